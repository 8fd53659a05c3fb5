"""Leica's LIF, through liffile. Each image of a project is a series."""

from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from liffile import LifFile

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .. import limits
from ..units import convert
from .source import UNNAMED, Index, Loader, Opening, Scale, Source, with_depth


def open_source(opening: Opening) -> Source:
    with LifFile(opening.path) as file:
        count = len(file.images)
        if not count:
            raise FitError("It holds no image.")
        series = opening.pick(count, next((i for i in range(count) if _plane(file.images[i])), 0))
        image = file.images[series]
        if not (plane := _plane(image)):
            raise FitError(f"Series {series}, {image.name!r}, is not an image of a plane.")
        limits.check_frame(*(image.sizes[name] for name in plane))
        leading = {name: n for name, n in image.sizes.items() if name not in (*plane, "S")}
        scale = Scale.of([_step(image, name) for name in plane], "µm")
        scale = with_depth(scale, _step(image, "Z") if "Z" in leading else None, "µm")
        times = _times(image, leading) if "T" in leading else None

    def loader(index: Index) -> Loader:
        return partial(_read, opening.path, series, dict(zip(leading, index, strict=True)))

    axes = "".join(name if len(name) == 1 and name not in "YX" else UNNAMED for name in leading)
    return Source(tuple(leading.values()), loader, axes, scale, times, series_count=count)


def _plane(image: Any) -> list[str]:
    """The names of its rows and columns; none for a line scan, a spectrum or lifetimes."""
    plane = [] if image.is_flim else [name for name in image.dims if name != "S"][-2:]
    return plane if len(plane) == 2 and set(plane) <= set("ZYX") else []


def _times(image: Any, leading: dict[str, int]) -> Floats | None:
    """The planes' time stamps, which liffile rounds to 1 ms; or the even steps, if they agree."""
    even, stamps = image.coords.get("T"), image.timestamps
    even = None if even is None else even - even[0]
    if stamps is None or len(stamps) != prod(leading.values()):
        return even
    along_time = tuple(slice(None) if name == "T" else 0 for name in leading)
    firsts = stamps.reshape(*leading.values())[along_time]
    times = (firsts - firsts[0]) / np.timedelta64(1, "s")
    if (np.diff(times) < 0).any() or not times.any():
        return even
    return even if even is not None and np.allclose(times, even, 0, 1e-3) else times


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
