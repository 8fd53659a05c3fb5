"""Nikon's ND2, through nd2. Stage positions are a leading axis, P."""

from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .. import limits
from .source import CUT_SHORT, Index, Loader, Opening, Scale, Source, flat_index, with_depth


def open_source(opening: Opening) -> Source:
    with nd2.ND2File(opening.path) as file:
        sizes = dict(file.sizes)
        limits.check_frame(sizes.get("Y", 1), sizes.get("X", 1))
        loops = {axis: size for axis, size in sizes.items() if axis not in "CYXS"}
        scale, times = _scale(file), _times(file, loops)
    channels = {"C": sizes["C"]} if "C" in sizes else {}

    def loader(index: Index) -> Loader:
        number = flat_index(index[: len(loops)], tuple(loops.values()))
        return partial(_read, opening.path, number, index[len(loops) :])

    leading = loops | channels
    return Source(tuple(leading.values()), loader, "".join(leading), scale, times)


def _scale(file: Any) -> Scale | None:
    """An image that was never calibrated still states pixels of 1 µm."""
    channels = () if file.is_legacy else file.metadata.channels
    if not channels or not all(channels[0].volume.axesCalibrated[:2]):
        return None
    x, y, z = channels[0].volume.axesCalibration
    return with_depth(Scale.of((y, x), "µm"), z if "Z" in file.sizes else None, "µm")


def _times(file: Any, loops: dict[str, int]) -> Floats | None:
    if "T" not in loops or file.is_legacy or not file.metadata.channels:
        return None
    stride = prod(list(loops.values())[list(loops).index("T") + 1 :])
    firsts = range(0, min(loops["T"] * stride, file.attributes.sequenceCount), stride)
    times = np.array([file.frame_metadata(n).channels[0].time.relativeTimeMs for n in firsts])
    return (times - times[0]) / 1000 if np.ptp(times) else None


def _read(path: Path, number: int, channel: Index) -> Array:
    with nd2.ND2File(path) as file:
        if number >= file.attributes.sequenceCount:
            raise FitError(CUT_SHORT)
        frame = np.array(file.read_frame(number)[channel])  # A copy outlives the file's map.
    return frame[..., ::-1] if frame.ndim == 3 else frame  # Colour is stored as blue, green, red.
