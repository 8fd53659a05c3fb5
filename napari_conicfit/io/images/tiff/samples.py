"""What the numbers of a TIFF's pixel mean: grey, colour, ink, opacity, or channels of their own.

The tags are those of TIFF 6.0: PhotometricInterpretation, ExtraSamples and ColorMap.
"""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ....core.compiled import Array
from ....core.errors import FitError
from .. import colours
from ..source import UNNAMED, Opening
from .layout import Layout

_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)  # Their decoder turns YCbCr into RGB.
_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
# From entry to entry, a look-up table for display changes by about 1% of its range, and a palette
# of the colours in a picture by about a third.
_SMOOTH_STEP = 0.05


class Samples(NamedTuple):
    """The array's axes with S for colour alone, and what to do to a frame that has been read."""

    axes: str
    to_brightness: Callable[[Array], Array] | None = None
    spare: bool = False
    notes: tuple[str, ...] = ()


def samples_of(file: tifffile.TiffFile, page: Any, layout: Layout, opening: Opening) -> Samples:
    unnamed = any("axes" not in described for described in file.shaped_metadata or ())
    # tifffile writes an array of three or four grey frames just as it writes planar colour.
    either = unnamed and layout.axes.endswith("SYX") and page.photometric == PHOTOMETRIC.RGB
    axes = _axes(page, layout, unnamed and (opening.as_stack or not either))
    note = (
        "Its planes are marked as colours, but tifffile marks three or four grey frames so too. "
        "fit_stack takes such a file as frames, unless it is given a channel; all else as colours."
    )
    return _samples(file, page, axes, opening.raw)._replace(notes=(note,) * either)


def _samples(file: tifffile.TiffFile, page: Any, axes: str, raw: bool) -> Samples:
    photometric = page.photometric
    if photometric in _LAB:
        raise FitError("Its colours are in L*a*b*. Save it as RGB or grey.")
    if "S" not in axes or page.samplesperpixel == 1:
        return Samples(axes, None if raw else _grey_conversion(file, page))
    count = page.samplesperpixel
    opacity = bool(page.extrasamples) and page.extrasamples[0] != EXTRASAMPLE.UNSPECIFIED
    if photometric == PHOTOMETRIC.SEPARATED and count >= 4:
        return Samples(axes, colours.from_cmyk)
    if photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        return Samples(axes, itemgetter((..., 0)))
    if photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and count <= 4:
        return Samples(axes, spare=count == 4 and not opacity)
    if count == 2 and opacity:
        return Samples(axes, colours.from_grey_alpha)
    return Samples(axes.replace("S", UNNAMED if "C" in axes else "C"))


def _axes(page: Any, layout: Layout, as_array: bool) -> str:
    axes, shape = layout.axes, layout.shape
    if not as_array:
        return axes if "Y" in axes and "X" in axes else axes[:-2] + "YX"
    # An array that tifffile was given with no names for its axes is read as that array would be.
    planes = axes.endswith("SYX") and page.photometric == PHOTOMETRIC.RGB
    if axes.endswith("SYX") and not planes and page.photometric != PHOTOMETRIC.MINISBLACK:
        return axes
    if axes.endswith("SYX") and page.extrasamples[:1] > (0,) and page.samplesperpixel == 2:
        return axes
    colour = len(shape) > 2 and (axes.endswith("S") or shape[-1] <= 4)
    return ("YXS" if colour else "YX").rjust(len(shape), UNNAMED)


def _grey_conversion(file: tifffile.TiffFile, page: Any) -> Callable[[Array], Array] | None:
    """ImageJ stores how an image is displayed in the same tags; there the numbers are the data.

    So they are in the files of Zeiss's electron microscopes, whose palette is for annotations.
    """
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and not file.is_sem:
        table = page.colormap.T
        if table.max() < 256:
            table = table.astype(np.uint8)
        elif ((table % 257 == 0) | (table % 256 == 0)).all():  # Eight bits, stretched to 16.
            table = (table >> 8).astype(np.uint8)
        step = np.abs(np.diff(table.astype(float), axis=0)).mean()
        if file.is_imagej and step <= _SMOOTH_STEP * table.max():
            return None
        return partial(colours.look_up, colours.palette_table(table))
    whole = page.dtype.kind == "u"
    if page.photometric == PHOTOMETRIC.MINISWHITE and whole and not file.is_imagej:
        return partial(colours.inverted, 2**page.bitspersample - 1)
    return None
