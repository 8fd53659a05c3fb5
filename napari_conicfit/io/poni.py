"""A detector's geometry in pyFAI's `.poni` format, version 2."""

import json
from typing import Any

import numpy as np

from ..core.calibration import Calibration
from ..core.errors import FitError
from .atomic import replacing
from .limits import FilePath
from .units import convert, is_length


def write_poni(path: FilePath, found: Any, calibration: Calibration, wavelength: float) -> None:
    """`found` is a calibrated `Detector`, and `wavelength` is in Å.

    pyFAI measures from the first pixel's corner, in metres, to the foot of the normal from the
    sample. From there the beam lies L·tan(rot2)/cos(rot1) along y and −L·tan(rot1) along x.
    """
    unit, sizes = calibration.unit, calibration.linear.diagonal()
    if (
        not is_length(unit)
        or "/" in unit
        or not np.array_equal(calibration.linear, np.diag(np.abs(sizes)))
    ):
        raise FitError(
            "A .poni file needs the pixel size. Give it, with a unit of length, and no rotation."
        )
    if not 1e-3 < wavelength < 100:
        raise FitError(f"A .poni file needs the wavelength in Å, and {wavelength:g} is not.")
    metre = convert(1.0, unit, "m")
    normal, way = found.normal_distance.value * metre, found.tilt_direction.value
    shift = normal * np.tan(found.tilt.value) * np.array([np.cos(way), np.sin(way)])
    foot = (calibration.to_pixels(found.beam_center.value) + 0.5) * sizes * metre - shift
    rot1 = -np.arctan(shift[1] / normal)
    values = {
        "poni_version": 2,
        "Detector": "Detector",
        "Detector_config": json.dumps({f"pixel{i + 1}": sizes[i] * metre for i in (0, 1)}),
        "Distance": normal,
        "Poni1": foot[0],
        "Poni2": foot[1],
        "Rot1": rot1,
        "Rot2": np.arctan(shift[0] / normal * np.cos(rot1)),
        "Rot3": 0.0,
        "Wavelength": wavelength * 1e-10,
    }
    lines = [
        "# Written by napari-conicfit. Axis 1 runs along the rows' index, as the image was read."
    ]
    with replacing(path) as file:
        file.write("\n".join([*lines, *(f"{k}: {v}" for k, v in values.items()), ""]).encode())
