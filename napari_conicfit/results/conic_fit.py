"""One fitted conic, as users see it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import calibrate
from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..core.geometry.conic import Conic, world_basis
from ..core.inputs import as_positions, check_count
from ..core.points.posterior import Posterior
from ..core.points.record import Record
from ..core.uncertainty.estimate import Estimate
from ..core.uncertainty.flags import all_flags
from ..core.uncertainty.marginals import Marginals, only_row
from ..core.uncertainty.on_curve import Crossings
from ..core.uncertainty.sampling import draw
from ..core.uncertainty.view import whole_branches
from ..io.saved import Contents
from .base import Result
from .rescaling import rescaled
from .rows import Single

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ConicFit(Result, Single):
    """A conic with its errors, in world units. `fit_conic` makes one.

    Each measure (`center`, `semi_major`, `semi_minor`, `radius`, `angle`, `axis_ratio`,
    `eccentricity`, `area`, `perimeter`, `equivalent_diameter`, `foci`, `vertex`, `focal_length`,
    `asymptotes`) is an `Estimate`, or None where this kind has none.
    """

    _record: Record

    def _contents(self) -> Contents:
        return Contents("ConicFit", self._records)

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
    def edges(self) -> EdgePoints | None:
        """What a fit of an image was made from, to edit and refit; None for plain points."""
        return self._record.edges

    @property
    def profile(self) -> str | None:
        """The model of the brightness across the outline; None for plain points."""
        return self._record.columns.get("profile")

    @property
    def width(self) -> Estimate | None:
        """That of a band, or a ring's at half its height; otherwise None."""
        value, error = (self._record.columns.get(name) for name in ("width", "width_err"))
        if value is None or error is None or np.isnan(value):
            return None
        return Estimate.symmetric(value, error**2)

    def calibrated(self, spacing: ArrayLike, unit: str, relative_err: float = 0.0) -> "ConicFit":
        """The same fit with another pixel size: see `ConicFits.calibrated`."""
        new = calibrate(unit, np.nan if spacing is None else spacing)
        return ConicFit(rescaled(self._records, new, relative_err)[0])

    def plot_profile(self, ax: "Axes | None" = None) -> Any:
        """Draw the brightness across the outline, with its model and the outline reported."""
        if self.edges is None or self.edges.section is None:
            raise FitError("This fit has no profile to draw: it was not measured on an image.")
        from ..plot.profile import plot_profile

        return plot_profile(self.edges, ax)

    def curvature(self, point: ArrayLike) -> Estimate:
        return only_row(super().curvature(point))

    def crossings(self, p: ArrayLike, q: ArrayLike) -> Crossings:
        points, angles = super().crossings(p, q)
        count = int(np.isfinite(angles.value).sum())
        return Crossings(only_row(points, count), only_row(angles, count))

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
