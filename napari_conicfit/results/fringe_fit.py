"""The phase of a pattern of fringes, as users see it."""

from collections.abc import Iterable
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from ..core.calibration import Calibration
from ..core.compiled import Floats
from ..core.crests import crests, stationary_point
from ..core.errors import FitError, check_choice
from ..core.fringes import FringeRecord, centroid, convex_mask
from ..core.geometry.parameters import wrap
from ..core.polynomials import powers, zernike_terms
from ..core.uncertainty.eigenvalues import eigen_interval, eigenvalues
from ..core.uncertainty.estimate import Estimate, stacked
from ..io.saved import PICTURES, Contents
from .conic_fits import ConicFits
from .painting import rows_on
from .rows import Rows, Single

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_NAMES = {
    (0, 0): "piston",
    (1, 1): "tilt",
    (2, 0): "defocus",
    (2, 2): "astigmatism",
    (3, 1): "coma",
    (3, 3): "trefoil",
    (4, 0): "spherical",
    (4, 2): "secondary astigmatism",
    (4, 4): "quadrafoil",
}
_MEASURES = ["order", "tilt_x", "tilt_y", "curvature_1", "curvature_2", "mean_curvature"]
_MEASURES += ["angle_deg", "center_x", "center_y"]
_COLUMNS = [name + part for name in _MEASURES for part in ("", "_err")]
_COLUMNS += ["kind", "degree", "left_out", "middle_x", "middle_y"]
_HESSIAN = np.array([[[2, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 2]]], float)


