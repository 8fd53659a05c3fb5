"""One fitted conic, as users see it."""

import html
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.compiled import Array, Floats
from ..core.errors import FitError
from ..core.fit.posterior import Posterior
from ..core.geometry.conic import Conic, world_basis
from ..core.inputs import as_positions, check_count
from ..core.record import Record
from ..core.uncertainty.estimate import Estimate
from ..core.uncertainty.flags import all_flags
from ..core.uncertainty.marginals import Marginals, only_row
from ..core.uncertainty.sampling import draw
from ..core.uncertainty.view import whole_branches
from ..io.encoding import Contents
from .base import Result


class ConicFit(Result):
    """A conic with its errors, in world units. `fit_conic` makes one.

    Each measure (`center`, `semi_major`, `semi_minor`, `radius`, `angle`, `axis_ratio`,
    `eccentricity`, `area`, `foci`, `vertex`, `focal_length`) is an `Estimate`, or None where this
    kind has none.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._records = record, [record]

    def _contents(self) -> Contents:
        return Contents("ConicFit", self._records)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._record.columns:
            return self._record.columns[name]
        return object.__getattribute__(self, name)

    @property
    def _posterior(self) -> Posterior:
        return self._record.posterior

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals(self._posterior[None])

    def _estimate(self, name: str) -> Estimate | None:
        estimate = self._marginals.get(name)
        return None if estimate is None else only_row(estimate)

    @property
    def sigma(self) -> float:
        """The noise on each coordinate: as given (the RMS, if it varies), or else estimated."""
        return float(self._record.sigma)

    @property
    def points(self) -> Floats:
        """The (N, 2) points that were given or found."""
        points = self._record.points.view()
        points.flags.writeable = False
        return points

    @property
    def inliers(self) -> Array:
        """For each point, whether it was used."""
        return self._record.inliers.copy()

    @property
    def flags(self) -> dict[str, str]:
        """The reasons for doubt: a sentence under each name. Empty if there are none."""
        return all_flags(self._record)

    @property
    def misfit(self) -> float | None:
        """For images, the edge points' scatter over what pixel noise explains."""
        return self._record.misfit

    @property
    def unit(self) -> str:
        return self._record.calibration.unit

    def derive(self, function: Callable[[Conic], Any]) -> Estimate:
        """An `Estimate` of any function of the conic, such as ``lambda c: c.semi_major**2``.

        The function gets a conic whose measures and `coefficients` are plain numbers and arrays.
        """
        return only_row(self._marginals.derive(function))

    def z_score(self, points: ArrayLike) -> Floats:
        """How many standard errors each point is from the curve; negative on the side of a focus.

        At a point of the true curve it follows Student's t with `dof` degrees of freedom.
        """
        return self._posterior.z_score(as_positions(points))

    def distance(self, points: ArrayLike) -> Floats:
        """The distance from each point to the curve; negative on the side of a focus."""
        return self._posterior.conic.distance(as_positions(points))

    def outline(self, n: int = 200) -> list[Floats]:
        """n points along each branch. An open curve runs well past the points."""
        check_count(n, 2)
        return whole_branches(self._record, n) if self.ok else []

    def sample(self, n: int = 1, rng: np.random.Generator | int | None = None) -> Floats:
        """(n, 6) coefficients drawn from the posterior, truncated to the kind asked for."""
        check_count(n, 0)
        p = self._posterior
        if not p.dof > 0:
            raise FitError("There is no posterior to draw from. " + " ".join(self.flags.values()))
        return draw(p, n, np.random.default_rng(rng)) @ world_basis(p.origin, p.scale).T

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        if not self.ok:
            return "ConicFit: no fit", list(self.flags.items())
        used = int(self._record.inliers.sum())
        title = f"ConicFit: {self.kind} from {used} points, σ = {self.sigma:.2g} {self.unit}"
        axes = ("radius",) if self.kind == "circle" else ("semi_major", "semi_minor")
        names = ("center", "vertex", *axes, "focal_length", "angle")
        estimates = [(name, self._estimate(name)) for name in names]
        rows = [(n, f"{e} {'rad' if n == 'angle' else self.unit}") for n, e in estimates if e]
        return title, rows + list(self.flags.items())

    def __repr__(self) -> str:
        title, rows = self._summary()
        return "\n".join([title, *(f"  {name + ':':<13} {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cells = "".join(f"<tr><th>{n}</th><td>{html.escape(text)}</td></tr>" for n, text in rows)
        return f"<table><caption>{html.escape(title)}</caption>{cells}</table>"
