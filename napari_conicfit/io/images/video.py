"""Video, through PyAV: any frame can be asked for, and frames in order cost no seeking."""

import threading
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from fractions import Fraction
from functools import lru_cache, partial
from itertools import chain, dropwhile, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from .containers import is_cut
from .source import CUT_SHORT, Index, Loader, Opening, Source, aspect_of, orientation_notes

_RECENT = 8  # Frames kept decoded, since threads ask for them a little out of order.
# The transfer characteristics of ITU-T H.273. BT.601, BT.709 and BT.2020 are near a square root.
_GAMMAS: dict[int, float | str] = {4: 2.2, 5: 2.8, 13: "srgb", 16: "pq", 17: 2.6, 18: "hlg"}
_GAMMAS |= dict.fromkeys((1, 6, 7, 11, 12, 14, 15), 2.0)
# Only these containers: others, such as playlists, can name further files.
_CONTAINERS = "mov,avi,matroska,asf,mpeg,mpegts,mpegvideo"
_MILLISECOND = Fraction(1, 1000)


class Key(NamedTuple):
    """A frame at which decoding can start: its number, its time stamps, and where its bytes are."""

    number: int
    shown: int
    decoded: int
    place: int
    size: int


_START = Key(0, 0, 0, 0, 0)


def open_source(opening: Opening) -> Source:
    cut = is_cut(opening.path)
    try:
        return _source(opening, cut)
    except (av.FFmpegError, FitError):
        if cut:
            raise FitError("The file is cut short, and none of its frames can be read.") from None
        raise


def _source(opening: Opening, cut: bool) -> Source:
    with _open(opening.path) as container:
        if not container.streams.video:
            raise FitError("It has no video in it.")
        stream = container.streams.video[0]
        limits.check_frame(stream.height, stream.width)
        stamps, keys = _scan(container)
        times = _times(stamps, stream)
        missing = _missing(container, times, cut)
        gamma = _GAMMAS.get(stream.codec_context.color_trc)
        aspect = aspect_of(stream.sample_aspect_ratio, 1)
    if missing:
        opening.notes.append(f"It is cut short: about {missing} frames are missing at its end.")
    elif cut:
        opening.notes.append("It is cut short, though all of its frames seem to be there.")
    decoder, starts = Decoder(opening.path), np.array([key.number for key in keys])

    def loader(index: Index) -> Loader:
        key = keys[int(np.searchsorted(starts, index[0], "right")) - 1]
        return partial(decoder.read, index[0], key)

    notes = orientation_notes(_is_turned(opening.path))
    shape = (len(times) + missing,)
    return Source(shape, loader, "T", times=times, gamma=gamma, aspect=aspect, notes=notes)


def _open(path: Path) -> Any:
    return av.open(str(path), options={"format_whitelist": _CONTAINERS, "fflags": "+genpts"})


def _scan(container: Any) -> tuple[Array, list[Key]]:
    """Every frame's time stamp in the order shown, from the packets alone, and the key frames.

    A recording may start with frames that refer to earlier ones. No decoder gives those.
    """
    stamps: list[int] = []
    keys, first = [], None
    for packet in _whole_packets(container.demux(video=0)):
        shown = packet.dts if packet.pts is None else packet.pts
        shown = stamps[-1] + (packet.duration or 0) if shown is None and stamps else shown or 0
        first = shown if first is None and packet.is_keyframe else first
        if packet.size and not packet.is_discard and first is not None and shown >= first:
            if packet.is_keyframe and packet.pos is not None:
                decoded = shown if packet.dts is None else packet.dts
                keys.append((len(stamps), decoded, packet.pos, packet.size))
            stamps.append(shown)
    if not stamps:
        raise FitError("It holds no frame.")
    numbers = np.argsort(np.argsort(stamps, kind="stable"))  # Fast frames may share a stamp.
    numbered = (Key(int(numbers[i]), stamps[i], *rest) for i, *rest in keys)
    return np.sort(stamps), [_START, *(key for key in numbered if key.number)]


def _times(stamps: Array, stream: Any) -> Array:
    """Matroska and ASF round to milliseconds. Undo that, if the stream's own rate explains them."""
    times, tick = (stamps - stamps[0]) * float(stream.time_base), float(stream.time_base)
    if stream.time_base == _MILLISECOND and (rate := float(stream.average_rate or 0)):
        for counts in (np.arange(len(times)), np.rint(times * rate)):
            if (np.diff(counts) > 0).all() and np.abs(counts / rate - times).max() <= tick:
                return counts / rate
    return times


