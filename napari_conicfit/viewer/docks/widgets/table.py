"""The table of results in a dock: sortable, and quick however long it is."""

from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    Qt,
    Signal,
)
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ....core.compiled import Array
from ....core.uncertainty.estimate import round_to_error
from ....io.columns import INTENSITY

# These come first, as a dock shows only three or four columns without scrolling.
SIZES = ("radius", "semi_major", "semi_middle", "semi_minor", "focal_length")
ALONE = ("profile_err", "scale_err")  # These are not the errors of another column.


class TableModel(QAbstractTableModel):
    """A results table with each value and its error in one cell. `order` maps view to result."""

    def __init__(self) -> None:
        super().__init__()
        self.columns: dict[str, Any] = {}
        self.names: list[str] = []
        self.order = np.empty(0, int)
        self.doubtful = np.empty(0, bool)

    def set_table(self, table: pd.DataFrame, doubtful: Array) -> None:
        self.beginResetModel()
        self.doubtful = doubtful
        self.columns = {str(name): column.to_numpy() for name, column in table.items()}
        names = [name for name in self.columns if not name.endswith("_err") or name in ALONE]
        leading = [*takewhile(lambda name: f"{name}_err" not in table, names)] + ["edited"] * (
            "edited" in names
        )
        hidden = ("ok", *SIZES[1:4] * (set(table["kind"]) <= {"circle", "sphere", ""}))
        leading = [name for name in leading if name != "file" or table[name].nunique() > 1]
        self.names = [
            name
            for name in dict.fromkeys(
                [*leading, *SIZES, *filter(INTENSITY.fullmatch, names), *names]
            )
            if name in table
            and name not in (*hidden, "number")
            and not pd.isna(self.columns[name]).all()
        ]
        self.order = np.arange(len(table))
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        name, row = self.names[index.column()], self.order[index.row()]
        value = self.columns[name][row]
        if pd.isna(value):
            return ""
        if f"{name}_err" in self.columns and f"{name}_err" not in ALONE:
            return round_to_error(value, self.columns[f"{name}_err"][row])
        if isinstance(value, float):
            return f"{value:.0f}" if value.is_integer() else f"{value:.4g}"
        return str(value)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        if orientation == Qt.Orientation.Horizontal:
            return self.names[section] if section < len(self.names) else None
        if section >= len(self.order):
            return None
        row = self.order[section]
        number = self.columns["number"][row] if "number" in self.columns else row
        return f"{number}{' ⚠' * bool(self.doubtful[row])}"

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if not 0 <= column < len(self.names):
            return
        values = pd.Series(self.columns[self.names[column]])
        if values.dtype == object:
            values = values.astype(str)
        ascending = order == Qt.SortOrder.AscendingOrder
        self.beginResetModel()
        self.order = values.sort_values(ascending=ascending, kind="stable").index.to_numpy()
        self.endResetModel()


class ResultTable(QTableView):
    """Emits `chosen` with the selected rows of the result, whatever the order on the screen."""

    chosen = Signal(list)

    def __init__(self) -> None:
        super().__init__()
        self.rows = TableModel()
        self.setModel(self.rows)
        self._selected: list[int] = []
        # Qt's stubs allow None for each of these, which a view with a model never gives.
        view: Any = self
        self._header, self._choice = view.horizontalHeader(), view.selectionModel()
        self._across = view.horizontalScrollBar()
        self.setToolTip(
            "Value ± one standard error. Click a heading to sort, or a row to see it.\n"
            "Shift or Ctrl selects several."
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self._header
        header.setResizeContentsPrecision(20)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.sortIndicatorChanged.connect(self._reselect)
        self._choice.selectionChanged.connect(self._selection_changed)

    def set_table(self, table: pd.DataFrame, doubtful: Array, *, resize: bool = True) -> None:
        names, header, self._selected = self.rows.names, self._header, []
        self.rows.set_table(table, doubtful)
        if names != self.rows.names:
            header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.rows.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        if resize or names != self.rows.names:
            self.resizeColumnsToContents()

    def choose(self, rows: list[int]) -> None:
        """Select rows of the result, and scroll to the last, without emitting `chosen`."""
        self._selected = rows
        if set(rows) != set(self._marked()):
            self._reselect()

    def _marked(self) -> list[int]:
        spans = [range(span.top(), span.bottom() + 1) for span in self._choice.selection()]
        return [int(self.rows.order[position]) for span in spans for position in span]

    def _reselect(self) -> None:
        flags, selection, column = (
            QItemSelectionModel.SelectionFlag,
            QItemSelection(),
            max(self.columnAt(0), 0),
        )
        index = QModelIndex()
        for position in np.argsort(self.rows.order)[self._selected].tolist():
            index = self.rows.index(position, column)
            selection.select(index, index)
        across = self._across.value()
        self._choice.setCurrentIndex(index, flags.NoUpdate)
        self._choice.select(selection, flags.ClearAndSelect | flags.Rows)
        self._across.setValue(across)

    def _selection_changed(self) -> None:
        rows = self._marked()
        if rows and set(rows) != set(self._selected):
            self._selected = rows
            self.chosen.emit(rows)
