"""A pixel size, as a user types it and as a function takes it."""

from typing import Any, NamedTuple

import numpy as np

from ...core.calibration import Calibration
from ...io.units import parse_pixel_size
from .plane import UNNAMED


class Scale(NamedTuple):
    """A pixel size as it is typed, or "" for the layer's own; and its relative error."""

    text: str = ""
    relative_err: float = 0.0

    @classmethod
    def of(cls, sizes: Any, unit: str, relative_err: float = 0.0) -> "Scale":
        return cls(" × ".join(dict.fromkeys(f"{s:.7g}" for s in sizes)) + f" {unit}", relative_err)

    @property
    def arguments(self) -> dict[str, Any]:
        spacing, unit = parse_pixel_size(self.text)
        return {"spacing": spacing, "unit": unit or UNNAMED}


def calibration_arguments(calibration: Calibration) -> dict[str, Any]:
    """The arguments that give a public function this calibration; none for plain pixels."""
    matrix, found = calibration.matrix, dict[str, Any]()
    if not np.array_equal(matrix, np.diag(np.abs(matrix.diagonal()))):
        found["transform"] = matrix
    elif not np.array_equal(matrix, np.eye(len(matrix))):
        found["spacing"] = tuple(matrix.diagonal()[:-1].tolist())
    return found | ({} if calibration.unit == "px" else {"unit": calibration.unit})
