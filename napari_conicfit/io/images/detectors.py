"""The EDF and CBF files of X-ray detectors, through fabio. Their pixel sizes are given in mm."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import fabio
import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from ..units import convert
from .source import CUT_SHORT, Index, Opening, Scale, Source

_DECTRIS_SIZE = re.compile(r"Pixel_size\s+(\S+)\s*m\s*x\s*(\S+)\s*m")


def open_source(opening: Opening) -> Source:
    with fabio.open(str(opening.path)) as image:
        if len(image.shape) != 2:
            raise FitError(f"Its frames have the shape {image.shape}, not rows and columns.")
        limits.check_frame(*image.shape)
        count, scale, dummy = image.nframes, _scale(image.header), _dummy(image.header)
    shape = (count,) * (count > 1)
    return Source(
        shape, lambda index: partial(_read, opening.path, index), scale=scale, dummy=dummy
    )


def _dummy(header: Any) -> tuple[float, float] | None:
    """In ESRF's SAXS convention, a Dummy within its tolerance of zero means that there is none."""
    keys = {str(key).lower(): value for key, value in header.items()}
    try:
        dummy, tolerance = (float(keys.get(name, 0)) for name in ("dummy", "ddummy"))
    except ValueError:
        return None
    tolerance = abs(tolerance) + 1e-6 * abs(dummy)  # It may have been stored in single precision.
    return (dummy - tolerance, dummy + tolerance) if abs(dummy) > tolerance else None


def _scale(header: Any) -> Scale | None:
    """From the keys of ESRF's SAXS convention, or from the header of a Dectris detector."""
    stated = _DECTRIS_SIZE.search(str(header.get("_array_data.header_contents", "")))
    x, y = stated.groups() if stated else (header.get(f"PSize_{n}", "0") for n in (1, 2))
    return Scale.of([convert(float(size.rstrip("_m ")), "m", "mm") for size in (y, x)], "mm")


def _read(path: Path, index: Index) -> Array:
    with fabio.open(str(path)) as image:
        frame = image.get_frame(index[0]) if index else image
        pixels = np.array(frame.data)
        # fabio fills the rest of such a frame with zeros.
        if image.incomplete_file and (not index or index[0] == image.nframes - 1):
            raise FitError(CUT_SHORT)
    return pixels
