"""TIFF files, with the axes and pixel sizes that ImageJ and OME put in them."""

from functools import partial
from math import isfinite, prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...core.compiled import Array
from ...core.errors import FitError
from ..units import convert, standard_unit
from .source import Index, Loader, Scale, Source, leading_shape


def tiff_source(path: Path, notes: list[str]) -> Source:
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise FitError("This TIFF is damaged: it has no pages.")
        series = file.series[0]
        key, axes, shape = series.keyframe, series.axes, tuple(series.shape)
        start = series.dataoffset
        stored: Any = series.pages
        if len(file.series) > 1 and all(other.shape == key.shape for other in file.series):
            start, stored = None, [other.keyframe for other in file.series]  # Appended one by one.
            axes, shape = "I" + key.axes, (len(stored), *key.shape)
        elif len(file.series) > 1:
            notes.append(f"Only the first of its {len(file.series)} series is read.")
        pages = [
            None if page is None else (Path(page.parent.filehandle.path), page.offset)
            for page in (stored if start is None else ())
        ]
        dtype = np.dtype(file.byteorder + series.dtype.char)
        spacing, unit = _pixel_size(file)

    # Three or four grey frames are often written as the planes of one colour page.
    planar = axes.endswith("SYX") and key.photometric == tifffile.PHOTOMETRIC.RGB
    planar &= all("axes" in described for described in file.shaped_metadata or ())
    colour = (
        planar or (axes.endswith("S") and len(shape) > 2) or (len(shape) > 2 and shape[-1] <= 4)
    )
    leading = leading_shape((*shape[:-3], *shape[-2:], shape[-3]) if planar else shape, colour)
    frame = shape[len(leading) :]
    size = prod(frame)

    def loader(index: Index) -> Loader:
        first = int(np.ravel_multi_index(index, leading)) * size if leading else 0
        if start is not None:
            return partial(_read_run, path, start + first * dtype.itemsize, dtype, frame, planar)
        page, within = divmod(first, key.size)
        return partial(
            _read_pages, pages[page : page + -(-size // key.size)], within, frame, planar
        )

    return Source(leading, loader, axes[: len(leading)], spacing and Scale(spacing, unit))


def _read_run(path: Path, offset: int, dtype: np.dtype, shape: Index, planar: bool) -> Array:
    """A frame that is stored as one run of plain numbers."""
    values = np.fromfile(path, dtype, prod(shape), offset=offset)
    return _frame(values.astype(dtype.newbyteorder("="), copy=False), shape, planar)


def _read_pages(
    pages: list[tuple[Path, int] | None], first: int, shape: Index, planar: bool
) -> Array:
    if not pages or None in pages:
        raise FitError("This frame is missing from the file.")
    values = np.concatenate([_read_page(*page).ravel() for page in pages if page])
    return _frame(values[first : first + prod(shape)], shape, planar)


def _frame(values: Array, shape: Index, planar: bool) -> Array:
    if values.size < prod(shape):
        raise FitError("The file ends before this frame does.")
    return np.moveaxis(values.reshape(shape), 0, -1) if planar else values.reshape(shape)


def _read_page(path: Path, offset: int) -> Array:
    """Go straight to one page, so that a long stack is not parsed again for each frame."""
    with tifffile.TiffFile(path) as file:
        file.filehandle.seek(offset)
        page = tifffile.TiffPage(file, index=0)
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            return page.asarray()
        return _read_with_pillow(file, page)


def _read_with_pillow(file: tifffile.TiffFile, page: tifffile.TiffPage) -> Array:
    """Pillow decodes LZW and JPEG, for which tifffile needs the large imagecodecs package."""
    from PIL import TiffImagePlugin

    number = next(i for i, other in enumerate(file.pages) if other.offset == page.offset)
    refusal = FitError("To read this kind of compressed TIFF: pip install imagecodecs")
    try:
        with TiffImagePlugin.TiffImageFile(file.filehandle.path) as picture:
            picture.seek(number)
            values = np.asarray(picture)
    except SyntaxError:
        raise refusal from None
    if values.ndim == 3 and page.axes[0] == "S":
        values = np.moveaxis(values, -1, 0)
    if page.dtype is None or not np.can_cast(page.dtype, values.dtype):
        raise refusal  # Pillow cuts deep colour to eight bits.
    if values.shape != page.shape:
        raise refusal
    return values.astype(page.dtype)


def _pixel_size(file: tifffile.TiffFile) -> tuple[tuple[float, float] | None, str]:
    """A plain TIFF's resolution is for printers, so only OME's and ImageJ's are believed."""
    sizes, unit = (1.0, 1.0), "px"
    if file.is_ome and file.ome_metadata:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        tags = {} if pixels is None else pixels.attrib
        if "PhysicalSizeX" in tags and "PhysicalSizeY" in tags:
            y_unit, unit = (standard_unit(tags.get(f"PhysicalSize{a}Unit", "µm")) for a in "YX")
            y, x = float(tags["PhysicalSizeY"]), float(tags["PhysicalSizeX"])
            sizes = convert(y, y_unit, unit), x
    elif metadata := file.imagej_metadata:
        unit = standard_unit(str(metadata.get("unit", "")))
        y_unit = standard_unit(str(metadata.get("yunit", unit)))
        x, y = file.pages.first.resolution
        if unit != "px" and x > 0 and y > 0:
            sizes = convert(1 / y, y_unit, unit), 1 / x
        else:
            unit = "px"
    if unit == "px" or not all(isfinite(size) and size > 0 for size in sizes):
        return None, "px"
    return sizes, unit