def _missing(container: Any, times: Array, cut: bool) -> int:
    """The frames that the header counts and the file lacks. Dropped or trimmed ones are not so."""
    stream, name = container.streams.video[0], container.format.name
    if name == "avi":  # It counts ticks, of which some have no frame.
        tick = float(stream.time_base)
        step = max(np.diff(times).min(), tick) if len(times) > 1 else tick
        return max(round((stream.frames * tick - times[-1]) / step) - 1, 0)
    if name.startswith("mov"):
        return sum(entry.pos + entry.size > container.size for entry in stream.index_entries)
    if not (cut and name.startswith("matroska") and container.duration and stream.average_rate):
        return int(cut)
    return max(round((container.duration / av.time_base - times[-1]) * stream.average_rate) - 1, 0)


def _is_turned(path: Path) -> bool:
    """By the display matrix of the first frame."""
    with suppress(av.FFmpegError, StopIteration), closing(_decode_from(path, _START)) as frames:
        if (matrix := next(frames).side_data.get("DISPLAYMATRIX")) is not None:
            a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5]
            return bool(b or c or a < 0 or d < 0)
    return False


class Decoder:
    """Keeps its place in the file between frames. Its copies in a worker are all one decoder."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._stamp = path.stat().st_mtime_ns
        self._frames: Iterator[Any] | None = None
        self._next = 0
        self._recent: deque[tuple[int, Any]] = deque(maxlen=_RECENT)

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_decoder, (self._path, self._stamp)

    def read(self, number: int, key: Key) -> Array:
        with self._lock:
            for held, frame in self._recent:
                if held == number:
                    return _pixels(frame)
            frames, self._frames = self._frames, None  # After an error, start afresh.
            if frames is None or not key.number - _RECENT <= self._next <= number:
                frames, self._next = _decode_from(self._path, key), key.number
            for frame in frames:
                if frame.is_corrupt:
                    raise FitError("The video is damaged at this frame, or shortly before it.")
                self._recent.append((self._next, frame))
                self._next += 1
                if self._next > number:
                    self._frames = frames
                    return _pixels(frame)
            raise FitError(CUT_SHORT)


@lru_cache(maxsize=2)
def _shared_decoder(path: Path, stamp: int) -> Decoder:
    return Decoder(path)


def _decode_from(path: Path, key: Key) -> Generator[Any, None, None]:
    """The frames in the order shown. They are counted, as an AVI's stamps may be in another."""
    with _open(path) as container:
        stream, waiting = container.streams.video[0], key.number > 0
        for packet in _whole_packets(_packets_from(container, key)):
            for frame in stream.codec_context.decode(packet):
                waiting = waiting and not frame.key_frame
                if not waiting:
                    yield frame


def _packets_from(container: Any, key: Key) -> Iterator[Any]:
    """A seek may land late, so go further back until it does not, and then skip forward."""
    stream = container.streams.video[0]
    if not key.number:
        return dropwhile(lambda packet: not packet.is_keyframe, container.demux(stream))
    for seconds in (0, 1, 10, 1e6):
        with suppress(av.FFmpegError):
            earlier = min(key.shown, key.decoded) - int(seconds / stream.time_base)
            container.seek(max(earlier, (stream.start_time or 0) - 1), stream=stream)
        packets = container.demux(stream)
        for packet in packets:  # In ASF, several share a place.
            if packet.is_keyframe and (packet.pos, packet.size) == (key.place, key.size):
                return chain([packet], packets)
            if (packet.pos or 0) > key.place:
                break
    raise FitError("The video is damaged at this frame, or shortly before it.")


def _whole_packets(packets: Iterator[Any]) -> Iterator[Any]:
    """A decoder would make up the rest of a frame that is cut off."""
    return takewhile(lambda packet: not packet.is_corrupt, packets)


def _pixels(frame: Any) -> Array:
    """Grey stays grey, and more than eight bits become sixteen."""
    components = frame.format.components
    deep = components[0].bits > 8
    if len(components) <= 2 and not frame.format.has_palette:
        return np.asarray(frame.to_ndarray(format="gray16le" if deep else "gray"))
    return np.asarray(frame.to_ndarray(format="rgb48le" if deep else "rgb24"))
