"""Where in a TIFF each frame's numbers are, also in a file that was cut short."""

import json
import struct
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....core.compiled import Array
from ....core.errors import FitError
from ... import limits
from ..source import CUT_SHORT, UNNAMED, Index, Loader, flat_index, read_run

Page = tuple[Path, int] | None  # A file and the offset of a page in it; None if it is missing.

_OPEN_END = "It is cut short, and an unknown number of frames are missing at its end."
_PADDING = 16  # Bytes by which a writer may round up the end of its pixels.
_IMAGEJ_AXES = ("frames", "slices", "channels")


@dataclass(frozen=True, eq=False)
class Layout:
    """An array that is stored as one run of numbers from `start`, or else in `pages`."""

    path: Path
    shape: Index
    axes: str
    dtype: np.dtype
    page_size: int
    start: int | None
    pages: list[Page]

    @property
    def members(self) -> tuple[str, ...]:
        files = sorted({str(page[0].resolve()) for page in self.pages if page})
        return tuple(files) if len(files) > 1 else ()

    def part(self, selection: tuple[Any, ...]) -> Loader:
        """Read the smallest whole block that holds the selection."""
        depth = selection.index(slice(None))
        block = self.shape[depth:]
        first = flat_index(selection[:depth], self.shape[:depth]) * prod(block)
        if self.start is not None:
            offset = self.start + first * self.dtype.itemsize
            read = partial(read_run, self.path, offset, self.dtype, block)
        else:
            page, within = divmod(first, self.page_size)
            count = -(-(within + prod(block)) // self.page_size)
            read = partial(_read_pages, self.pages[page : page + count], within, block)
        return partial(_select, read, selection[depth:])


def series_layout(file: tifffile.TiffFile, series: Any, notes: list[str]) -> Layout:
    start = series.dataoffset if series.keyframe.parent is file else None
    stored = series.pages if start is None else ()
    layout = _layout(file, series.keyframe, tuple(series.shape), series.axes, start, stored)
    if series.kind == "ome" or series is not file.series[-1]:
        return layout  # OME says which pages it lacks.
    return _with_missing_frames(file, series, layout, notes)


def appended_layout(file: tifffile.TiffFile, pages: list[Any], notes: list[str]) -> Layout:
    if _link_from_last_page(file):
        notes.append(_OPEN_END)
        pages.append(None)
    return _layout(file, pages[0], (len(pages), *pages[0].shape), "I" + pages[0].axes, None, pages)


def _layout(
    file: tifffile.TiffFile, key: Any, shape: Index, axes: str, start: int | None, pages: Any
) -> Layout:
    if key.dtype is None or key.dtype.kind not in "biuf":
        raise FitError("Its pixels are not real numbers of a kind that can be read.")
    places = [page and (Path(page.parent.filehandle.path), page.offset) for page in pages]
    dtype = np.dtype(file.byteorder + key.dtype.char)
    return Layout(Path(file.filehandle.path), shape, axes, dtype, key.size, start, places)


def _with_missing_frames(
    file: tifffile.TiffFile, series: Any, layout: Layout, notes: list[str]
) -> Layout:
    """tifffile gives what is left of a stack as if it were all. Put back what is missing."""
    key, link = series.keyframe, _link_from_last_page(file)
    shape, axes = _declared(key)
    if shape[-key.ndim :] != key.shape or prod(shape) < prod(layout.shape):
        shape = ()  # A description that another program has copied from the original.
    if prod(shape) > prod(layout.shape):
        count, start = prod(shape) // key.size, key.dataoffsets[0]
        limits.check_limit(count, limits.STACK_FRAMES, "frames", "Split it.")
        # ImageJ and tifffile write one page's tags, all the pixels, and then any other tags.
        run = key.is_final and len(file.pages) == 1 and key.offset < start
        beyond = link >= start + count * key.nbytes
        if run and (beyond or (not link and file.filehandle.size > start + key.nbytes + _PADDING)):
            notes.append(f"It is cut short, and may lack some of its {count} frames.")
            return replace(layout, shape=shape, axes=axes, start=start, pages=[])
        notes.append(f"It declares {count} frames, but holds {len(series.pages)}. Is it cut short?")
        if not link:
            return layout
    elif link and not shape:
        notes.append(_OPEN_END)
        shape, axes = (len(series.pages) + 1, *key.shape), "I" + key.axes
    else:
        return layout
    found = list(series.pages)
    missing = [None] * (prod(shape) // key.size - len(found))
    return _layout(file, key, shape, axes, None, found + missing)


def _declared(page: Any) -> tuple[Index, str]:
    """The shape and axes that ImageJ or tifffile wrote into a page's description, if any."""
    if page.imagej_description and (metadata := page.parent.imagej_metadata):
        sizes = {a: metadata.get(n, 1) for a, n in zip("TZC", _IMAGEJ_AXES, strict=True)}
        if prod(sizes.values()) == 1:
            sizes = {"I": metadata.get("images", 1)}
        if page.samplesperpixel > 1 and page.axes[0] == "S":
            sizes.pop("C", None)  # The channels are the planes of each page.
        sizes = {axis: size for axis, size in sizes.items() if size > 1}
        return (*sizes.values(), *page.shape), "".join(sizes) + page.axes
    if (description := page.shaped_description or "").startswith("{"):
        metadata = json.loads(description)
        shape = tuple(metadata["shape"])
        tail = page.axes if shape[-page.ndim :] == page.shape else "YX"
        return shape, metadata.get("axes") or tail.rjust(len(shape), UNNAMED)
    return (), ""


def _link_from_last_page(file: tifffile.TiffFile) -> int:
    """Where the last page that can be read says that the next one is. In a whole file, 0."""
    handle, form = file.filehandle, file.tiff
    handle.seek(file.pages[len(file.pages) - 1].offset)
    try:
        (tags,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
        handle.seek(tags * form.tagsize, 1)
        return int(struct.unpack(form.offsetformat, handle.read(form.offsetsize))[0])
    except struct.error:
        return int(handle.size)


def _select(read: Loader, selection: tuple[Any, ...]) -> Array:
    return read()[selection]


def _read_pages(pages: list[Page], first: int, shape: Index) -> Array:
    if not pages or None in pages:
        raise FitError("This frame is missing: the file is cut short, or one of its set is gone.")
    values = np.concatenate([_read_page(*page).ravel() for page in pages if page])
    return values[first : first + prod(shape)].reshape(shape)


def _read_page(path: Path, offset: int) -> Array:
    """Go straight to one page, so that a long stack is not parsed again for each frame."""
    with tifffile.TiffFile(path) as file:
        file.filehandle.seek(offset)
        page = tifffile.TiffPage(file, index=0)
        ends = np.add(page.dataoffsets, page.databytecounts)
        if not page.is_final and ends.max() > file.filehandle.size:
            raise FitError(CUT_SHORT)  # Some decoders would fill the rest with grey.
        return page.asarray()
