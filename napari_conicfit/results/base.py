"""What one conic and a batch of them have in common."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.compiled import Floats
from ..core.geometry.kinds import CIRCLE, KINDS, PARABOLA
from ..core.levels import below
from ..core.points.posterior import Posterior
from ..core.points.record import Record
from ..core.uncertainty.estimate import Estimate
from ..core.uncertainty.marginals import Marginals
from ..core.uncertainty.on_curve import Crossings, curvatures, line_crossings
from ..io.saved import ROIS
from .rows import Tabular

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def _measure(name: str, doc: str) -> Any:
    return property(lambda self: self._estimate(name), doc=doc)


class Result(Tabular):
    """A batch adds a leading axis to each attribute."""

    _records: Sequence[Record]

    @property
    def _marginals(self) -> Marginals:
        raise NotImplementedError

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
    vertex = _measure(
        "vertex", "A parabola's vertex; a hyperbola's, on the branch that was fitted."
    )
    focal_length = _measure("focal_length", "The distance from a parabola's vertex to its focus.")
    perimeter = _measure("perimeter", "The length round an ellipse or a circle.")
    equivalent_diameter = _measure("equivalent_diameter", "That of the circle of the same area.")
    asymptotes = _measure("asymptotes", "A hyperbola's two: their directions, as for `angle`.")

    def curvature(self, point: ArrayLike) -> Estimate:
        """One over the radius of curvature, where the curve is nearest to a point or to several."""
        return curvatures(self._marginals.posterior, point)

    def crossings(self, p: ArrayLike, q: ArrayLike) -> Crossings:
        """The `points` where the curve meets the line through p and q, and the `angles` there.

        They are in order from p towards q. An angle is in radians, inside the curve and on the side
        of the line where the fitted points are, so for a drop it is the contact angle. A batch has
        two of each for every fit, with NaN for those that a fit lacks.
        """
        used = [record.points[record.inliers] for record in self._records]
        middles = np.reshape([each.sum(axis=0) / max(len(each), 1) for each in used], (-1, 2))
        return line_crossings(self._marginals.posterior, middles, p, q)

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

    def _table(self, order: str) -> "pd.DataFrame":
        from ..io.table import make_table

        return make_table(self._records, self._marginals, order)

    def _measures(self) -> list[dict[str, Any]]:
        from ..io.table import kind_names, measure_columns

        marginals = Marginals.of(self._records)
        columns = {"kind": kind_names(marginals), **measure_columns(marginals)}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _export(self, path: str | PathLike[str], suffix: str) -> None:
        if suffix in ROIS:
            from ..io.roi_export import write_rois

            write_rois(self._records, path)
        else:
            from ..plot.fits import save_overlay

            save_overlay(path, self._records)

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the points, curves, shading and centres with matplotlib."""
        from ..plot.fits import plot_fits

        return plot_fits(self._records, ax)
