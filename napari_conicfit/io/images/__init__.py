"""Image files: open one without reading its pixels."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from .colours import region_numbers
from .folders import frame_files, is_zarr
from .formats import reader_for
from .source import UNNAMED, Index, Loader, Opening, Source, array_source, with_depth

__all__ = ["Index", "Loader", "Source", "array_source", "open_image", "open_regions"]

_WHAT = "an image"


def open_image(
    path: limits.FilePath, *, series: int | None = None, raw: bool = False, as_stack: bool = False
) -> Source:
    """Read the header of an image, or those of a folder of frames, and check it against the limits.

    With `raw`, an indexed picture gives its indices, as labels need.
    """
    if (files := frame_files(path)) is not None:
        return joined(path, [open_image(file, series=series, raw=raw) for file in files])
    opening = Opening(Path(path).absolute(), series, raw, as_stack)
    with limits.reading(path, _WHAT):
        source = _open(opening)
        opening.pick(source.series_count)
    for note in opening.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return replace(source, loader=lambda index: partial(_read, path, source.loader(index)))


def open_regions(path: limits.FilePath) -> Source:
    """Open a mask or labels, which have one number a pixel even if they were saved in colour."""
    source = open_image(path, raw=True)
    if "C" in source.axes and source.shape[source.axes.index("C")] == 1:
        source = source.choose(0)
    return source.then(region_numbers)


def _open(opening: Opening) -> Source:
    if is_zarr(opening.path):
        from .zarr_store import open_source

        return open_source(opening)
    limits.check_file(opening.path)
    return reader_for(opening.path)(opening)


def _read(path: limits.FilePath, loader: Loader) -> Array:
    with limits.reading(path, _WHAT):
        return loader()


def joined(path: limits.FilePath, sources: list[Source]) -> Source:
    """Files along a first axis. Those of one set are all the same image."""
    first = sources[0]
    if first.members and all(source.members == first.members for source in sources):
        return first
    if len({(source.shape, source.axes, source.scale) for source in sources}) > 1:
        raise FitError(
            f"{path}: Its files differ in their axes or pixel size, so they make no one array. "
            "Read them one by one; fit_stack takes them as they are."
        )
    steps = np.diff(np.array([source.place for source in sources], float))
    even = len(steps) and steps[0] and np.allclose(steps, steps.mean(), rtol=0.01, atol=0)
    return replace(
        first,
        shape=(len(sources), *first.shape),
        axes=("Z" if even else UNNAMED) + first.axes,
        scale=with_depth(first.scale, steps.mean(), first.unit) if even else first.scale,
        loader=lambda index: sources[index[0]].loader(index[1:]),
    )
