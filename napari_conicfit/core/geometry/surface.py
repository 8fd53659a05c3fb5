"""The conics of one kind whose measures have given values: a surface among the coefficients.

Here coefficients lie along an array's last axis, with the sign that `Geometry` gives them. In a
conic's own axes it is A x² + C y² + d x + e y + f, with x along its `angle`, and C > 0 the greater.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..compiled import Floats
from ..paper.conics import conic_design, gradient_design
from .kinds import CIRCLE, ELLIPSE, PARABOLA
from .measures import SOURCES
from .parameters import Geometry

#: Local values by the name of a measure; a position's two are such as "center_0" and "center_1".
Values = Mapping[str, Floats]

_ROUNDEST = 1 - 1e-7  # The greatest A/C at which an ellipse keeps the direction of its axes.


class Tangents:
    """The measures of the conics g and their gradients. Read them under ``np.errstate``."""

    def __init__(self, g: Floats, code: int, toward: Floats | float = 0.0) -> None:
        self.code, self.geometry = code, Geometry(np.moveaxis(g, -1, 0), toward)

    def value(self, component: str) -> Floats:
        name, index = _split(component)
        return getattr(self.geometry, SOURCES[self.code][name])[index]

    def slope(self, component: str) -> Floats:
        name, index = _split(component)
        return getattr(self, f"_{name}")[index]

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        cos, sin = self.geometry.inward if self.code == PARABOLA else self.geometry.axis
        return np.stack([cos, sin], axis=-1), np.stack([-sin, cos], axis=-1)

    @cached_property
    def _quadratic(self) -> tuple[Floats, Floats, Floats]:
        """The gradients of A, of half the coefficient of xy, and of C."""
        cos, sin = self.geometry.axis
        cc, cs, ss, zeros = cos * cos, cos * sin, sin * sin, [0 * cos] * 3
        rows = [cc, cs, ss, *zeros], [-cs, (cc - ss) / 2, cs, *zeros], [ss, -cs, cc, *zeros]
        along, mixed, across = np.moveaxis(np.array(rows), 1, -1)
        return along, mixed, across

    @property
    def _c(self) -> Floats:
        return self.geometry.eigenvalue[..., None]

    @property
    def _k(self) -> Floats:
        return self.geometry.flatness[..., None]

    @property
    def to_circles(self) -> tuple[Floats, Floats]:
        """The gradients of C − A and of the mixed term, both of which are zero for a circle."""
        along, mixed, across = self._quadratic
        return across - along, mixed

    @cached_property
    def _flatness(self) -> Floats:
        return (self._quadratic[0] - self._k * self._quadratic[2]) / self._c

    @property
    def _angle(self) -> Floats:
        return self._quadratic[1] / (self._c * (self._k - 1))

    @property
    def _axis_ratio(self) -> Floats:
        return -self.geometry.axis_ratio[..., None] / (2 * self._k) * self._flatness

    @property
    def _eccentricity(self) -> Floats:
        return -self._flatness / (2 * self.geometry.eccentricity[..., None])

    @cached_property
    def _at_point(self) -> tuple[Floats, Floats, Floats]:
        """The gradients of Z, ∂Z/∂x and ∂Z/∂y at the centre, or at a parabola's vertex."""
        point = self.geometry.vertex if self.code == PARABOLA else self.geometry.center
        point = np.moveaxis(point, 0, -1)
        along, across = ((axis[..., None] * gradient_design(point)).sum(-2) for axis in self._axes)
        return conic_design(point), along, across

    def _position(self, along: Floats, across: Floats) -> Floats:
        x, y = (np.moveaxis(axis, -1, 0)[..., None] for axis in self._axes)
        return x * along + y * across

    @cached_property
    def _center(self) -> Floats:
        """From ∇Z = 0."""
        _, along, across = self._at_point
        return self._position(along / self._k, across) / (-2 * self._c)

    @cached_property
    def _vertex(self) -> Floats:
        """From Z = 0 and ∂Z/∂y = 0, where ∂Z/∂x = −2Cp for the semi-latus rectum p."""
        (height, _, across), p = self._at_point, self.geometry.latus[..., None]
        return self._position(height / (2 * self._c * p), -p * self._angle - across / (2 * self._c))

    @property
    def _focal_length(self) -> Floats:
        p = self.geometry.latus[..., None]
        return -(self._at_point[1] / 2 + p * self._quadratic[2]) / (2 * self._c)

    @property
    def _semi_major(self) -> Floats:
        """From A a² = −Z at the centre."""
        a = self.geometry.semi_major[..., None]
        return -(self._at_point[0] / a + a * self._quadratic[0]) / (2 * self._c * self._k)

    @property
    def _semi_minor(self) -> Floats:
        b = self.geometry.semi_minor[..., None]
        return -(np.sign(self._k) * self._at_point[0] / b + b * self._quadratic[2]) / (2 * self._c)

    _radius = _semi_major


