"""Many rough ellipses at once. In this package a point or a direction is the number y + ix."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from .rows import Rows

# Points spread evenly over the unit disc, alike under reflection in either axis.
_DISC = np.outer(np.sqrt((np.arange(6) + 0.5) / 6), np.exp(2j * np.pi * np.arange(0.5, 12) / 12))


def as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(points: Array) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


def dot(first: Array, second: Array) -> Floats:
    return first.real * second.real + first.imag * second.imag


@dataclass(frozen=True, eq=False)
class Ellipses(Rows):
    """The curves center + axis·(major·cos t + i·minor·sin t), in the image's pixels.

    The methods take one row of points for each ellipse.
    """

    center: Array
    major: Floats
    minor: Floats
    axis: Array

    @classmethod
    def circles(cls, center: Array, radius: Floats | float) -> "Ellipses":
        radii = np.full(len(center), radius, float)
        return cls(center, radii, radii.copy(), np.ones(len(center), complex))

    @classmethod
    def of(cls, conics: Conic) -> "Ellipses":
        """A batch of conics, with NaN axes for those that are no ellipse."""
        shape = conics.geometry
        with np.errstate(all="ignore"):
            scale = np.where(shape.flatness > 0, conics.scale, np.nan)
            center = as_complex(conics.origin) + scale * as_complex(shape.center.T)
            axis = as_complex(shape.axis.T)
            return cls(center, scale * shape.semi_major, scale * shape.semi_minor, axis)

    @classmethod
    def of_each(cls, conics: list[Conic]) -> "Ellipses":
        return cls.of(Conic.stack(conics))

    def conics(self) -> list[Conic]:
        every = Conic.ellipse(as_pairs(self.center), self.major, self.minor, np.angle(self.axis))
        return list(map(Conic, every.local, every.origin, every.scale))

    @property
    def radius(self) -> Floats:
        """That of the circle with the same area."""
        return np.sqrt(self.major * self.minor)

    def grown(self, margin: Floats | float) -> "Ellipses":
        return replace(self, major=self.major + margin, minor=self.minor + margin)

    def scaled(self, factor: Floats | float) -> "Ellipses":
        return replace(self, major=self.major * factor, minor=self.minor * factor)

    def from_unit(self, points: Array) -> Array:
        """Where points of the unit disc lie when it is stretched onto each ellipse."""
        along, across = self.axis * self.major, 1j * self.axis * self.minor
        return self.center[:, None] + along[:, None] * points.real + across[:, None] * points.imag

    def to_unit(self, points: Array) -> Array:
        turned = (points - self.center[:, None]) * self.axis.conj()[:, None]
        turned.real /= self.major[:, None]
        turned.imag /= self.minor[:, None]
        return turned

    def normals(self, unit: Array) -> Array:
        """The outward unit normals at these points of the unit circle."""
        along, across = self.axis * self.minor, 1j * self.axis * self.major
        normals = along[:, None] * unit.real + across[:, None] * unit.imag
        return normals * (1 / np.abs(normals))

    def distance(self, points: Array) -> Floats:
        """How far outside each ellipse its points lie, to first order."""
        unit = self.to_unit(points)
        u, v = unit.real, unit.imag
        length = np.sqrt(u * u + v * v)
        slope = np.sqrt((u / self.major[:, None]) ** 2 + (v / self.minor[:, None]) ** 2)
        return (length - 1) * (length + 1e-9) / (slope + 1e-9 / self.minor[:, None])

    def share_within(self, others: "Ellipses") -> Floats:
        """The share of each one's area that lies in its counterpart among `others`."""
        return (np.abs(others.to_unit(self.from_unit(_DISC.ravel()))) < 1).mean(axis=1)

    def overlap(self, others: "Ellipses") -> Floats:
        """Each one's intersection with its counterpart among `others`, over their union."""
        common = self.share_within(others) * self.radius**2
        return common / (self.radius**2 + others.radius**2 - common)

    def neighbours(self, reach: float = 2.0) -> tuple[Array, Array]:
        """The pairs (larger, smaller) whose centres are within `reach` major axes of the larger."""
        places = as_pairs(self.center)
        groups = KDTree(places).query_ball_point(places, reach * self.major)
        larger = np.repeat(np.arange(len(self)), [len(group) for group in groups])
        smaller = np.concatenate([[], *groups]).astype(int)
        rank = np.argsort(np.argsort(self.major, kind="stable"))
        ordered = rank[smaller] < rank[larger]
        return larger[ordered], smaller[ordered]
