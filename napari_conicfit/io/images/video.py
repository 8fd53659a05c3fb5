"""Video, through PyAV: any frame can be asked for, and frames in order cost no seeking."""

import threading
from collections import deque
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from .source import CUT_SHORT, Index, Loader, Opening, Source

_RECENT = 8  # Frames kept decoded, since threads ask for them a little out of order.
# The transfer characteristics of ITU-T H.273. BT.709 and BT.601 are close to a square root.
_GAMMAS: dict[int, float | str] = {1: 2.0, 4: 2.2, 5: 2.8, 6: 2.0, 13: "srgb"}


class Key(NamedTuple):
    """A frame at which decoding can start: its number, and its time stamps."""

    number: int
    shown: int
    decoded: int


_START = Key(0, 0, 0)


def open_source(opening: Opening) -> Source:
    with _open(opening.path) as container:
        if not container.streams.video:
            raise FitError("It has no video in it.")
        stream = container.streams.video[0]
        limits.check_frame(stream.height, stream.width)
        stamps, keys = _scan(container)
        times = (stamps - stamps[0]) * float(stream.time_base)
        missing = _missing(container, times)
        gamma = _GAMMAS.get(stream.codec_context.color_trc)
        if (aspect := stream.sample_aspect_ratio) and aspect != 1:
            opening.notes.append(
                f"Its pixels are {float(aspect):.4g} times as wide as high. Give a pixel size for "
                "each axis, or circles will be measured as ellipses."
            )
    if missing:
        opening.notes.append(f"It is cut short: about {missing} frames are missing at its end.")
    decoder, starts = Decoder(opening.path), np.array([key.number for key in keys])

    def loader(index: Index) -> Loader:
        key = keys[int(np.searchsorted(starts, index[0], "right")) - 1]
        return partial(decoder.read, index[0], key)

    return Source((len(times) + missing,), loader, "T", times=times, gamma=gamma)


def _open(path: Path) -> Any:
    """Only as one of these containers: others, such as playlists, can name further files."""
    return av.open(str(path), options={"format_whitelist": "mov,avi,matroska"})


def _scan(container: Any) -> tuple[Array, list[Key]]:
    """Every frame's time stamp in the order shown, from the packets alone, and the key frames."""
    stamps, keys = [], []
    for packet in _whole_packets(container):
        if packet.size and not packet.is_discard:
            stamps.append(packet.dts if packet.pts is None else packet.pts)
            if packet.is_keyframe:
                keys.append((stamps[-1], stamps[-1] if packet.dts is None else packet.dts))
    if not stamps:
        raise FitError("It holds no frame.")
    ordered = np.sort(stamps)
    numbered = (Key(int(np.searchsorted(ordered, shown)), shown, at) for shown, at in keys)
    return ordered, [_START, *(key for key in numbered if key.number)]


def _missing(container: Any, times: Array) -> int:
    """The frames that the header counts and the file lacks. Dropped or trimmed ones are not so."""
    stream = container.streams.video[0]
    if container.format.name == "avi":  # It counts ticks, of which some have no frame.
        tick = float(stream.time_base)
        step = max(np.diff(times).min(), tick) if len(times) > 1 else tick
        return max(round((stream.frames * tick - times[-1]) / step) - 1, 0)
    return sum(entry.pos + entry.size > container.size for entry in stream.index_entries)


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


def _decode_from(path: Path, key: Key) -> Iterator[Any]:
    """The frames in the order shown. They are counted, as an AVI's stamps may be in another."""
    with _open(path) as container:
        stream, waiting = container.streams.video[0], key.number > 0
        if waiting:
            container.seek(min(key.shown, key.decoded), stream=stream)
        for packet in _whole_packets(container):
            for frame in stream.codec_context.decode(packet):
                waiting = waiting and not (frame.key_frame and frame.pts == key.shown)
                if not waiting:
                    yield frame


def _whole_packets(container: Any) -> Iterator[Any]:
    """A decoder would make up the rest of a frame that is cut off."""
    for packet in container.demux(video=0):
        if packet.is_corrupt:
            return
        yield packet


def _pixels(frame: Any) -> Array:
    """Grey stays grey, and more than eight bits become sixteen."""
    components = frame.format.components
    deep = components[0].bits > 8
    if len(components) <= 2 and not frame.format.has_palette:
        return np.asarray(frame.to_ndarray(format="gray16le" if deep else "gray"))
    return np.asarray(frame.to_ndarray(format="rgb48le" if deep else "rgb24"))
