"""Known measures in local units, as constraints on the coefficients."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...compiled import Array, Floats
from ...geometry.kinds import CIRCLE, ELLIPSE, HYPERBOLA, PARABOLA
from ...geometry.measures import MEASURES
from ...geometry.surface import Tangents, Values, onto_surface, surface_code
from ..posterior import Posterior
from .measures import COMPONENTS, SHAPES, SIZES

_SLIDES = 4  # Each one gains as many digits as the surface is flat over the step.


@dataclass(frozen=True, eq=False)
class Constraints:
    """The same components, for each row of a batch. A parabola has an exact eccentricity of 1.

    `code` and `side` are as for `onto_surface`.
    """

    code: int
    side: Floats
    values: Values
    errors: Values
    exact: frozenset[str]

    @classmethod
    def of(cls, code: int, table: Array, origin: Floats, scale: Floats) -> "Constraints":
        """From a table of `KNOWN` whose rows all have the same components, equally exact."""
        values, errors = {}, {}
        for j in np.flatnonzero(np.isfinite(table["value"][0])):
            name = COMPONENTS[j]
            shift, unit = local_units(name, origin, scale)
            values[name] = (table["value"][:, j] - shift) / unit
            errors[name] = table["error"][:, j] / unit
        if code == PARABOLA:
            values["eccentricity"], errors["eccentricity"] = np.ones(len(scale)), 0 * scale
        exact = frozenset(name for name, error in errors.items() if not error[0])
        side = {ELLIPSE: 1.0, HYPERBOLA: -1.0}.get(code, 0.0) * _has_size_or_shape(values)
        return cls(surface_code(code), np.full(len(scale), side), values, errors, exact)

    def __getitem__(self, rows: Any) -> "Constraints":
        values, errors = ({k: v[rows] for k, v in d.items()} for d in (self.values, self.errors))
        return replace(self, side=self.side[rows], values=values, errors=errors)

    @property
    def meets_parabolas(self) -> bool:
        """Whether ellipses pass into hyperbolas on the surface, so that the kind is still open."""
        return self.code == ELLIPSE and not _has_size_or_shape(self.values)

    def tangents(self, g: Floats) -> Tangents:
        return Tangents(g, self.code, self.values.get("angle", 0.0))

    def departures(self, tangents: Tangents) -> Floats:
        """(..., K): each measure less its known value."""
        found = np.empty((*tangents.geometry.g.shape[1:], len(self.values)))
        for k, (name, value) in enumerate(self.values.items()):
            found[..., k] = tangents.value(name) - value
        return found

    def slopes(self, tangents: Tangents) -> Floats:
        """(B, K, 6): their gradients. A circle has two more rows, which keep it one."""
        rows = [tangents.slope(name) for name in self.values]
        rows += tangents.to_circles if self.code == CIRCLE else []
        return np.stack(rows, axis=1) if rows else np.empty((len(self.side), 0, 6))

    @property
    def deviations(self) -> Floats:
        """(B, K): their standard errors."""
        return np.reshape(list(self.errors.values()), (-1, len(self.side))).T

    def snap(self, g: Floats, *, priors_too: bool = False) -> Floats:
        """Conics near g on the surface of the exact values."""
        values = {n: v for n, v in self.values.items() if priors_too or n in self.exact}
        return onto_surface(g, self.code, values, self.side)

    def correction(
        self, g: Floats, start: Floats, departures: Floats, slopes: Floats, pencils: Floats
    ) -> Floats:
        """What to take from g, since the surface curves away from its tangent plane at `start`.

        It is the move along the pencils (B, 6, K), which costs the fit least, that undoes the part
        of each measure's change that its gradient does not predict.
        """
        predicted = departures + np.einsum("bkj,...bj->...bk", slopes, g - start)
        excess = self.departures(self.tangents(g)) - predicted
        if "angle" in self.exact:  # That is a plane, on which the measure jumps at the circles.
            excess[..., list(self.values).index("angle")] = 0.0
        return np.einsum("bjk,...bk->...bj", pencils, excess)


def _has_size_or_shape(values: Values) -> bool:
    return any(name in values for name in SIZES + SHAPES)


def local_units(component: str, origin: Floats, scale: Floats) -> tuple[Any, Floats]:
    """The shift and the unit with which a component's world value is shift + unit·local."""
    if component in MEASURES:
        return 0.0, scale ** MEASURES[component].power
    return origin[..., int(component[-1])], scale


def follow_surface(p: Posterior, code: int, g: Floats, *, far: bool = False) -> Floats:
    """Move conics (6, M, B) drawn from a batch's Gaussian so that they keep what is known.

    Those that may be `far` from the mean are then put on the surface exactly.
    """
    if p.known is None or np.isnan(p.known["value"][0]).all():
        return g
    constraints = Constraints.of(code, p.known, p.origin, p.scale)
    columns = [COMPONENTS.index(name) for name in constraints.values]
    pencils = p.known["pencil"][:, columns].transpose(0, 2, 1)
    flat = np.moveaxis(g, 0, -1)
    with np.errstate(all="ignore"):
        here = constraints.tangents(p.mean)
        line = constraints.departures(here), constraints.slopes(here)[:, : len(columns)]
        curved = flat
        for _ in range(_SLIDES):
            curved = flat - constraints.correction(curved, p.mean, *line, pencils)
        if far:
            moved = np.linalg.norm(curved - flat, axis=-1) < np.linalg.norm(flat - p.mean, axis=-1)
            curved = constraints.snap(np.where(moved[..., None], curved, flat))
            curved = np.where(np.sum(curved * flat, axis=-1, keepdims=True) < 0, -curved, curved)
    return np.moveaxis(curved, -1, 0)
