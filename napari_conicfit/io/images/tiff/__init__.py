"""TIFF files, with the axes, pixel sizes and times that ImageJ, OME and microscopes put in them."""

from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from ....core.errors import FitError
from ..icc import profile_gamma
from ..source import Opening, Source, aspect_of, named_source, orientation_notes
from .layout import appended_layout, series_layout
from .metadata import companion_xml, imagej_notes, scale_and_times
from .samples import samples_of

_ORIENTATION, _ICC_PROFILE, _GDAL_NODATA = 274, 34675, 42113


def open_source(opening: Opening) -> Source:
    with tifffile.TiffFile(opening.path) as file:
        if (xml := companion_xml(file)) is None:
            return _source(file, opening)
    with tifffile.TiffFile(opening.path, omexml=xml) as file:
        return _source(file, opening)


def _source(file: tifffile.TiffFile, opening: Opening) -> Source:
    if not file.pages:
        raise FitError("This TIFF is damaged: it has no pages.")
    every = file.series
    full = [i for i, series in enumerate(every) if not series.keyframe.is_reduced]  # No thumbnail.
    full = full or list(range(len(every)))
    if _were_appended([every[i] for i in full]) and opening.series is None:
        pages = [every[i].keyframe for i in full]
        number, count, layout = full[0], 1, appended_layout(file, pages, opening.notes)
    else:
        # The files of a set share their metadata, but each may hold series of its own.
        own = [n for n, i in enumerate(full) if _lies_in(every[i], file)] or [0]
        number = full[opening.pick(len(full), own[0])]
        count = len(own if opening.series is None else full)
        layout = series_layout(file, every[number], opening.notes)
    page = every[number].keyframe
    samples = samples_of(file, page, layout, opening)
    source = named_source(layout.shape, samples.axes, layout.part)
    if samples.to_brightness:
        source = source.then(samples.to_brightness)
    scale, times = scale_and_times(file, number, source, opening.notes)
    turned = page.tags.valueof(_ORIENTATION) in range(2, 9)
    return replace(
        source,
        scale=scale,
        times=times,
        gamma=profile_gamma(page.tags.valueof(_ICC_PROFILE)),
        spare_sample=samples.spare,
        series_count=count,
        members=layout.members,
        aspect=aspect_of(*page.resolution[::-1]),
        notes=samples.notes + imagej_notes(file) + orientation_notes(turned),
        dummy=None if samples.to_brightness else _no_data(page),
    )


def _no_data(page: Any) -> tuple[float, float] | None:
    """tifffile's own `nodata` is 0 where the tag is missing or cannot be read."""
    try:
        value = float(page.tags.valueof(_GDAL_NODATA))
    except (TypeError, ValueError):
        return None
    rounding = 1e-7 * abs(value)
    return (value - rounding, value + rounding) if np.isfinite(value) else None


def _were_appended(every: list[Any]) -> bool:
    """Whether frames were written one by one, each as a series. OME's series are separate."""
    page = every[0].keyframe
    alike = all((s.shape, s.dtype) == (page.shape, page.dtype) for s in every)
    return len(every) > 1 and alike and every[0].kind != "ome"


def _lies_in(series: Any, file: tifffile.TiffFile) -> bool:
    if series.kind != "ome":
        return True
    return any(page is not None and page.parent is file for page in series.pages)
