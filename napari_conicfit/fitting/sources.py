"""From an array or a path, with a call's calibration arguments, to what a fit works on."""

import os
import warnings
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import Calibration, calibrate
from ..core.errors import FitError
from ..io.images import Index, Source, open_image, open_regions
from ..io.images.colours import first_three
from ..io.limits import check_frame, reading
from ..io.units import standard_unit


@dataclass(frozen=True, eq=False)
class Picture:
    """One image. `channel` is what is left to choose: None if the file's own axis has served."""

    pixels: Any
    channel: int | str | None
    calibration: Calibration
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Opened:
    """A file's frames, the options with which to fit each, and what to tell the user."""

    source: Source
    options: dict[str, Any]
    whole: Source | None = None
    """The file before a channel was chosen; None for an array."""
    channel: int = 0
    notes: tuple[str, ...] = ()

    def plane(self, index: Index) -> dict[str, Any] | None:
        """Where a frame is along all of the file's leading axes, the channels included."""
        if self.whole is None or not self.whole.shape:
            return None
        axes, shape, place = self.whole.axes, self.whole.shape, list(index)
        if (axis := axes.find("C")) >= 0:
            place.insert(axis, int(self.channel) % shape[axis])
        return {"axes": axes, "shape": list(shape), "index": place}


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def load_picture(
    image: Any,
    *,
    series: int | None = None,
    channel: int | str | None = None,
    gamma: float | str | None = None,
    unit: str | None = None,
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
) -> Picture:
    """An array as it is, or the one frame in a file. `gamma` only decides on a note."""
    options = {"unit": unit, "spacing": spacing, "transform": transform}
    if not is_path(image):
        if series is not None:
            raise FitError("series chooses among the images in a file, but this is an array.")
        check_frame(*sorted((1, 1, *getattr(image, "shape", ())))[-2:])
        return Picture(image, channel, calibration_of(options))
    opened = open_file(image, options | {"series": series, "channel": channel, "gamma": gamma})
    pixels = _only_frame(image, opened.source, "Use fit_stack for them all.")
    calibration = calibration_of(opened.options)
    return Picture(pixels, opened.options.get("channel"), calibration, opened.notes)


def load_regions(regions: Any) -> Any:
    """A mask or labels: None or an array as it is, or the one frame in a file."""
    if not is_path(regions):
        return regions
    return _only_frame(regions, open_regions(regions), "Give one.")


def _only_frame(path: Any, source: Source, advice: str) -> Any:
    if (count := prod(source.shape)) > 1:
        raise FitError(f"{path} is a stack of {count} frames. {advice}")
    return source.loader((0,) * len(source.shape))()


def calibration_of(options: dict[str, Any]) -> Calibration:
    """The calibration that a call's options give. With no unit it is in pixels."""
    unit = options.get("unit")
    return calibrate(
        "px" if unit is None else unit, options.get("spacing"), options.get("transform")
    )


def open_file(path: Any, options: dict[str, Any], as_stack: bool = False) -> Opened:
    """Open the file, use up the options that choose within it, and add its calibration."""
    options = dict(options)
    calibration_of(options)
    series = options.pop("series", None)
    series = getattr(path, "series", None) if series is None else series  # From `read_image`.
    whole = source = open_image(
        path, series=series, as_stack=as_stack and options.get("channel") is None
    )
    if series is None and source.series_count > 1:
        warnings.warn(
            f"{path}: Only the first of its {source.series_count} series is read. Choose one "
            "with series.",
            stacklevel=4,
        )
    channel = None
    calibrated = options.get("spacing") is not None or options.get("transform") is not None
    with reading(path, "an image"):
        if "C" in source.axes:
            channel = options.pop("channel", None)
            source = source.choose(channel)
        elif source.spare_sample and options.get("channel") is None:
            source = source.then(first_three)
        options |= {} if calibrated else _calibration_in_file(source, options.get("unit"))
    notes = list(source.remarks(calibrated, options.get("gamma") is not None))
    if source.dummy is not None:
        low, high = source.dummy
        source = source.then(partial(np.ma.masked_inside, v1=low, v2=high))
        notes.append(f"Pixels that the file marks as no data ({(low + high) / 2:g}) are left out.")
    return Opened(source, options, whole, channel or 0, tuple(notes))


def _calibration_in_file(source: Source, unit: str | None) -> dict[str, Any]:
    """A unit converts the file's pixel size, and 'px' ignores it."""
    if unit is not None and standard_unit(unit) == "px":
        return {}
    if source.scale is None and unit is not None:
        raise FitError(f"It gives no pixel size to convert to {unit}. Give the pixel size too.")
    try:
        return {} if source.scale is None else source.scale.arguments(unit)
    except FitError:
        raise FitError(
            f"Its pixel size is in {source.unit}, which does not convert to {unit}. Leave the "
            "unit out, or give the pixel size too."
        ) from None
