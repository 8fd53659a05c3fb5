"""DICOM, through pydicom."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut, pixel_array

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .. import limits
from .colours import inverted
from .source import Index, Opening, Scale, Source

_CENTIMETRES = 3  # The code of that unit in an ultrasound region.


def open_source(opening: Opening) -> Source:
    header = pydicom.dcmread(opening.path, stop_before_pixels=True)
    if not header.get("Rows") or not header.get("Columns"):
        raise FitError("It holds no image.")
    limits.check_frame(header.Rows, header.Columns)
    count = int(header.get("NumberOfFrames") or 1)
    times = _times(header, count) if count > 1 else None
    return Source(
        (count,) * (count > 1),
        lambda index: partial(_read, opening.path, index, opening.raw),
        "" if times is None else "T",
        _scale(header, opening.notes),
        times,
        dummy=_padding(header),
    )


def _padding(header: Any) -> tuple[float, float] | None:
    value = header.get("PixelPaddingValue")
    if not isinstance(value, int) or header.get("PhotometricInterpretation") != "MONOCHROME2":
        return None
    limit = header.get("PixelPaddingRangeLimit")
    ends = (value, limit if isinstance(limit, int) else value)
    return min(ends), max(ends)


def _scale(header: Any, notes: list[str]) -> Scale | None:
    groups = [*header.get("SharedFunctionalGroupsSequence", ())]
    groups += header.get("PerFrameFunctionalGroupsSequence", ())
    holders = [header, *(m for group in groups for m in group.get("PixelMeasuresSequence", ()))]
    sizes = {tuple(holder.PixelSpacing) for holder in holders if holder.get("PixelSpacing")}
    sizes = sizes or {
        (10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX))
        for region in header.get("SequenceOfUltrasoundRegions", ())
        if region.PhysicalUnitsXDirection == region.PhysicalUnitsYDirection == _CENTIMETRES
    }
    if not sizes and header.get("ImagerPixelSpacing"):
        notes.append("Its pixel size is that at the detector, where objects appear magnified.")
        sizes = {tuple(header.ImagerPixelSpacing)}
    if len(sizes) > 1:
        notes.append("Its frames or regions differ in pixel size, so lengths are in pixels.")
    return Scale.of(sizes.pop(), "mm") if len(sizes) == 1 else None


def _times(header: Any, count: int) -> Floats | None:
    """Both attributes give the milliseconds since the frame before."""
    steps = header.get("FrameTimeVector") or header.get("FrameTime")
    if not steps or np.size(steps) not in (1, count):
        return None
    times = np.cumsum(np.broadcast_to(np.array(steps, dtype=float), count))
    return (times - times[0]) / 1000


def _decode(path: Path, number: int) -> tuple[Any, Array]:
    header, meta = pydicom.Dataset(), pydicom.filereader.read_file_meta_info(path)
    if meta.get("TransferSyntaxUID") != pydicom.uid.DeflatedExplicitVRLittleEndian:
        return header, pixel_array(path, ds_out=header, index=number)
    whole = pydicom.dcmread(path)  # A deflated file can only be read whole.
    return whole, pixel_array(whole, index=number)


def _read(path: Path, index: Index, raw: bool) -> Array:
    try:
        header, pixels = _decode(path, index[0] if index else 0)
    except RuntimeError as error:  # It names the plugins that decode this compression.
        raise FitError(" ".join(str(error).split())) from None
    if raw:
        return pixels
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return np.asarray(apply_color_lut(pixels, header))
    if header.PhotometricInterpretation != "MONOCHROME1":
        return pixels
    signed = pixels.dtype.kind != "u"
    return inverted(-1 if signed else 2**header.BitsStored - 1, pixels)
