"""Gatan's DM3, through RosettaSciIO, if the user has installed it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rsciio.digitalmicrograph import file_reader

from ...core.compiled import Array
from ...core.errors import FitError
from .gatan import plane_scale
from .source import Index, Opening, Source, leading_shape


def open_source(opening: Opening) -> Source:
    images = _images(opening.path)
    series = opening.pick(len(images))
    data, axes = images[series]["data"], images[series]["axes"]
    if data.dtype.kind not in "biuf":
        raise FitError("It holds no image of real numbers.")
    leading = leading_shape(data.shape, colour=False)
    source = Source(leading, lambda index: partial(_read, opening.path, series, index))
    plane = sorted(axes, key=lambda axis: axis["index_in_array"])[-2:]
    scale = plane_scale([a["scale"] for a in plane], [str(a.get("units") or "") for a in plane])
    return replace(source, scale=scale, series_count=len(images))


def _images(path: Path) -> list[Any]:
    return list(file_reader(str(path), lazy=True, order="C", optimize=False))


def _read(path: Path, series: int, index: Index) -> Array:
    return np.array(_images(path)[series]["data"][index].compute(scheduler="sync"))
