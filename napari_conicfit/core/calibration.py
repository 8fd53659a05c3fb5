"""The map from pixels to the world, which every fit remembers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Floats
from .errors import FitError


@dataclass(frozen=True, eq=False)
class Calibration:
    """An affine map, world = matrix @ (y, x, 1), and the name of the world's unit."""

    matrix: Floats
    unit: str

    @property
    def linear(self) -> Floats:
        return self.matrix[:-1, :-1]

    @property
    def pixel_size(self) -> float:
        """The side of a square with the area of one pixel, or of a cube with a voxel's volume."""
        size = abs(np.linalg.det(self.linear))
        return float(np.sqrt(size) if len(self.linear) == 2 else np.cbrt(size))

    def to_world(self, points: Floats) -> Floats:
        if self.matrix is PIXELS.matrix:
            return points
        return points @ self.linear.T + self.matrix[:-1, -1]

    def to_pixels(self, points: Floats) -> Floats:
        return (points - self.matrix[:-1, -1]) @ np.linalg.inv(self.linear).T


PIXELS = Calibration(np.eye(3), "px")
PIXELS.matrix.setflags(write=False)


def calibrate(
    unit: str = "px",
    spacing: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    ndim: int = 2,
) -> Calibration:
    """Check the three calibration arguments of a public function, and combine them."""
    if not isinstance(unit, str):
        raise FitError(f"unit must be text such as 'px' or 'µm', not {unit!r}.")
    if spacing is not None and transform is not None:
        raise FitError("Give either spacing or transform, not both.")
    if spacing is not None:
        return Calibration(_from_spacing(spacing, ndim), unit)
    if transform is not None:
        return Calibration(_from_transform(transform, ndim), unit)
    if ndim != 2:
        return Calibration(np.eye(ndim + 1), unit)
    return PIXELS if unit == "px" else Calibration(PIXELS.matrix, unit)


def _from_spacing(spacing: ArrayLike, ndim: int) -> Floats:
    message = f"spacing must be one positive pixel size, or one for each axis, not {spacing!r}."
    try:
        sizes = np.broadcast_to(np.asarray(spacing, dtype=float), ndim)
    except (TypeError, ValueError):
        raise FitError(message) from None
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise FitError(message)
    return np.diag([*sizes, 1.0])


def _from_transform(transform: ArrayLike, ndim: int) -> Floats:
    size, last = ndim + 1, (0,) * ndim + (1,)
    message = (
        f"transform must be a finite {size}×{size} affine matrix, with {last} as its last row."
    )
    try:
        matrix = np.array(transform, dtype=float)
    except (TypeError, ValueError):
        raise FitError(message) from None
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise FitError(message)
    if not np.allclose(matrix[-1], last, rtol=0, atol=1e-12):
        raise FitError(message)
    if np.linalg.matrix_rank(matrix[:-1, :-1]) < ndim:
        raise FitError("transform is singular: it flattens the image to a line. Check its scales.")
    return matrix