def _split(component: str) -> tuple[str, Any]:
    return (component[:-2], int(component[-1])) if component[-1].isdigit() else (component, ...)


def known_flatness(values: Values, side: Floats | float) -> Floats | None:
    """A/C, if the values fix it. `side` is 1 for an ellipse and −1 for a hyperbola."""
    if "eccentricity" in values:
        return 1 - values["eccentricity"] ** 2
    if "axis_ratio" in values:
        return side / values["axis_ratio"] ** 2
    if "semi_major" in values and "semi_minor" in values:
        return side * (values["semi_minor"] / values["semi_major"]) ** 2
    return None


def onto_surface(g: Floats, code: int, values: Values, side: Floats | float = 0.0) -> Floats:
    """Conics near g that have these values. They change least near the origin, among the points.

    `code` is ELLIPSE for both ellipses and hyperbolas: `side` chooses, or is 0 to allow either.
    """
    geometry = Geometry(np.moveaxis(g, -1, 0))
    angle = values.get("angle", geometry.opening if code == PARABOLA else geometry.angle)
    cos, sin = np.cos(angle), np.sin(angle)
    a, _, c, d, e, f = _turned(geometry.g, cos, sin)
    a, c, d, e, f = np.copysign(1.0, c) * np.array([a, c, d, e, f])
    name = "vertex" if code == PARABOLA else "center"
    if placed := f"{name}_0" in values:
        u, v = values[f"{name}_0"], values[f"{name}_1"]
        x, y = cos * u + sin * v, cos * v - sin * u
    if code == PARABOLA:
        a, d = 0 * a, -np.abs(d)
        c = -d / (4 * values["focal_length"]) if "focal_length" in values else c
        e, f = (-2 * c * y, c * y * y - d * x) if placed else (e, f)
    else:
        a = c if code == CIRCLE else c * _flatness(a / c, values, side)
        d, e = (-2 * a * x, -2 * c * y) if placed else (d, e)
        a, c, f = _resized(a, c, d * d / (4 * a) + e * e / (4 * c), f, values, placed)
    return np.stack(_turned((a, 0.0, c, d, e, f), cos, -sin), axis=-1)


def _flatness(found: Floats, values: Values, side: Floats | float) -> Floats:
    known = known_flatness(values, side)
    flatness = np.where(side, side * np.abs(found), found) if known is None else known
    return np.minimum(flatness, _ROUNDEST) if "angle" in values or known is not None else flatness


def _resized(
    a: Floats, c: Floats, offset: Floats, f: Floats, values: Values, placed: bool
) -> tuple[Floats, Floats, Floats]:
    """Scale A(x − x₀)² + C(y − y₀)² = offset − f about its centre, or else about the origin."""
    depth = offset - f
    f = np.where(depth * a < 0, offset + depth, f)  # An empty ellipse, or the conjugate hyperbola.
    depth = offset - f
    size = values.get("radius", values.get("semi_major"))
    if size is not None:
        factor = size * np.sqrt(a / depth)
    elif "semi_minor" in values:
        factor = values["semi_minor"] * np.sqrt(c / np.abs(depth))
    else:
        return a, c, f
    return (a, c, offset - depth * factor**2) if placed else (a / factor, c / factor, f * factor)


def _turned(g: Any, cos: Floats, sin: Floats) -> tuple[Floats, ...]:
    """The coefficients in axes whose first is (cos, sin)."""
    cc, cs, ss = cos * cos, cos * sin, sin * sin
    return (
        cc * g[0] + cs * g[1] + ss * g[2],
        2 * cs * (g[2] - g[0]) + (cc - ss) * g[1],
        ss * g[0] - cs * g[1] + cc * g[2],
        cos * g[3] + sin * g[4],
        cos * g[4] - sin * g[3],
        g[5],
    )


def surface_code(code: int) -> int:
    """Ellipses and hyperbolas share their formulas."""
    return code if code in (CIRCLE, PARABOLA) else ELLIPSE
