"""The centre, axes and foci of conics, from coefficients that lie along an array's first axis."""

from functools import cached_property

import numpy as np
from scipy import special

from ..compiled import Floats
from ..paper.parabola import discriminant
from ..paper.parameters import center
from .kinds import determinant


class Geometry:
    """Each measure of the conics g, in their own local coordinates, computed when first read.

    Nothing here asks what kind a conic is: a measure that it lacks comes out as NaN or infinity,
    so read these under ``np.errstate``. `toward` is an angle that picks which end of the axis
    `angle` points to, so that conics near one another get angles near one another.
    """

    def __init__(self, g: Floats, toward: Floats | float = 0.0) -> None:
        signed = determinant(g)
        self.g = g if (signed < 0).all() else g * np.copysign(1.0, -signed)
        self.depth = np.abs(signed)
        self.toward = toward

    @cached_property
    def discriminant(self) -> Floats:
        return discriminant(self.g)

    @cached_property
    def eigenvalue(self) -> Floats:
        """The greater eigenvalue of the quadratic part, which belongs to the minor axis."""
        g = self.g
        half = 0.5 * np.sqrt((g[0] - g[2]) ** 2 + g[1] ** 2)
        return 0.5 * (g[0] + g[2]) + half

    @cached_property
    def flatness(self) -> Floats:
        """1 − e², the ratio of the eigenvalues: b²/a² for an ellipse, −b²/a² for a hyperbola."""
        return np.minimum(self.discriminant / (4 * self.eigenvalue**2), 1.0)

    @cached_property
    def center(self) -> Floats:
        return center(self.g)

    @cached_property
    def latus(self) -> Floats:
        """The semi-latus rectum b²/a, which is the smallest radius of curvature."""
        return np.sqrt(self.depth / (4 * self.eigenvalue * self.eigenvalue**2))

    @cached_property
    def semi_major(self) -> Floats:
        return self.latus / np.abs(self.flatness)

    @cached_property
    def semi_minor(self) -> Floats:
        return self.latus / np.sqrt(np.abs(self.flatness))

    @cached_property
    def angle(self) -> Floats:
        g = self.g
        return wrap(0.5 * np.arctan2(-g[1], g[2] - g[0]), np.pi, self.toward)

    @cached_property
    def axis(self) -> Floats:
        return np.array([np.cos(self.angle), np.sin(self.angle)])

    @property
    def axis_ratio(self) -> Floats:
        return 1 / np.sqrt(np.abs(self.flatness))

    @property
    def eccentricity(self) -> Floats:
        return np.sqrt(1 - self.flatness)

    @property
    def area(self) -> Floats:
        return np.pi * self.semi_major * self.semi_minor

    @property
    def perimeter(self) -> Floats:
        return 4 * self.semi_major * special.ellipe(1 - self.flatness)

    @property
    def equivalent_diameter(self) -> Floats:
        return 2 * np.sqrt(self.semi_major * self.semi_minor)

    @property
    def asymptotes(self) -> Floats:
        """Their directions, on either side of `angle`."""
        half = np.arctan(np.sqrt(-self.flatness))
        return np.array([self.angle - half, self.angle + half])

    @property
    def foci(self) -> Floats:
        reach = self.semi_major * self.eccentricity * self.axis
        return np.array([self.center - reach, self.center + reach])

    @property
    def mean_radius(self) -> Floats:
        """m = (a + b)/2. With `elongation`, it stays smooth where the two axes are equal."""
        return 0.5 * (self.semi_major + self.semi_minor)

    @property
    def elongation(self) -> Floats:
        """(a − b)/2 times the unit vector at twice the angle."""
        g, ratio = self.g, np.sqrt(self.flatness)
        factor = self.semi_major / (2 * self.eigenvalue * (1 + ratio))
        return np.array([factor * (g[2] - g[0]), -factor * g[1]])

    @cached_property
    def inward(self) -> Floats:
        """The unit vector along the axis, from the vertex nearer the origin to its focus."""
        g, axis = self.g, self.axis
        return axis * np.copysign(1.0, -(axis[0] * g[3] + axis[1] * g[4]))

    @property
    def opening(self) -> Floats:
        """The direction in which a parabola opens."""
        return wrap(np.arctan2(self.inward[1], self.inward[0]), 2 * np.pi, self.toward)

    @cached_property
    def vertex(self) -> Floats:
        """The vertex nearer the origin, in a form that holds through the parabola."""
        g, (cos, sin) = self.g, self.inward
        across = (sin * g[3] - cos * g[4]) / (2 * self.eigenvalue)
        slope = cos * g[3] + sin * g[4]
        along = (g[5] - self.eigenvalue * across**2) / (self.eigenvalue * self.latus - 0.5 * slope)
        return np.array([along * cos - across * sin, along * sin + across * cos])

    @property
    def focal_length(self) -> Floats:
        return 0.5 * self.latus

    @property
    def focus(self) -> Floats:
        """A parabola's foci: there is one."""
        return (self.vertex + self.focal_length * self.inward)[np.newaxis]


def wrap(angle: Floats, period: float, middle: Floats | float = 0.0) -> Floats:
    """Add whole periods to bring the angle into (middle − period/2, middle + period/2]."""
    return angle - period * np.ceil((angle - middle) / period - 0.5)
