"""One fitted conic, as users see it."""

import html
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Array, Floats
from .conic import Conic, world_basis
from .errors import FitError
from .estimate import Estimate
from .estimates import Estimates, only_row
from .flags import all_flags
from .inputs import as_positions, check_count
from .kinds import CIRCLE, KINDS, PARABOLA
from .levels import below
from .posterior import Posterior
from .record import Record
from .sampling import draw
from .view import whole_branches

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def _measure(name: str, doc: str) -> Any:
    return property(lambda self: self._estimate(name), doc=doc)


class Result:
    """What one fit and a batch of fits have in common. A batch adds a leading axis."""

    @property
    def _posterior(self) -> Posterior:
        raise NotImplementedError

    def _estimate(self, name: str) -> Estimate | None:
        raise NotImplementedError

    center = _measure("center", "The centre, in the order of the points' own axes.")
    semi_major = _measure("semi_major", "The semi-major axis; a hyperbola's transverse one.")
    semi_minor = _measure("semi_minor", "The semi-minor axis; a hyperbola's conjugate one.")
    radius = _measure("radius", "A circle's radius.")
    angle = _measure("angle", "The major axis in radians, from the first axis towards the second.")
    axis_ratio = _measure("axis_ratio", "`semi_major` over `semi_minor`.")
    eccentricity = _measure("eccentricity", "0 for a circle, 1 for a parabola.")
    area = _measure("area", "The area of an ellipse or a circle.")
    foci = _measure("foci", "(2, 2), a focus in each row; (1, 2) for a parabola.")
    vertex = _measure("vertex", "A parabola's vertex.")
    focal_length = _measure("focal_length", "The distance from a parabola's vertex to its focus.")

    @property
    def ok(self) -> Any:
        """Whether the fit could be made. If not, its values are NaN and `flags` says why."""
        ok = self._posterior.ok
        return ok if ok.ndim else bool(ok)

    @property
    def kind(self) -> Any:
        """What the curve is: "ellipse", "parabola", "hyperbola" or "circle"; "" if it failed."""
        kind = np.array(["", *KINDS[1:]])[self._posterior.code]
        return kind if kind.ndim else str(kind)

    @property
    def kind_probabilities(self) -> dict[str, Any]:
        """How likely "ellipse" and "hyperbola" are under the free fit."""
        p = self._posterior
        dof = np.maximum(p.dof - (p.kind == PARABOLA) - 2 * (p.kind == CIRCLE), 0)
        both = below(np.array([p.separation, -p.separation]), dof)
        return dict(zip(("ellipse", "hyperbola"), both if dof.ndim else both.tolist(), strict=True))

    @property
    def coefficients(self) -> Floats:
        """For (u², uv, v², u, v, 1): RMS gradient 1 at the points, negative beside a focus."""
        return self._posterior.conic.coefficients

    @property
    def covariance(self) -> Floats:
        """The (6, 6) covariance of `coefficients`."""
        return self._posterior.world_covariance

    @property
    def dof(self) -> Any:
        """The degrees of freedom of the errors' t distribution; infinite if `sigma` was given."""
        dof = self._posterior.dof
        if np.ndim(dof):
            return dof.copy()
        return int(dof) if float(dof).is_integer() else float(dof)

    def to_table(self, order: str = "yx") -> "pd.DataFrame":
        """A row for each fit, with named axes. Use order="xy" if the points were (x, y)."""
        from ..io.table import make_table

        return make_table(self, order)

    def save(self: Any, path: str | PathLike[str]) -> None:
        """Write the result in the format that the suffix names.

        `.json` holds all of it, and `load` restores it. `.csv`, `.tsv` and `.xlsx` hold the table,
        `.zip` and `.roi` the ellipses for ImageJ, and `.png`, `.svg` and `.pdf` a picture.
        """
        from ..io.saved import save

        save(self, path)

    def plot(self: Any, ax: "Axes | None" = None) -> Any:
        """Draw the points, curves, shading and centres with matplotlib."""
        from ..plot import plot_fits

        return plot_fits(self, ax)


class ConicFit(Result):
    """A conic with its errors, in world units. `fit_conic` makes one.

    Each measure (`center`, `semi_major`, `semi_minor`, `radius`, `angle`, `axis_ratio`,
    `eccentricity`, `area`, `foci`, `vertex`, `focal_length`) is an `Estimate`, or None where this
    kind has none.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._record.columns:
            return self._record.columns[name]
        return object.__getattribute__(self, name)

    @property
    def _posterior(self) -> Posterior:
        return self._record.posterior

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self._posterior[None])

    def _estimate(self, name: str) -> Estimate | None:
        estimate = self._estimates.get(name)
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
        return only_row(self._estimates.derive(function))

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
