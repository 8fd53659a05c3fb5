"""Many rough ellipses at once."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from ...core.points.rough import rough_conics
from ..vectors import as_complex, as_pairs, dot, pairs_within
from .rows import Rows

#: The prior that draws a fit towards a circle, over the square of its points' roughness. It is for
#: a spread of 0.3 in (a² − b²)/(a² + b²), and 8 independent lumps along an outline.
ROUNDNESS = (2 / 0.3) ** 2 / 8

# Points spread evenly over the unit disc, alike under reflection in either axis.
_DISC = np.outer(np.sqrt((np.arange(6) + 0.5) / 6), np.exp(2j * np.pi * np.arange(0.5, 12) / 12))


@dataclass(frozen=True, eq=False)
class Ellipses(Rows):
    """The curves center + mean·u + stretch·ū, for u on the unit circle, in the image's pixels.

    The methods take one row of points for each ellipse.
    """

    center: Array
    mean: Floats
    stretch: Array

    @classmethod
    def circles(cls, center: Array, radius: Floats | float) -> "Ellipses":
        return cls(center, np.full(len(center), radius, float), np.zeros(len(center), complex))

    @classmethod
    def with_axes(cls, center: Array, major: Floats, minor: Floats, axis: Array) -> "Ellipses":
        return cls(center, (major + minor) / 2, (major - minor) / 2 * axis**2)

    @classmethod
    def of(cls, conics: Conic) -> "Ellipses":
        """A batch of conics, with NaN axes for those that are no ellipse."""
        shape = conics.geometry
        with np.errstate(all="ignore"):
            scale = np.where(shape.flatness > 0, conics.scale, np.nan)
            center = as_complex(conics.origin) + scale * as_complex(shape.center.T)
            axis = as_complex(shape.axis.T)
            return cls.with_axes(center, scale * shape.semi_major, scale * shape.semi_minor, axis)

    @classmethod
    def of_each(cls, conics: list[Conic]) -> "Ellipses":
        return cls.of(Conic.stack(conics))

    @classmethod
    def through(cls, points: Array, weights: Floats, roughness: Floats) -> "Ellipses":
        """One for each row of points. The rougher they are, over their radius, the rounder."""
        return cls.of(rough_conics(as_pairs(points), weights, ROUNDNESS * roughness**2))

    def conics(self) -> list[Conic]:
        angle = np.angle(self.stretch) / 2
        every = Conic.ellipse(as_pairs(self.center), self.major, self.minor, angle)
        return list(map(Conic, every.local, every.origin, every.scale))

    @property
    def major(self) -> Floats:
        return self.mean + np.abs(self.stretch)

    @property
    def minor(self) -> Floats:
        return self.mean - np.abs(self.stretch)

    @property
    def radius(self) -> Floats:
        """That of the circle with the same area."""
        return np.sqrt(self.mean**2 - dot(self.stretch, self.stretch))

    def grown(self, margin: Floats | float) -> "Ellipses":
        return replace(self, mean=self.mean + margin)

    def scaled(self, factor: Floats | float) -> "Ellipses":
        return replace(self, mean=self.mean * factor, stretch=self.stretch * factor)

    def _linear(self, points: Array, sign: int) -> Array:
        return self.mean[:, None] * points + sign * self.stretch[:, None] * points.conj()

    def from_unit(self, points: Array) -> Array:
        """Where points of the unit disc lie when it is stretched onto each ellipse."""
        return self.center[:, None] + self._linear(points, 1)

    def to_unit(self, points: Array) -> Array:
        return self._linear(points - self.center[:, None], -1) * self.radius[:, None] ** -2

    def normals(self, unit: Array) -> Array:
        """The outward unit normals at these points of the unit circle."""
        normals = self._linear(unit, -1)
        return normals * (1 / np.abs(normals))

    def distance(self, points: Array) -> Floats:
        """How far outside each ellipse its points lie, to first order."""
        unit = self.to_unit(points) + 1e-12
        length = np.abs(unit)
        return (length - 1) * length * self.radius[:, None] ** 2 / np.abs(self._linear(unit, -1))

    def share_within(self, others: "Ellipses") -> Floats:
        """The share of each one's area that lies in its counterpart among `others`."""
        return (np.abs(others.to_unit(self.from_unit(_DISC.ravel()))) < 1).mean(axis=1)

    def overlap(self, others: "Ellipses") -> Floats:
        """Each one's intersection with its counterpart among `others`, over their union."""
        common = self.share_within(others) * self.radius**2
        return common / (self.radius**2 + others.radius**2 - common)

    def neighbours(self) -> tuple[Array, Array]:
        """The pairs (larger, smaller) whose centres are within the larger's semi-major axis."""
        larger, smaller = pairs_within(self.center, self.major)
        rank = np.argsort(np.argsort(self.major, kind="stable"))
        ordered = rank[smaller] < rank[larger]
        return larger[ordered], smaller[ordered]


def moment_ellipses(labels: Array) -> tuple[Ellipses, Array]:
    """For labels 1, 2, …: the ellipse with the same centroid and second moments, and the area."""
    y, x = np.nonzero(labels)
    owner = labels[y, x]
    area = np.bincount(owner)[1:]
    my, mx, yy, yx, xx = (
        np.bincount(owner, value)[1:] / np.maximum(area, 1)
        for value in (y, x, y * y + 1 / 12, y * x, x * x + 1 / 12)
    )
    center = my + 1j * mx
    spread, elongation = yy + xx - np.abs(center) ** 2, yy - xx + 2j * yx - center**2
    major, minor = (np.sqrt(2 * (spread + sign * np.abs(elongation))) for sign in (1, -1))
    return Ellipses.with_axes(center, major, minor, np.exp(0.5j * np.angle(elongation))), area