class FringeFit(Single):
    """One polynomial phase, in fringes, that is a whole number on each bright crest.

    `fit_fringes` makes one. Its measures are `Estimate`s at the `middle` of the aperture.
    """

    _record: FringeRecord

    def __init__(self, record: FringeRecord, notes: tuple[str, ...] = ()) -> None:
        super().__init__(record)
        self.notes = notes

    @property
    def ok(self) -> bool:
        return self._record.ok

    @property
    def degree(self) -> int:
        return self._record.degree

    @property
    def middle(self) -> Floats:
        """The place, (y, x), at which the measures are given."""
        return self._record.middle.copy()

    def _linear(self, rows: Floats) -> Estimate:
        r = self._record
        rows = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, len(r.coefficients) - 6)])
        return Estimate.symmetric(rows @ r.coefficients, rows @ r.local_covariance @ rows.T, r.dof)

    @property
    def order(self) -> Estimate:
        """From 0 to 1, unless it has been unwrapped along a series."""
        return self._linear(np.eye(6)[0])

    @property
    def tilt(self) -> Estimate:
        """(y, x), in fringes for a unit of length."""
        return self._linear(np.eye(6)[1:3] / self._record.radius)

    @cached_property
    def _principal(self) -> tuple[Floats, Floats, Floats, Floats]:
        r = self._record
        if not r.ok:
            return (
                np.full(2, np.nan),
                np.full(2, np.nan),
                np.full((2, 2), np.nan),
                np.full((1, 2, 2), np.nan),
            )
        variances, axes = np.linalg.eigh(r.local_covariance[3:6, 3:6])
        terms = np.vstack([r.coefficients[3:6], (axes * np.sqrt(variances.clip(0))).T])
        hessians = np.tensordot(terms, _HESSIAN, 1) / r.radius**2
        return eigenvalues(hessians[0], hessians[1:])

    @property
    def curvatures(self) -> Estimate:
        """The Hessian's eigenvalues, the larger first, in fringes for a unit of length squared."""
        values, raw, _, changes = self._principal
        moves = changes.diagonal(axis1=1, axis2=2)
        interval = partial(eigen_interval, values, raw, changes, self._record.dof)
        return Estimate(values, raw, moves.T @ moves, interval)

    @property
    def angle(self) -> Estimate:
        """The first curvature's direction, in radians from y towards x."""
        _, raw, vectors, changes = self._principal
        variance = (changes[:, 0, 1] ** 2).sum() / ((raw[0] - raw[1]) ** 2 + 1e-300)
        angle = wrap(np.arctan2(vectors[0, 1], vectors[0, 0]), np.pi)
        return Estimate.symmetric(angle, np.minimum(variance, np.pi**2 / 12), self._record.dof)

    @cached_property
    def center(self) -> Estimate | None:
        """Where the tilt is zero; None if the data fix no such place."""
        return stationary_point(self._record)

    def radii_of_curvature(self, wavelength: float) -> Estimate:
        """Those of a mirror, where a fringe is half a wavelength, in the result's unit.

        One whose curvature may be zero has an interval that runs to infinity.
        """
        if not (isinstance(wavelength, int | float | np.number) and 0 < wavelength < np.inf):
            raise FitError(f"wavelength must be a positive number, not {wavelength!r}.")
        bends = self.curvatures

        def interval(level: float) -> tuple[Any, Any]:
            low, high = bends.interval(level)
            flat, convex = low * high <= 0, bends.value >= 0
            low, high = 2 / wavelength / high, 2 / wavelength / low
            return np.where(flat & ~convex, -np.inf, low), np.where(flat & convex, np.inf, high)

        with np.errstate(all="ignore"):
            radii = 2 / wavelength / bends.value
            slopes = radii / bends.value
            return Estimate(radii, radii, bends.covariance * np.outer(slopes, slopes), interval)

    def zernike(self) -> "pd.DataFrame":
        """Noll's terms, as RMS fringes over the aperture's circle, with angles from x towards y."""
        import pandas as pd

        r = self._fitted()
        r = r.about(r.calibration.to_world(centroid(r.aperture)), r.radius)
        orders, terms = zernike_terms(r.degree)
        change = np.linalg.inv(terms)
        columns = {
            "n": [n for n, _ in orders],
            "m": [m for _, m in orders],
            "name": [_NAMES[n, abs(m)] for n, m in orders],
            "value": change @ r.coefficients,
            "value_err": np.sqrt((change @ r.covariance @ change.T).diagonal()),
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(orders) + 1, name="noll"))

    @cached_property
    def fringes(self) -> ConicFits:
        """The bright crests in the aperture, each with its `fringe` order. It needs degree 2."""
        if self.degree != 2:
            raise FitError("Only a phase of degree 2 has conics for crests. See phase_map.")
        return ConicFits(crests(self._record) if self.ok else [], self.notes)

    def _fitted(self) -> FringeRecord:
        if not self.ok:
            raise FitError(f"There is no phase. {self._record.flags.get('failed', '')}")
        return self._record

    def phase_map(self) -> Floats:
        """The polynomial at each pixel of the image, in fringes; NaN outside the aperture."""
        r = self._fitted()
        places = np.moveaxis(np.indices(r.shape), 0, -1)
        y, x = np.moveaxis((r.calibration.to_world(places / 1.0) - r.middle) / r.radius, -1, 0)
        square = np.zeros((r.degree + 1,) * 2)
        square[powers(r.degree)] = r.coefficients
        phase = np.polynomial.polynomial.polyval2d(y, x, square)
        return np.where(convex_mask(r.aperture, r.shape), phase, np.nan)

    def residual_map(self) -> Floats:
        """The phase that the polynomial leaves over, smoothed over a sixtieth of the image."""
        r = self._fitted()
        side, seen = -(-max(r.shape) // max(r.residuals.shape)), np.isfinite(r.residuals)
        places = (np.indices(r.shape) + 0.5) / side - 0.5
        total, weight = (
            ndimage.map_coordinates(each, places, order=1, mode="nearest")
            for each in (np.nan_to_num(r.residuals), seen / 1.0)
        )
        inside = convex_mask(r.aperture, r.shape) & (weight > 0.3)
        return np.where(inside, total / weight.clip(0.3), np.nan)

    def plot(self, figure: "Figure | None" = None, image: Any = None) -> "Figure":
        """Draw the crests, over any `image`; the phase less its tilt; and what is left over."""
        from ..plot.fringes import plot_phase

        return plot_phase(self.phase_map(), self.residual_map(), image, figure)

    def _export(self, path: str | PathLike[str], suffix: str) -> None:
        if suffix in PICTURES:
            self._save_plot(path, None)
        else:
            self.fringes.save(path)

    def _save_plot(self, path: str | PathLike[str], image: Any) -> None:
        from matplotlib.figure import Figure

        from ..plot.fits import write_figure

        write_figure(self.plot(Figure(figsize=(11, 3.6)), image), path, 150)

    def _contents(self) -> Contents:
        return Contents("FringeFit", self._records, self.notes)

    def _table(self, order: str) -> "pd.DataFrame":
        return FringeFits([self])._table(order)

    def _measures(self) -> list[dict[str, Any]]:
        return [self._row()]

    def _row(self) -> dict[str, Any]:
        if not self.ok:
            return {"kind": ""}
        mean = self._linear(np.array([0, 0, 0, 1, 0, 1]) / self._record.radius**2)
        angle, center = self.angle, self.center
        parts = [
            np.array([e.value, e.std]).reshape(2, -1)
            for e in (self.order, self.tilt, self.curvatures, mean)
        ]
        parts[1] = parts[1][:, ::-1]
        parts.append(np.degrees([[wrap(np.pi / 2 - angle.value, np.pi)], [angle.std]]))
        parts.append(
            np.full((2, 2), np.nan)
            if center is None
            else np.array([center.value, center.std])[:, ::-1]
        )
        row = dict(zip(_COLUMNS, np.hstack(parts).T.ravel().tolist(), strict=False))
        y, x = self.middle
        return row | {"kind": "fringes", "degree": self.degree, "middle_x": x, "middle_y": y}

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        if not self.ok:
            return "FringeFit: no fit", list(self.flags.items())
        unit, (y, x) = self.unit, self.middle
        rows = [("order", f"{self.order}"), ("tilt", f"{self.tilt} fringes/{unit}")]
        rows += [
            ("curvatures", f"{self.curvatures} fringes/{unit}²"),
            ("angle", f"{self.angle} rad"),
        ]
        rows += [] if self.center is None else [("center", f"{self.center} {unit}")]
        title = f"FringeFit: degree {self.degree}, at ({y:.5g}, {x:.5g}) {unit}"
        return title, rows + list(self.flags.items()) + [("note", note) for note in self.notes]


class FringeFits(Rows[FringeFit]):
    """The `FringeFit` of each frame of a stack. Its measures have a leading axis."""

    _ONE = FringeFit

    def __init__(self, records: Iterable[Any] = (), notes: Iterable[str] = ()) -> None:
        records = list(records)
        own = (note for each in records for note in getattr(each, "notes", ()))
        super().__init__(records, dict.fromkeys([*notes, *own]))

    @staticmethod
    def _failed(reason: str, calibration: Calibration) -> FringeRecord:
        return FringeRecord(flags={"failed": reason}, calibration=calibration)

    order = property(lambda self: stacked([fit.order for fit in self]))
    tilt = property(lambda self: stacked([fit.tilt for fit in self]))
    curvatures = property(lambda self: stacked([fit.curvatures for fit in self]))
    angle = property(lambda self: stacked([fit.angle for fit in self]))

    @property
    def fringes(self) -> ConicFits:
        """The crests of every frame."""
        return ConicFits((crest for fit in self for crest in fit.fringes), self.notes)

    def _table(self, order: str) -> "pd.DataFrame":
        from ..io.table import rows_table

        check_choice("order", order, ("yx",))
        return rows_table(self._records, self._measures(), _COLUMNS)

    def _measures(self) -> list[dict[str, Any]]:
        return [fit._row() for fit in self]

    def _export(self, path: str | PathLike[str], suffix: str) -> None:
        if len(self) != 1:
            raise FitError(f"Only one frame can be written as {suffix}. Choose it: fits[0].save.")
        self[0]._export(path, suffix)

    def save_figure(
        self, path: str | PathLike[str], image: Any, *, frame: Any = None, **_: Any
    ) -> None:
        """Write the `FringeFit.plot` of one frame, over its image."""
        self[rows_on(self._records, frame)[0]]._save_plot(path, image)
