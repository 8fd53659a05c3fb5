"""Fitted spheres and ellipsoids, as users see them. Coordinates are (z, y, x)."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import Calibration
from ..core.compiled import Array
from ..core.ellipsoids.measures import measures
from ..core.ellipsoids.record import EllipsoidRecord
from ..core.errors import FitError, check_choice
from ..core.uncertainty.estimate import Estimate, stacked
from ..io.saved import PICTURES
from .painting import paint_solids, rows_on
from .rows import Rows, Single

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

#: Each column's measure, and its place in that.
_PLACES: dict[str, tuple[str, Any]] = {
    **{f"center_{axis}": ("center", "zyx".index(axis)) for axis in "xyz"},
    **{f"semi_{name}": ("semi_axes", k) for k, name in enumerate(("major", "middle", "minor"))},
    **{name: (name, ()) for name in ("radius", "axis_ratio", "volume", "equivalent_diameter")},
    **{
        f"{name}_{axis}": ("axes", (row, "zyx".index(axis)))
        for name, row in (("major", 0), ("minor", 2))
        for axis in "xyz"
    },
}
_COLUMNS = [name + part for name in _PLACES for part in ("", "_err")]
_COLUMNS += ["kind", "sigma", "n_points"]


def _measure(name: str, doc: str) -> Any:
    return property(lambda self: self._estimate(name), doc=doc)


class _Solids:
    """A sequence adds a leading axis to each measure."""

    _records: Sequence[Any]

    center = _measure("center", "(z, y, x).")
    semi_axes = _measure("semi_axes", "From the largest.")
    axes = _measure("axes", "Their directions, as rows; None for a sphere.")
    radius = _measure("radius", "A sphere's; otherwise None.")
    axis_ratio = _measure("axis_ratio", "The largest semi-axis over the smallest.")
    volume = _measure("volume", "The volume.")
    equivalent_diameter = _measure("equivalent_diameter", "That of the sphere of the same volume.")

    def plot(self, figure: "Figure | None" = None, volume: Any = None) -> "Figure":
        """Draw the outlines from three sides, over any `volume`'s projections, in voxels."""
        from ..plot.solids import plot_solids

        return plot_solids([r for r in self._records if r.ok], volume, figure)

    def _export(self, path: str | PathLike[str], suffix: str) -> None:
        if suffix not in PICTURES:
            raise FitError("ImageJ's ROIs cannot hold an ellipsoid. Use to_labels, or a table.")
        self._save_plot(path, None)

    def _save_plot(self, path: str | PathLike[str], volume: Any) -> None:
        from matplotlib.figure import Figure

        from ..plot.fits import write_figure

        write_figure(self.plot(Figure(figsize=(8, 8)), volume), path, 150)


class EllipsoidFit(_Solids, Single):
    """One sphere or ellipsoid. `fit_ellipsoid` makes one. Its measures are `Estimate`s."""

    _record: EllipsoidRecord

    @cached_property
    def _estimates(self) -> dict[str, Estimate]:
        return measures(self._record)

    def _estimate(self, name: str) -> Estimate | None:
        estimate = self._estimates[name]
        return None if self.ok and np.isnan(estimate.value).all() else estimate

    ok = property(lambda self: self._record.ok)
    kind = property(lambda self: self._record.kind, doc='"ellipsoid" or "sphere"; "" if it failed.')
    dof = property(lambda self: self._record.dof)
    sigma = property(lambda self: self._record.sigma, doc="The points' noise, in world units.")
    points = property(lambda self: self._record.points.copy(), doc="In world units.")
    inliers = property(lambda self: self._record.inliers.copy())

    def calibrated(
        self, spacing: ArrayLike, unit: str, relative_err: float = 0.0
    ) -> "EllipsoidFit":
        """The same fit with another size of voxel."""
        return EllipsoidFits([self]).calibrated(spacing, unit, relative_err)[0]

    def _table(self, order: str) -> "pd.DataFrame":
        return EllipsoidFits([self])._table(order)

    def _measures(self) -> list[dict[str, Any]]:
        row = {"kind": self.kind, "sigma": self.sigma, "n_points": int(self._record.inliers.sum())}
        for column, (name, place) in _PLACES.items():
            estimate = self._estimates[name]
            row[column], row[f"{column}_err"] = (
                float(np.asarray(part)[place]) for part in (estimate.value, estimate.std)
            )
        return [row]

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        if not self.ok:
            return "EllipsoidFit: no fit", list(self.flags.items())
        names = "center", "radius" if self.kind == "sphere" else "semi_axes"
        rows = [(name, f"{self._estimate(name)} {self.unit}") for name in names]
        rows += [
            ("volume", f"{self.volume} {self.unit}³"),
            ("sigma", f"{self.sigma:.2g} {self.unit}"),
        ]
        title = f"EllipsoidFit: {self.kind} from {self._record.inliers.sum()} points"
        return title, rows + list(self.flags.items())


class EllipsoidFits(_Solids, Rows[EllipsoidFit]):
    """A sequence of `EllipsoidFit`, which is indexed, edited and saved as `ConicFits` is."""

    _ONE, _NDIM = EllipsoidFit, 3

    @staticmethod
    def _failed(reason: str, calibration: Calibration) -> EllipsoidRecord:
        return EllipsoidRecord(flags={"failed": reason}, calibration=calibration)

    @cached_property
    def _fits(self) -> list[EllipsoidFit]:
        return list(self)

    def _estimate(self, name: str) -> Estimate | None:
        found = stacked([fit._estimates[name] for fit in self._fits])
        return None if self.ok.any() and np.isnan(found.value).all() else found

    @property
    def kind(self) -> Array:
        return np.array([record.kind for record in self._records], str)

    def inside(self, shape: Sequence[int]) -> Array:
        """For each row: whether all of it lies in a volume of this shape."""
        size = np.array(shape[-3:])
        if len(size) < 3:
            raise FitError(f"shape must be a volume's (planes, rows, columns), not {shape!r}.")
        return np.array(
            [
                r.ok and (abs(r.in_voxels[0] - (size - 1) / 2) + r.reach <= size / 2).all()
                for r in self._records
            ],
            bool,
        )

    def to_labels(self, shape: Sequence[int]) -> Array:
        """A volume of this shape with each fit filled, as `ConicFits.to_labels` numbers them."""
        return paint_solids(self._records, shape)

    def with_intensities(self, volume: Any, channel_axis: int | None = None) -> "EllipsoidFits":
        """A new result with the columns of `ConicFits.with_intensities`.

        By default the channels are a file's own, a last axis of up to four, or the one before z.
        """
        from .channels import ellipsoid_body, with_intensities

        found = with_intensities(self._records, volume, channel_axis, ellipsoid_body, ndim=3)
        return self._annotated(*found)

    def save_figure(
        self, path: str | PathLike[str], volume: Any, *, frame: Any = None, **_: Any
    ) -> None:
        """Write the `plot` of one frame, over its volume."""
        self[rows_on(self._records, frame)]._save_plot(path, volume)

    def _measures(self) -> list[dict[str, Any]]:
        return [fit._measures()[0] for fit in self._fits]

    def _table(self, order: str) -> "pd.DataFrame":
        from ..io.table import rows_table

        check_choice("order", order, ("yx", "xy"))
        table = rows_table(self._records, self._measures(), _COLUMNS)
        if order == "yx":
            return table
        swapped = {
            n: n.replace("_x", "_z") if "_x" in n else n.replace("_z", "_x") for n in _COLUMNS
        }
        return table.rename(columns=swapped)[table.columns]
