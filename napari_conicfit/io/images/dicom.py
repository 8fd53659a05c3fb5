"""DICOM, through pydicom."""

from contextlib import suppress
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
from .source import Index, Opening, Scale, Source, aspect_of, with_depth

_CENTIMETRES = 3  # The code of that unit in an ultrasound region.
_SYNTAXES: dict[Any, Any] = {  # By whether a bare data set is implicit, and is little-endian.
    (True, True): pydicom.uid.ImplicitVRLittleEndian,
    (False, True): pydicom.uid.ExplicitVRLittleEndian,
    (False, False): pydicom.uid.ExplicitVRBigEndian,
}


def open_source(opening: Opening) -> Source:
    header = pydicom.dcmread(opening.path, stop_before_pixels=True, force=True)
    if not header.get("Rows") or not header.get("Columns"):
        raise FitError("It holds no image, or is damaged.")
    limits.check_frame(header.Rows, header.Columns)
    count = int(header.get("NumberOfFrames") or 1)
    times = _times(header, count) if count > 1 else None
    scale = _scale(header, opening.notes)
    return Source(
        (count,) * (count > 1),
        lambda index: partial(_read, opening.path, index, opening.raw),
        "T" if times is not None else "Z" if count > 1 and scale and scale.depth else "",
        scale,
        times,
        aspect=aspect_of(*list(np.resize(header.get("PixelAspectRatio") or 1, 2))[::-1]),
        place=_place(header) if count == 1 else None,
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
    steps = (holder.get("SpacingBetweenSlices") for holder in holders)
    scale = Scale.of(sizes.pop(), "mm") if len(sizes) == 1 else None
    return with_depth(scale, next(filter(None, steps), None), "mm")


def _place(header: Any) -> float | None:
    """Along the normal of the slice."""
    corner, axes = header.get("ImagePositionPatient"), header.get("ImageOrientationPatient")
    if np.size(corner) != 3 or np.size(axes) != 6:
        return None
    return float(np.cross(*np.array(axes, float).reshape(2, 3)) @ np.array(corner, float))


def _times(header: Any, count: int) -> Floats | None:
    """Both attributes give the milliseconds since the frame before."""
    steps = header.get("FrameTimeVector") or header.get("FrameTime")
    if not steps or np.size(steps) not in (1, count):
        return None
    times = np.cumsum(np.broadcast_to(np.array(steps, dtype=float), count))
    return (times - times[0]) / 1000


def _decode(path: Path, number: int) -> tuple[Any, Array]:
    header = pydicom.Dataset()
    with suppress(pydicom.errors.InvalidDicomError):
        syntax = pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID")
        if syntax and syntax != pydicom.uid.DeflatedExplicitVRLittleEndian:
            return header, pixel_array(path, ds_out=header, index=number)
    whole = pydicom.dcmread(path, force=True)  # Deflated, or with no preamble: read it whole.
    if "TransferSyntaxUID" not in whole.file_meta:
        whole.file_meta.TransferSyntaxUID = _SYNTAXES[whole.original_encoding]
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
