"""Zeiss's CZI, through czifile. Each scene is a series, and a frame is made of its tiles."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np
from czifile.czifile import Segment

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .. import limits
from ..units import convert
from .source import Index, Opening, Scale, Source, with_depth

_ZSTD0, _ZSTD1 = 5, 6  # Kinds of compression that are younger than this czifile.
_NOT_LEADING = "SYX0"  # In a CZI, S is the scene and 0 the colour.


class Tile(NamedTuple):
    position: int
    top: int
    left: int


def open_source(opening: Opening) -> Source:
    with czifile.CziFile(opening.path, multifile=False) as file:
        # The others are the smaller levels of a pyramid.
        entries = [e for e in file.filtered_subblock_directory if e.shape == e.stored_shape]
        if not entries or any(entry.file_part for entry in entries):
            raise FitError("It is resampled or in several parts. Export it as OME-TIFF.")
        starts = [dict(zip(entry.axes, entry.start, strict=True)) for entry in entries]
        scenes = sorted({start.get("S", 0) for start in starts})
        scene = scenes[opening.pick(len(scenes))]
        blocks = [(e, s) for e, s in zip(entries, starts, strict=True) if s.get("S", 0) == scene]
        scale, times = _scale(file.metadata()), _times(file)
    top, left = (min(start[axis] for _, start in blocks) for axis in "YX")
    height, width = (max(s[a] + e.shape[e.axes.index(a)] for e, s in blocks) for a in "YX")
    limits.check_frame(height - top, width - left)
    names = sorted(set(blocks[0][1]) - set(_NOT_LEADING), key=lambda name: ("TZC".find(name), name))
    places = {name: sorted({start[name] for _, start in blocks}) for name in names}
    places = {name: values for name, values in places.items() if len(values) > 1}
    tiles: dict[Index, list[Tile]] = {}
    for entry, start in blocks:
        tile = Tile(entry.file_position, start["Y"] - top, start["X"] - left)
        tiles.setdefault(tuple(start[name] for name in places), []).append(tile)

    def loader(index: Index) -> partial[Array]:
        place = tuple(values[at] for values, at in zip(places.values(), index, strict=True))
        return partial(_read, opening.path, tiles.get(place, []), (height - top, width - left))

    known = times is not None and "T" in places and places["T"][-1] < len(times)
    times = times[places["T"]] - times[places["T"][0]] if times is not None and known else None
    shape = tuple(map(len, places.values()))
    return Source(shape, loader, "".join(places), scale, times, series_count=len(scenes))


def _scale(xml: str | None) -> Scale | None:
    root = ElementTree.fromstring(xml or "<none/>")
    z, *yx = (root.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "ZYX")
    scale = Scale.of([convert(float(size or 0), "m", "µm") for size in yx], "µm")
    return with_depth(scale, z, "m")


def _times(file: Any) -> Floats | None:
    for entry in file.attachment_directory if file.header.attachment_directory_position else ():
        if entry.name == "TimeStamps":
            return np.array(entry.data_segment().data(), dtype=float)
    return None


def _read(path: Path, tiles: list[Tile], shape: Index) -> Array:
    """What no tile covers is 0, as in ZEN."""
    if not tiles:
        raise FitError("This frame is missing from the file.")
    frame = None
    with czifile.CziFile(path, multifile=False) as file:
        for tile in tiles:
            pixels = _decoded(Segment(file._fh, tile.position).data())
            if frame is None:
                frame = np.zeros(shape + pixels.shape[2:], pixels.dtype)
            frame[tile.top :, tile.left :][: pixels.shape[0], : pixels.shape[1]] = pixels
    assert frame is not None
    return frame[..., 0] if frame.shape[2] == 1 else frame[..., :3]


def _decoded(block: Any) -> Array:
    """A tile as (rows, columns, colours)."""
    shape = [block.shape[block.axes.index(axis)] for axis in "YX0"]
    if block.compression not in (_ZSTD0, _ZSTD1):
        return np.reshape(block.data(), shape)
    data = block.data(raw=True)
    # Zstd1 has a header, which starts with its own size and may say that low bytes come first.
    header = data[: data[0]] if block.compression == _ZSTD1 else b""
    values = np.frombuffer(imagecodecs.zstd_decode(data[len(header) :]), np.uint8)
    if header[1:3] == b"\x01\x01":
        values = values.reshape(2, -1).T.ravel()
    pixels = values.view(np.dtype(block.dtype).base).reshape(shape)
    return pixels[..., 2::-1]  # Colour is stored as blue, green, red.
