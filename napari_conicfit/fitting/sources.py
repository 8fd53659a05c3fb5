"""From an array or a path, with a call's calibration arguments, to what a fit works on."""

import os
from dataclasses import dataclass, replace
from math import prod
from typing import Any

from numpy.typing import ArrayLike

from ..core.calibration import Calibration, calibrate
from ..core.errors import FitError
from ..io.images import Source, open_image, open_regions
from ..io.limits import reading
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
    notes: tuple[str, ...] = ()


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
        return Picture(image, channel, calibration_of(options))
    opened = open_file(image, options | {"series": series, "channel": channel, "gamma": gamma})
    pixels = _only_frame(image, opened.source, "Use fit_stack for them all.")
    return Picture(
        pixels, opened.options.get("channel"), calibration_of(opened.options), opened.notes
    )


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


def open_file(path: Any, options: dict[str, Any]) -> Opened:
    """Open the file, use up the options that choose within it, and add its calibration."""
    options = dict(options)
    calibration_of(options)
    source = open_image(path, series=options.pop("series", None))
    with reading(path, "an image"):
        if "C" in source.axes:
            source = source.choose(options.pop("channel", None))
        options |= _calibration_in_file(source, options)
    opened = Opened(source, options)
    if source.gamma is None or options.get("gamma") is not None:
        return opened
    encoding = "sRGB" if source.gamma == "srgb" else f"a gamma of {source.gamma}"
    note = (
        f"The file says that its brightness is encoded with {encoding}, which shifts edges "
        f"towards their dark side. To undo that, give gamma={source.gamma!r}."
    )
    return replace(opened, notes=(note,))


def _calibration_in_file(source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """A size that is given overrides the file's; a unit alone converts it, and 'px' ignores it."""
    unit = options.get("unit")
    if options.get("spacing") is not None or options.get("transform") is not None:
        return {}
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
