"""Many fitted conics, as users see them."""

import html
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import calibrate
from ..core.compiled import Array, Floats
from ..core.edge_points import EdgePoints
from ..core.errors import FitError
from ..core.geometry.conic import Conic
from ..core.inputs import as_positions
from ..core.points.batch import Batch
from ..core.points.posterior import Posterior
from ..core.points.record import Record, common_unit
from ..core.uncertainty.estimate import Estimate
from ..core.uncertainty.marginals import Marginals
from ..io.saved import Contents
from .base import records_of
from .conic_fit import ConicFit
from .editing import with_added, with_baseline, with_numbers, with_replaced
from .figures import Figures
from .painting import inside_frame, paint_labels
from .rescaling import change_of_world, rescaled

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 30
#: These flags describe a fit whose errors already allow for what they say.
QUIET_FLAGS = frozenset({"misfit", "ambiguous_profile", "correlated_residuals"})


class ConicFits(Figures, Sequence[ConicFit]):
    """A sequence of `ConicFit`, which has their attributes too, with a leading axis.

    Index it with a number for one fit, or with a slice, indices or a Boolean array for fewer
    fits. Where a fit failed, `ok` is False, its values are NaN and its `flags` say why.

    Attributes
    ----------
    notes
        Sentences about the result as a whole, such as why it is empty.
    """

    def __init__(
        self, records: Iterable[Record | ConicFit] = (), notes: Iterable[str] = ()
    ) -> None:
        self._records: Sequence[Record] = (
            records
            if isinstance(records, Batch)
            else [each._record if isinstance(each, ConicFit) else each for each in records]
        )
        self.notes = tuple(notes)

    def _contents(self) -> Contents:
        return Contents("ConicFits", self._records, self.notes)

    def __len__(self) -> int:
        return len(self._records)

    @overload
    def __getitem__(self, index: int) -> ConicFit: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Array) -> "ConicFits": ...
    def __getitem__(self, index: Any) -> "ConicFit | ConicFits":
        if isinstance(index, int | np.integer):
            return ConicFit(self._records[int(index)])
        rows = np.arange(len(self))[index]
        if rows.ndim != 1:
            raise IndexError("Index fits with a number, a slice, indices or a Boolean array.")
        return self._subset(rows)

    def _subset(self, rows: Array) -> "ConicFits":
        return ConicFits([self._records[i] for i in rows], self.notes)

    def _edited(self, records: list[Record], sources: Array) -> "ConicFits":
        """These records, each of which is the row in `sources` as it was, or new if that is −1."""
        return ConicFits(records, self.notes)

    def _rescaled(self, records: list[Record], change: Floats) -> "ConicFits":
        """These records, which are this result's under the 3×3 `change` of the world."""
        return ConicFits(records, self.notes)

    def _rows(self, rows: Any) -> Array:
        try:
            return np.arange(len(self))[rows if np.size(rows) else []]
        except IndexError:
            raise FitError(f"There are {len(self)} fits, so no row {rows!r}.") from None

    def drop(self, rows: int | Sequence[int] | Array) -> "ConicFits":
        """A new result without these rows."""
        return self._subset(np.delete(np.arange(len(self)), self._rows(rows)))

    def add(self, more: "ConicFit | ConicFits", **columns: Any) -> "ConicFits":
        """A new result with `more` at its end, where the `edited` column says "added".

        `columns` are set on the new rows. In a stack's result, they must give the ``frame``;
        ``track="nearest"`` then joins the track that has a gap there, if one does.
        """
        records = with_added(list(self._records), list(records_of(more, "more")), columns)
        rows = np.arange(len(records))
        return self._edited(records, np.where(rows < len(self), rows, -1))

    def replace(self, row: int, fit: ConicFit) -> "ConicFits":
        """A new result with `fit` in this row, where the `edited` column says "changed".

        The row keeps its label, object, frame and track. One that was "added" stays so.
        """
        new, place = records_of(fit, "fit"), self._rows(row)
        if len(new) != 1 or place.ndim:
            raise FitError("replace puts one fit in one row.")
        rows = np.arange(len(self))
        records = with_replaced(list(self._records), int(place), new[0])
        return self._edited(records, np.where(rows == place, -1, rows))

    def calibrated(self, spacing: ArrayLike, unit: str, relative_err: float = 0.0) -> "ConicFits":
        """The same fits as if they had been made with this pixel size, whatever they had before.

        `relative_err` is the standard error of the pixel size, as a share of it. It is common to
        all rows, so it is kept apart, as `scale_err`, and is in none of the other errors.
        """
        new, records = calibrate(unit, np.nan if spacing is None else spacing), list(self._records)
        change = change_of_world(records[0].calibration if records else new, new)
        return self._rescaled(rescaled(records, new, relative_err), change)

    def _annotated(self, records: list[Record], notes: Iterable[str] = ()) -> "ConicFits":
        """These records, which are this result's with further columns."""
        result = self._edited(records, np.arange(len(self)))
        result.notes = tuple(dict.fromkeys([*self.notes, *notes]))
        return result

    def numbered(self) -> "ConicFits":
        """A new result whose rows have a `number` from 1, which outlasts filters and edits.

        Figures, label images and ROIs then use it.
        """
        return self._annotated(with_numbers(self._records))

    def with_intensities(self, image: Any, channel_axis: int | None = None) -> "ConicFits":
        """A new result with each ellipse's brightness in each channel C, counted from 0.

        `inside_C` and `outside_C` are the levels clear of the blurred edge and of other rows.
        `rim_C` is the brightness on the outline. `rim_excess_C` is what the rim adds to the step
        between those levels, summed across it, in brightness × length. Each has its `_err`.

        Parameters
        ----------
        image : array, path, or list of arrays
            The image or stack that was fitted, with perhaps one more axis; or each channel's.
        channel_axis : int, optional
            By default a file's own; a last axis of up to four; or the one before the rows.
        """
        from .channels import ellipse_body, with_intensities

        return self._annotated(*with_intensities(self._records, image, channel_axis, ellipse_body))

    def with_baseline(self, p: ArrayLike, q: ArrayLike) -> "ConicFits":
        """A new result with the line through p and q, and the contact angles on it, as columns."""
        return self._annotated(with_baseline(self._records, self.crossings(p, q), p, q))

    def summary(self, by: str | None = None) -> "pd.DataFrame":
        """A row for each measure, or for each value of the column `by` and each measure.

        The spread is the standard deviation of the true values: the measurement error is taken
        out. The frames of a track count as one object, and combined images as replicates.
        `mean_scale_err` is what `scale_err` does to the mean, and is no part of `mean_err`.
        """
        from .summary import summarise

        if len({record.calibration.unit for record in self._records}) > 1:
            raise FitError(f"These fits differ in unit ({self.unit}), so they have no mean.")
        return summarise(self.to_table(), by)

    @property
    def edited(self) -> Array:
        """For each row: "added" or "changed" if that was done by hand, and otherwise ""."""
        return np.array([columns.get("edited", "") for columns in self._columns], dtype=str)

    @property
    def scale_err(self) -> float:
        """The relative error of the pixel size that `calibrated` was given, or 0."""
        return max((columns.get("scale_err", 0.0) for columns in self._columns), default=0.0)

    @property
    def doubtful(self) -> Array:
        """For each row: whether it failed, or has a flag that says its errors may be untrue."""
        return np.array([bool(flags.keys() - QUIET_FLAGS) for flags in self.flags], dtype=bool)

    def inside(self, shape: Sequence[int]) -> Array:
        """For each row: whether the whole curve lies in an image of this shape, in pixels."""
        return inside_frame(self._records, self._posterior, shape)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and any(name in columns for columns in self._columns):
            return np.array([columns.get(name) for columns in self._columns])
        return object.__getattribute__(self, name)

    @property
    def _columns(self) -> list[Any]:
        return [record.columns for record in self._records]

    @property
    def _posterior(self) -> Posterior:
        return self._marginals.posterior

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals.of(self._records)

    def _estimate(self, name: str) -> Estimate | None:
        return self._marginals.get(name)

    @property
    def sigma(self) -> Floats:
        if isinstance(self._records, Batch):
            return self._records.solutions["sigma"].copy()
        return np.array([record.sigma for record in self._records], dtype=float)

    @property
    def misfit(self) -> Floats:
        """NaN for fits that did not come from an image."""
        return np.array([record.misfit for record in self._records], dtype=float)

    @property
    def edges(self) -> list[EdgePoints | None]:
        """What each fit of an image was made from; None for a fit of plain points."""
        return [record.edges for record in self._records]

    @property
    def width(self) -> Estimate | None:
        """The width of each band; NaN for other profiles, and None if there is no band."""
        value, error = (
            np.array([columns.get(name) for columns in self._columns], dtype=float)
            for name in ("width", "width_err")
        )
        return None if np.isnan(value).all() else Estimate.symmetric(value, error**2)

    @property
    def points(self) -> list[Floats]:
        return [fit.points for fit in self]

    @property
    def inliers(self) -> list[Array]:
        return [fit.inliers for fit in self]

    @property
    def flags(self) -> list[dict[str, str]]:
        return [fit.flags for fit in self]

    @property
    def unit(self) -> str:
        """The unit of the fits; if they differ, their units joined by commas."""
        return common_unit(self._records)

    def derive(self, function: Callable[[Conic], Any]) -> Estimate:
        """An `Estimate` of any function of each conic: see `ConicFit.derive`."""
        return self._marginals.derive(function)

    def z_score(self, points: ArrayLike) -> Floats:
        """(B, ...): each fit's `z_score` of the same points."""
        return self._for_each(ConicFit.z_score, as_positions(points))

    def distance(self, points: ArrayLike) -> Floats:
        """(B, ...): each fit's `distance` to the same points."""
        return self._for_each(ConicFit.distance, as_positions(points))

    def _for_each(self, method: Callable[[ConicFit, Floats], Floats], points: Floats) -> Floats:
        found = np.array([method(fit, points) for fit in self])
        return found.reshape(len(self), *points.shape[:-1])

    def outline(self, n: int = 200) -> list[list[Floats]]:
        """Each fit's `outline`."""
        return [fit.outline(n) for fit in self]

    def sample(self, n: int = 1, rng: np.random.Generator | int | None = None) -> Floats:
        """(B, n, 6): each fit's `sample`, or NaN where it has no posterior."""
        rng, found = np.random.default_rng(rng), np.full((len(self), n, 6), np.nan)
        for i in np.flatnonzero(self.dof > 0).tolist():
            found[i] = self[i].sample(n, rng)
        return found

    def to_labels(self, shape: Sequence[int]) -> Array:
        """An image of this shape, in pixels, with each ellipse or circle filled.

        Fit i is painted as i + 1, or as its `label` or `number` if it has one. Smaller ones lie on
        top. The shape of a stack puts each fit in its frame.
        """
        return paint_labels(self._records, shape)

    def _title(self) -> str:
        failed = int((~self.ok).sum())
        title = f"{type(self).__name__}: {len(self)} fit{'s' * (len(self) != 1)}"
        return " ".join([title + (f", of which {failed} failed." if failed else "."), *self.notes])

    def _first_rows(self) -> Any:
        from ..io.table import readable_table

        return readable_table(self[:_SHOWN].to_table())

    def __repr__(self) -> str:
        lines = [self._title(), self._first_rows().to_string()] if len(self) else [self._title()]
        return "\n".join(lines + ["…"] * (len(self) > _SHOWN))

    def _repr_html_(self) -> str:
        table = self._first_rows().to_html() if len(self) else ""
        return f"<p>{html.escape(self._title())}</p>{table}" + "<p>…</p>" * (len(self) > _SHOWN)
