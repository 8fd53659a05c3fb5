"""A family of nested conics: the level curves of one function of position.

With d = point − centre, ρ² = dᵀ M d and |det M| = 1, the rings are the curves on which the size

    s = ρ / (1 + t·d)

is constant. Without the tilt t they are concentric similar ellipses with s² = ab, or, if M is
indefinite, the hyperbolas of a saddle. With it they are what any plane cuts from cones with one
apex and one axis, and the centre is where that axis meets the plane.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiled import Floats

_LONGEST = 20  # The ratio of the axes beyond which rings are as good as stripes.


@dataclass(frozen=True, eq=False)
class Family:
    """The centre, the shape M and the tilt t."""

    center: Floats
    shape: Floats
    tilt: Floats

    @classmethod
    def of(cls, center: Floats, shape: Floats, tilt: Floats | None = None) -> "Family":
        """The family of any multiple of M. A saddle's is positive on the axis nearer to x."""
        determinant = np.linalg.det(shape)
        sign = np.copysign(1, shape[1, 1] + np.sign(determinant) * shape[0, 0])
        tilt = np.zeros(2) if tilt is None else tilt
        return cls(center, sign * shape / np.sqrt(abs(determinant) + 1e-300), tilt)

    @cached_property
    def saddle(self) -> bool:
        return bool(np.linalg.det(self.shape) < 0)

    @cached_property
    def whitening(self) -> Floats:
        """W, such that z = W d has ρ² = z₀² + z₁², or z₀² − z₁² for a saddle."""
        if not self.saddle:
            return (self.shape + np.eye(2)) / np.sqrt(np.trace(self.shape) + 2)
        values, axes = np.linalg.eigh(self.shape)
        return np.ascontiguousarray((np.sqrt(abs(values)) * axes).T[::-1])

    @cached_property
    def whitened_tilt(self) -> Floats:
        return np.linalg.solve(self.whitening.T, self.tilt)

    @cached_property
    def slant(self) -> float:
        """|t| in the coordinates z. Rings with s·|t| > 1 are open."""
        return float(np.hypot(*self.whitened_tilt))

    @property
    def horizon(self) -> Floats:
        """The line 1 + t·d = 0, as the coefficients of (y, x, 1)."""
        return np.append(self.tilt, 1 - self.tilt @ self.center)

    @property
    def plausible(self) -> bool:
        finite = np.isfinite([*self.center, *self.shape.flat, *self.tilt]).all()
        return bool(finite and np.linalg.cond(self.shape) < _LONGEST**2)

    def level(self, points: Floats) -> Floats:
        """s/(1 + s|t|): each ring's nearest approach to the centre, in the coordinates z.

        It stays finite on open rings. A saddle's second set of hyperbolas has negative levels.
        """
        d = points - self.center
        square = np.einsum("...i,...i", d @ self.shape, d)
        rho = np.sqrt(abs(square))
        return np.sign(square) * rho / (1 + d @ self.tilt + self.slant * rho)

    def size(self, levels: Floats) -> Floats:
        """The s of each level; NaN beyond a right angle from the axis of the cones."""
        depth = 1 - self.slant * levels
        return levels / np.where(depth > 0, depth, np.nan)

    def gradient(self, points: Floats) -> Floats:
        """That of the level's magnitude, so it points outwards."""
        d = points - self.center
        half_gradient = d @ self.shape
        square = np.einsum("...i,...i", half_gradient, d)[..., None]
        rho, depth = np.sqrt(abs(square)), 1 + (d @ self.tilt)[..., None]
        gradient = np.sign(square) * half_gradient * depth / rho - rho * self.tilt
        return gradient / (depth + self.slant * rho) ** 2

    def steepness(self, points: Floats) -> Floats:
        """The change of `level` for each unit of distance across the ring."""
        gradient = self.gradient(points)
        return np.hypot(gradient[..., 0], gradient[..., 1])

    def normals(self, points: Floats) -> Floats:
        gradient = self.gradient(points)
        return gradient / np.hypot(gradient[..., :1], gradient[..., 1:])
