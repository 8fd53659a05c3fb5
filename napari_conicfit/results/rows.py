"""What all results have in common, whatever they measure: tables, files, columns and edits."""

import html
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core.calibration import Calibration, calibrate
from ..core.compiled import Array
from ..core.errors import FitError
from ..core.points.record import common_unit
from ..io.saved import TABLES, Contents, check_suffix, write_contents
from .editing import with_added, with_numbers, with_replaced
from .rescaling import rescaled

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Row = TypeVar("Row")

_SHOWN = 30
#: These flags describe a fit whose errors already allow for what they say.
QUIET_FLAGS = frozenset({"misfit", "ambiguous_profile", "correlated_residuals"})


class Tabular:
    _records: Sequence[Any]

    def _contents(self) -> Contents:
        return Contents(type(self).__name__, self._records, getattr(self, "notes", ()))

    def _table(self, order: str) -> "pd.DataFrame":
        raise NotImplementedError

    def _measures(self) -> list[dict[str, Any]]:
        """Each fit's kind and measures, under the names of the table's columns."""
        raise NotImplementedError

    def _export(self, path: str | PathLike[str], suffix: str) -> None:
        raise FitError(f"This result cannot be written as {suffix}. Use .json, .csv or .xlsx.")

    def to_table(self, order: str = "yx", *, columns: str = "all") -> "pd.DataFrame":
        """A row for each fit, with named axes. Use order="xy" if the points were (x, y).

        With columns="brief" it has only what says which object a row is, and its main measures.
        """
        from ..io.table import chosen_columns

        return chosen_columns(self._table(order), columns)

    def save(self, path: str | PathLike[str], *, columns: str = "all") -> None:
        """Write the result in the format that the suffix names.

        `.json` holds all of it, and `load` restores it. `.csv` and `.tsv` hold the table, with
        these `columns`, and `.xlsx` the summary and the settings too. `.zip` and `.roi` hold the
        ellipses for ImageJ, and `.png`, `.svg` and `.pdf` a picture.
        """
        suffix = check_suffix(path)
        if suffix in TABLES:
            from .workbook import save_table

            save_table(self.to_table(), self._contents(), path, columns)
        elif suffix != ".json":
            self._export(path, suffix)
        else:
            write_contents(self._contents(), self._measures(), path)


