"""A family of nested conics: the level curves of one function of position.

With d = point − centre, ρ² = dᵀ M d and |det M| = 1, the rings are the curves on which

    ρ / (1 + t·d)

is constant. Without the tilt t they are concentric similar ellipses with ρ² = ab, or, if M is
indefinite, the hyperbolas of a saddle. With it they are what any plane cuts from cones with one
apex and one axis, and the centre is where that axis meets the plane.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.compiled import Floats

CONCENTRIC, TILTED = 4, 6  # How many of the parameters are free.


@dataclass(frozen=True, eq=False)
class Family:
    """Six parameters: the centre, two numbers for the shape M, and the tilt."""

    parameters: Floats
    saddle: bool = False

    @classmethod
    def of(cls, center: Floats, shape: Floats, tilt: Floats | None = None) -> "Family":
        """The family with this centre and tilt, and any multiple of M."""
        determinant = np.linalg.det(shape)
        (m00, m01), (_, m11) = shape / np.sqrt(abs(determinant))
        if determinant < 0:
            form = [(m00 + m11) / 2, np.arctan2(m01, (m00 - m11) / 2)]
        else:
            form = [np.sign(m00) * (m00 - m11) / 2, np.sign(m00) * m01]
        return cls(np.r_[center, form, (0, 0) if tilt is None else tilt], bool(determinant < 0))

    @property
    def center(self) -> Floats:
        return self.parameters[:2]

    @property
    def tilt(self) -> Floats:
        return self.parameters[4:]

    @cached_property
    def shape(self) -> Floats:
        """M."""
        a, b = self.parameters[2:4]
        if self.saddle:
            mean, a, b = a, np.hypot(1, a) * np.cos(b), np.hypot(1, a) * np.sin(b)
        else:
            mean = np.sqrt(1 + a * a + b * b)
        return np.array([[mean + a, b], [b, mean - a]])

    @cached_property
    def whitening(self) -> Floats:
        """W, such that z = W d has ρ² = z₀² + z₁², or z₀² − z₁² for a saddle."""
        if not self.saddle:
            return (self.shape + np.eye(2)) / np.sqrt(np.trace(self.shape) + 2)
        mean, turn = self.parameters[2], self.parameters[3] / 2
        axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        return np.sqrt(np.hypot(1, mean) + np.array([[mean], [-mean]])) * axes

    @cached_property
    def lean(self) -> Floats:
        """The tilt in the coordinates z."""
        return np.linalg.solve(self.whitening.T, self.tilt)

    @property
    def plausible(self) -> bool:
        """Whether the ratio of the axes is within 20, beyond which rings are as good as stripes."""
        return bool(
            np.isfinite(self.parameters).all()
            and abs(self.parameters[2 : 4 - self.saddle]).max() < 10
        )

    def untilted(self) -> "Family":
        return replace(self, parameters=np.r_[self.parameters[:4], 0, 0])

    def level(self, points: Floats) -> Floats:
        """ρ / (1 + t·d + |t|ρ): each ring's nearest approach to the centre, in the coordinates z.

        It stays finite on open rings. A saddle's second set of hyperbolas has negative levels.
        """
        d = points - self.center
        square = np.einsum("...i,...i", d @ self.shape, d)
        rho = np.sqrt(abs(square))
        if self.saddle:
            return np.sign(square) * rho
        return rho / (1 + d @ self.tilt + np.hypot(*self.lean) * rho)

    def steepness(self, points: Floats) -> Floats:
        """The change of `level` for each unit of distance across the ring."""
        gradient = self.gradient(points)
        return np.hypot(gradient[..., 0], gradient[..., 1])

    def gradient(self, points: Floats) -> Floats:
        d = points - self.center
        half_gradient = d @ self.shape
        rho = np.sqrt(abs(np.einsum("...i,...i", half_gradient, d)))[..., None]
        depth = 1 + (d @ self.tilt)[..., None]
        gradient = half_gradient * depth / rho - rho * self.tilt
        return gradient / (depth + np.hypot(*self.lean) * rho) ** 2

    def derivatives(self, points: Floats, free: int) -> Floats:
        """How `level` changes with the first `free` parameters, less what a whole ring shares."""
        d = points - self.center
        half_gradient = d @ self.shape
        rho = np.sqrt(abs(np.einsum("ni,ni->n", half_gradient, d)))
        depth = 1 + d @ self.tilt
        columns = list((rho[:, None] * self.tilt - half_gradient * (depth / rho)[:, None]).T)
        for step in np.eye(6)[2:4] * 1e-5:
            above, below = (Family(self.parameters + s, self.saddle).shape for s in (step, -step))
            columns.append(np.einsum("ni,ni->n", d @ (above - below), d) / 4e-5 * depth / rho)
        columns += list(-rho * d.T)
        return (np.array(columns[:free]) / (depth + np.hypot(*self.lean) * rho) ** 2).T
