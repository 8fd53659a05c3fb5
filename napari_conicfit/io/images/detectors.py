"""The EDF and CBF files of X-ray detectors, through fabio. Their pixel sizes are given in mm."""

import mmap
import re
from functools import partial
from pathlib import Path

import fabio
import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from ..units import convert
from .source import CUT_SHORT, Index, Opening, Scale, Source

_DECTRIS_SIZE = re.compile(r"Pixel_size\s+(\S+)\s*m\s*x\s*(\S+)\s*m")
_LENGTH = re.compile(r"\s*([-+\d.]+(?:[eE][-+]?\d+)?)[\s_]*(.*)")
_CBF_SECTION, _CBF_START = b"--CIF-BINARY-FORMAT-SECTION--", b"\x0c\x1a\x04\xd5"


def open_source(opening: Opening) -> Source:
    _check_cbf_header(opening.path)
    with fabio.open(str(opening.path)) as image:
        if len(image.shape) != 2:
            raise FitError(f"Its frames have the shape {image.shape}, not rows and columns.")
        limits.check_frame(*image.shape)
        count, keys = image.nframes, {str(k).lower(): str(v) for k, v in image.header.items()}
    scale, notes = _scale(keys)
    shape = (count,) * (count > 1)
    return Source(
        shape,
        lambda index: partial(_read, opening.path, index),
        scale=scale,
        dummy=_dummy(keys),
        notes=notes,
    )


def _check_cbf_header(path: Path) -> None:
    """fabio would wait for ever for the mark that ends it."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        is_cbf = data[:6] == b"###CBF" or data.find(_CBF_SECTION, 0) >= 0
        if is_cbf and data.find(_CBF_START, max(data.find(_CBF_SECTION, 0), 0)) < 0:
            raise FitError("The file is cut short: it ends within its header.")


def _dummy(keys: dict[str, str]) -> tuple[float, float] | None:
    """In ESRF's SAXS convention, a Dummy within its tolerance of zero means that there is none."""
    try:
        dummy, tolerance = (float(keys.get(name, 0)) for name in ("dummy", "ddummy"))
    except ValueError:
        return None
    tolerance = abs(tolerance) + 1e-6 * abs(dummy)  # It may have been stored in single precision.
    return (dummy - tolerance, dummy + tolerance) if abs(dummy) > tolerance else None


def _scale(keys: dict[str, str]) -> tuple[Scale | None, tuple[str, ...]]:
    """From the keys of ESRF's SAXS convention, or from the header of a Dectris detector."""
    stated = _DECTRIS_SIZE.search(keys.get("_array_data.header_contents", ""))
    x, y = stated.groups() if stated else (keys.get(f"psize_{n}", "") for n in (1, 2))
    try:
        return (Scale.of([_millimetres(y), _millimetres(x)], "mm") if x or y else None), ()
    except ValueError:
        return None, (f"Its pixel size, “{x}” by “{y}”, is not understood, and is not used.",)


def _millimetres(text: str) -> float:
    """A length with no unit is in metres."""
    if not (match := _LENGTH.fullmatch(text)):
        raise ValueError(text)
    return convert(float(match[1]), match[2].strip() or "m", "mm")


def _read(path: Path, index: Index) -> Array:
    with fabio.open(str(path)) as image:
        frame = image.get_frame(index[0]) if index else image
        pixels = np.array(frame.data)
        # fabio fills the rest of such a frame with zeros.
        if image.incomplete_file and (not index or index[0] == image.nframes - 1):
            raise FitError(CUT_SHORT)
    return pixels