class Single(Tabular):
    """One fit. Its row's further columns are attributes."""

    def __init__(self, record: Any) -> None:
        self._record, self._records = record, [record]

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._record.columns:
            return self._record.columns[name]
        return object.__getattribute__(self, name)

    @property
    def flags(self) -> dict[str, str]:
        """The reasons for doubt: a sentence under each name. Empty if there are none."""
        return dict(self._record.flags)

    @property
    def unit(self) -> str:
        return self._record.calibration.unit

    @property
    def edited(self) -> str:
        """Whether the fit was "added" or "changed" by hand; otherwise empty."""
        return self._record.columns.get("edited", "")

    @property
    def scale_err(self) -> float:
        """The relative error of the pixel size that `calibrated` was given, or 0."""
        return self._record.columns.get("scale_err", 0.0)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        return "\n".join([title, *(f"  {name + ':':<13} {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cells = "".join(f"<tr><th>{n}</th><td>{html.escape(text)}</td></tr>" for n, text in rows)
        return f"<table><caption>{html.escape(title)}</caption>{cells}</table>"


class Rows(Tabular, Sequence[Row]):
    """Many fits. Each is a `_ONE`."""

    _ONE: ClassVar[Any]
    _NDIM = 2

    def __init__(self, records: Iterable[Any] = (), notes: Iterable[str] = ()) -> None:
        self._records = [each._record if isinstance(each, Single) else each for each in records]
        self.notes = tuple(notes)

    @staticmethod
    def _failed(reason: str, calibration: Calibration) -> Any:
        """The record of a fit that could not be made."""
        raise NotImplementedError

    @property
    def ok(self) -> Any:
        return np.array([record.ok for record in self._records], bool)

    def __len__(self) -> int:
        return len(self._records)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Array) -> Self: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return type(self)._ONE(self._records[int(index)])
        rows = np.arange(len(self))[index]
        if rows.ndim != 1:
            raise IndexError("Index fits with a number, a slice, indices or a Boolean array.")
        return self._subset(rows)

    def _subset(self, rows: Array) -> Self:
        return self._edited([self._records[i] for i in rows], rows)

    def _edited(self, records: list[Any], sources: Array) -> Self:
        """These records, each of which is the row in `sources` as it was, or new if that is −1."""
        return type(self)(records, self.notes)

    def _rows(self, rows: Any) -> Array:
        try:
            return np.arange(len(self))[rows if np.size(rows) else []]
        except IndexError:
            raise FitError(f"There are {len(self)} fits, so no row {rows!r}.") from None

    def drop(self, rows: int | Sequence[int] | Array) -> Self:
        """A new result without these rows."""
        return self._subset(np.delete(np.arange(len(self)), self._rows(rows)))

    def add(self, more: Any, **columns: Any) -> Self:
        """A new result with `more` at its end, where the `edited` column says "added".

        `columns` are set on the new rows. In a stack's result, they must give the ``frame``;
        ``track="nearest"`` then joins the track that has a gap there, if one does.
        """
        records = with_added(list(self._records), list(records_of(more, "more")), columns)
        rows = np.arange(len(records))
        return self._edited(records, np.where(rows < len(self), rows, -1))

    def replace(self, row: int, fit: Any) -> Self:
        """A new result with `fit` in this row, where the `edited` column says "changed".

        The row keeps its label, object, frame and track. One that was "added" stays so.
        """
        new, place = records_of(fit, "fit"), self._rows(row)
        if len(new) != 1 or place.ndim:
            raise FitError("replace puts one fit in one row.")
        rows = np.arange(len(self))
        records = with_replaced(list(self._records), int(place), new[0])
        return self._edited(records, np.where(rows == place, -1, rows))

    def _annotated(self, records: list[Any], notes: Iterable[str] = ()) -> Self:
        """These records, which are this result's with further columns."""
        result = self._edited(records, np.arange(len(self)))
        result.notes = tuple(dict.fromkeys([*self.notes, *notes]))
        return result

    def numbered(self) -> Self:
        """A new result whose rows have a `number` from 1, which outlasts filters and edits.

        Figures, label images and ROIs then use it.
        """
        return self._annotated(with_numbers(self._records))

    def calibrated(self, spacing: ArrayLike, unit: str, relative_err: float = 0.0) -> Self:
        """The same fits as if they had been made with this pixel size, whatever they had before.

        `relative_err` is the standard error of the pixel size, as a share of it. It is common to
        all rows, so it is kept apart, as `scale_err`, and is in none of the other errors.
        """
        new = calibrate(unit, np.nan if spacing is None else spacing, ndim=self._NDIM)
        return self._calibrated(rescaled(self._records, new, relative_err))

    def _calibrated(self, records: list[Any]) -> Self:
        return self._annotated(records)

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

    def plot_histogram(
        self,
        measure: str = "semi_major",
        ax: "Axes | None" = None,
        by: str | None = None,
        bins: Any = "auto",
    ) -> "Axes":
        """The histogram of a column of the table; with `by`, one for each value of that column.

        `bins` is a count, or their edges.
        """
        from ..plot.charts import plot_histogram
        from .summary import captions

        table = self.to_table()
        return plot_histogram(table, measure, ax, by, bins, captions(table, measure, by))

    def plot_tracks(
        self, measure: str = "semi_major", ax: "Axes | None" = None, against: str = "frame"
    ) -> "Axes":
        """A column of a stack's table against "frame" or "time": a line a track, ± its error."""
        from ..plot.charts import plot_tracks

        return plot_tracks(self.to_table(), measure, ax, against)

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

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and any(name in columns for columns in self._columns):
            return np.array([columns.get(name) for columns in self._columns])
        return object.__getattribute__(self, name)

    @property
    def _columns(self) -> list[Any]:
        return [record.columns for record in self._records]

    @property
    def flags(self) -> list[dict[str, str]]:
        return [type(self)._ONE(record).flags for record in self._records]

    @property
    def unit(self) -> str:
        """The unit of the fits; if they differ, their units joined by commas."""
        return common_unit(self._records)

    def _title(self) -> str:
        failed = int(sum(not record.ok for record in self._records))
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


def records_of(result: Any, name: str = "fits") -> Sequence[Any]:
    """What a result is made of, for the package's own layers, docks and commands."""
    if not isinstance(result, Tabular):
        raise FitError(f"{name} must be the result of a fit, not {type(result).__name__}.")
    return result._records
