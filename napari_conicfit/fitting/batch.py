"""`fit_batch`: many images, each with its own pixel size and axes, all measured one way."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ..core import progress as reports
from ..core.errors import FitError
from ..core.points.record import failed_record
from ..io.images import open_image
from ..io.images.folders import frame_files
from ..io.images.lazy import read_image
from ..io.images.source import leading_shape
from ..io.limits import FilePath
from ..io.settings import read_settings
from ..results.combining import in_one_unit
from ..results.conic_fits import ConicFits
from ..results.rows import records_of
from .image import fit_image
from .inherited import inherited
from .sources import is_path
from .stack import check_options, fit_stack


def fit_batch(
    images: Any,
    *,
    settings: FilePath | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> list[ConicFits]:
    """Measure separate images with the same settings, so that they can be compared.

    Like objects in all of them take the same profile. Only one image is in memory at a time.

    Parameters
    ----------
    images : list, folder or pattern
        Paths or arrays. Each may be one image or a stack. An item may also be a dict that has the
        ``image``, and options for it alone.
    settings : path, optional
        Options that were saved from the dock. Those given here override them.
    progress : function, optional
        Called as ``progress(done, total)``. An exception that it raises cancels the run.
    **options
        Those of `fit_image`; ``follow``, for stacks; and ``intensities=True``, to measure every
        channel as `ConicFits.with_intensities` does.

    Returns
    -------
    list of ConicFits
        One for each image, numbered, and in one unit if theirs convert. An image that cannot be
        read gives one failed row. Pass them to `combine`.

    Examples
    --------
    >>> from skimage import data
    >>> [len(fits) for fits in fit_batch([data.coins()[:90], data.coins()[90:]], kind="circle")]
    [6, 18]
    """
    options = (read_settings(settings) if settings else {}) | options
    checked = {k: v for k, v in options.items() if k not in ("follow", "intensities", "series")}
    check_options(fit_image, False, checked)
    items, results, unit = list(_items(images)), list[ConicFits](), None
    profile = inherited(options.get("profile", "auto"))
    for done, item in enumerate(items):

        def check(*_: Any, done: int = done) -> None:
            if progress:
                progress(done, len(items))

        check()
        own: dict[str, Any] = options | {"profile": profile} | item
        try:
            with reports.listening(check):
                fits = _fit_one(check, **own)
        except FitError as error:
            fits = ConicFits([failed_record(str(error))])
        records = list(records_of(fits))
        profile = profile.with_those_of(records)
        if is_path(item["image"]):
            file = {"file": os.fspath(item["image"])}
            records = [replace(record, columns={**file, **record.columns}) for record in records]
        if (channel := own.get("channel")) is not None:
            records = [replace(r, options={**r.options, "channel": channel}) for r in records]
        unit = unit or next((r.calibration.unit for r in records if r.posterior.ok), None)
        try:
            results.append(ConicFits(in_one_unit(records, unit), fits.notes).numbered())
        except FitError as error:
            results.append(ConicFits(records, (str(error), *fits.notes)).numbered())
    if progress:
        progress(len(items), len(items))
    return results


def _items(images: Any) -> Iterator[dict[str, Any]]:
    if is_path(images):
        images = frame_files(images) or [images]
    if not isinstance(images, Iterable) or isinstance(images, Mapping):
        raise FitError(f"images must be a list, a folder or a pattern, not {images!r}.")
    for item in images:
        if isinstance(item, Mapping) and "image" not in item:
            raise FitError("An item that is a dict needs the key 'image'.")
        yield dict(item) if isinstance(item, Mapping) else {"image": item}


def _fit_one(
    check: Callable[..., None],
    image: Any,
    follow: bool = False,
    intensities: Any = False,
    **options: Any,
) -> ConicFits:
    """`intensities` may also be the pixels to measure."""
    if is_path(image):
        source = open_image(image, series=options.get("series"))
        stack = (
            prod(n for n, axis in zip(source.shape, source.axes, strict=True) if axis != "C") > 1
        )
    else:
        image = image if hasattr(image, "shape") else np.asarray(image)
        chosen = options.get("channel") is not None and image.ndim == 3
        stack = not chosen and prod(leading_shape(image.shape)) > 1
    if stack:
        fits = fit_stack(image, follow=follow, progress=check, **options)
    else:
        fits = fit_image(image, **options)
    if intensities is False or intensities is None:
        return fits
    if intensities is True and is_path(image):
        return fits.with_intensities(read_image(image, options.get("series")))
    return fits.with_intensities(image if intensities is True else intensities)
