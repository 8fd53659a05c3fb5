"""A plain conic, with no errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..paper.parabola import discriminant
from .design import rescaling, substitution
from .kinds import CIRCLE, ELLIPSE, HYPERBOLA, KINDS, PARABOLA
from .measures import CONSTANTS, MEASURES, SOURCES, components_last
from .nearest import steps_to_curve
from .outline import trace_outline
from .parameters import Geometry


def _measure(name: str) -> Any:
    def read(self: "Conic") -> Any:
        source = SOURCES[self.code].get(name)
        if source is None:
            return None
        if (self.code, name) in CONSTANTS:
            return np.full(np.shape(self.scale), CONSTANTS[self.code, name])[()]
        with np.errstate(all="ignore"):
            local = components_last(getattr(self.geometry, source), len(MEASURES[name].shape))
            return MEASURES[name].to_world(local, self.origin, np.asarray(self.scale))[()]

    return property(read)


@dataclass(frozen=True, eq=False)
class Conic:
    """The curve local·D((point − origin)/scale) = 0, with the measures that a `ConicFit` has.

    The fields may have leading axes, for many conics of one kind. `known` states that kind,
    which is otherwise read from the coefficients; `toward` is as for `Geometry`.
    """

    local: Floats
    origin: Floats
    scale: Any
    known: int | None = None
    toward: float = 0.0

    center = _measure("center")
    semi_major = _measure("semi_major")
    semi_minor = _measure("semi_minor")
    radius = _measure("radius")
    angle = _measure("angle")
    axis_ratio = _measure("axis_ratio")
    eccentricity = _measure("eccentricity")
    area = _measure("area")
    foci = _measure("foci")
    vertex = _measure("vertex")
    focal_length = _measure("focal_length")
    perimeter = _measure("perimeter")
    equivalent_diameter = _measure("equivalent_diameter")
    asymptotes = _measure("asymptotes")

    @classmethod
    def of(cls, coefficients: ArrayLike) -> "Conic":
        """The conic with these coefficients in the world's own coordinates."""
        g = np.asarray(coefficients, dtype=float)
        return cls(g, np.zeros((*g.shape[:-1], 2)), np.ones(g.shape[:-1])[()])

    @classmethod
    def stack(cls, conics: Sequence["Conic"]) -> "Conic":
        """Single conics as one batch."""
        local, origin, scale = (
            np.array([getattr(conic, name) for conic in conics], float)
            for name in ("local", "origin", "scale")
        )
        return cls(local, origin, scale)

    @classmethod
    def ellipse(
        cls, center: ArrayLike, semi_major: ArrayLike, semi_minor: ArrayLike, angle: ArrayLike
    ) -> "Conic":
        a, b, angle = np.broadcast_arrays(
            *(np.asarray(x, dtype=float) for x in (semi_major, semi_minor, angle))
        )
        cos, sin, p, q, zero = np.cos(angle), np.sin(angle), b / a, a / b, np.zeros(a.shape)
        quadratic = [p * cos**2 + q * sin**2, 2 * (p - q) * cos * sin, p * sin**2 + q * cos**2]
        local = np.stack([*quadratic, zero, zero, zero - 1], axis=-1)
        return cls(local, np.asarray(center, dtype=float), np.sqrt(a * b))

    @cached_property
    def code(self) -> int:
        if self.known is not None:
            return self.known
        g = self.local.reshape(-1, 6).T
        flatness, size = discriminant(g), (g[:3] ** 2).sum(axis=0)
        if g.size and (np.abs(flatness) < 1e-14 * size).all():
            return PARABOLA
        return HYPERBOLA if g.size and (flatness < 0).all() else ELLIPSE

    @property
    def kind(self) -> str:
        return KINDS[self.code]

    @property
    def is_closed(self) -> bool:
        return self.code in (ELLIPSE, CIRCLE)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(np.moveaxis(self.local, -1, 0), self.toward)

    @property
    def coefficients(self) -> Floats:
        """For (u², uv, v², u, v, 1) in world coordinates, with the local gradient."""
        return np.einsum("...ij,...j->...i", world_basis(self.origin, self.scale), self.local)

    def to_local(self, points: ArrayLike) -> Floats:
        return (np.asarray(points, dtype=float) - self.origin) / self.scale

    def transformed(self, matrix: Floats) -> "Conic":
        """The curve's image under a 3×3 affine matrix."""
        linear = matrix[:2, :2]
        size = np.sqrt(abs(np.linalg.det(linear)))
        local = self.local @ substitution(np.linalg.inv(linear / size), np.zeros(2)).T
        known = ELLIPSE if self.known == CIRCLE else self.known
        return Conic(local, self.origin @ linear.T + matrix[:2, 2], self.scale * size, known)

    def _steps(self, local: Floats) -> Floats:
        flat = np.ascontiguousarray(local.reshape(-1, 2))
        return steps_to_curve(np.array(self.local, ndmin=2), flat).reshape(local.shape) * self.scale

    def nearest(self, points: ArrayLike) -> Floats:
        """The point of the curve that is nearest to each of the points (..., 2)."""
        return np.asarray(points, dtype=float) + self._steps(self.to_local(points))

    def distance(self, points: ArrayLike) -> Floats:
        """The distance from each point to the curve, negative on the side of a focus."""
        local, g = self.to_local(points), self.geometry.g
        steps, u, v = self._steps(local), local[..., 0], local[..., 1]
        value = (g[0] * u + g[1] * v + g[3]) * u + (g[2] * v + g[4]) * v + g[5]
        return np.copysign(np.hypot(steps[..., 0], steps[..., 1]), value)

    def outline(self, n: int = 200, bounds: ArrayLike | None = None) -> list[Floats]:
        """About n points along each piece of the curve within `bounds`, two opposite corners.

        With no bounds, an ellipse is whole, and an open curve reaches four scales from the origin.
        """
        box = None if self.is_closed else np.array([[-4.0, -4.0], [4.0, 4.0]])
        if bounds is not None:
            box = np.sort(self.to_local(bounds), axis=0)
        pieces = trace_outline(self.geometry, self.code, n, box)
        return [piece * self.scale + self.origin for piece in pieces]


def world_basis(origin: Floats, scale: Any) -> Floats:
    """The matrix from local coefficients to the world's. It leaves the gradient unchanged."""
    scale = np.asarray(scale)
    return scale[..., None, None] * rescaling(1 / scale, -origin / scale[..., None])
