"""Leica's LIF, through liffile. Each image of a project is a series."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from liffile import LifFile

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from ..units import convert
from .source import UNNAMED, Index, Loader, Opening, Scale, Source


def open_source(opening: Opening) -> Source:
    with LifFile(opening.path) as file:
        count = len(file.images)
        if not count:
            raise FitError("It holds no image.")
        series = opening.pick(count)
        image = file.images[series]
        plane = [name for name in image.dims if name != "S"][-2:]
        if image.is_flim or len(plane) < 2 or not set(plane) <= set("ZYX"):
            raise FitError(f"Series {series}, {image.name!r}, is not an image of a plane.")
        limits.check_frame(*(image.sizes[name] for name in plane))
        leading = {name: n for name, n in image.sizes.items() if name not in (*plane, "S")}
        scale = Scale.of([_step(image, name) for name in plane], "µm")
        times = image.coords.get("T")

    def loader(index: Index) -> Loader:
        return partial(_read, opening.path, series, dict(zip(leading, index, strict=True)))

    axes = "".join(name if len(name) == 1 and name not in "YX" else UNNAMED for name in leading)
    times = None if times is None else times - times[0]
    return Source(tuple(leading.values()), loader, axes, scale, times, series_count=count)


def _step(image: Any, axis: str) -> float:
    """In µm; 0 if the axis has no calibration, and its length counts pixels."""
    places = image.coords.get(axis, ())
    numbered = f".//DimensionDescription[@DimID='{'XYZ'.index(axis) + 1}']"
    if len(places) < 2 or not (unit := image.xml_element.find(numbered).get("Unit")):
        return 0.0
    return convert(abs(float(places[-1] - places[0])) / (len(places) - 1), unit, "µm")


def _read(path: Path, series: int, place: dict[str, Any]) -> Array:
    with LifFile(path) as file:
        image: Any = file.images[series]
        return np.asarray(image.frame(**place))
