"""The table of results in a dock: sortable, and quick however long it is."""

import math
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ..core.uncertainty.estimate import round_to_error

# These come first, as a dock shows only three or four columns without scrolling.
SIZES = ("radius", "semi_major", "semi_minor", "focal_length")


class TableModel(QAbstractTableModel):
    """A results table with each value and its error in one cell. `order` maps view to result."""

    def __init__(self) -> None:
        super().__init__()
        self.columns: dict[str, Any] = {}
        self.names: list[str] = []
        self.order = np.empty(0, int)

    def set_table(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        self.columns = {str(name): column.to_numpy() for name, column in table.items()}
        names = [name for name in self.columns if not name.endswith("_err")]
        leading = names[: names.index("center_x")]
        hidden = (
            ("ok", "semi_major", "semi_minor") if set(table["kind"]) <= {"circle", ""} else ("ok",)
        )
        self.names = [
            name
            for name in dict.fromkeys([*leading, *SIZES, *names])
            if name not in hidden and not pd.isna(self.columns[name]).all()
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
        if f"{name}_err" in self.columns:
            return (
                "" if math.isnan(value) else round_to_error(value, self.columns[f"{name}_err"][row])
            )
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.4g}"
        return str(value)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        if orientation == Qt.Orientation.Horizontal:
            return self.names[section] if section < len(self.names) else None
        return str(self.order[section]) if section < len(self.order) else None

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
    """Emits `chosen` with the row of the result, whatever the order on the screen."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.rows = TableModel()
        self.setModel(self.rows)
        self._row = -1
        # Qt's stubs allow None for each of these, which a view with a model never gives.
        view: Any = self
        self._header, self._choice = view.horizontalHeader(), view.selectionModel()
        self._across = view.horizontalScrollBar()
        self.setToolTip("Value ± one standard error. Click a heading to sort, or a row to see it.")
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self._header
        header.setResizeContentsPrecision(20)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.sortIndicatorChanged.connect(self._reselect)
        self._choice.selectionChanged.connect(self._selection_changed)

    def set_table(self, table: pd.DataFrame, *, resize: bool = True) -> None:
        names, header = self.rows.names, self._header
        self.rows.set_table(table)
        if names != self.rows.names:
            header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.rows.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        if resize or names != self.rows.names:
            self.resizeColumnsToContents()

    def choose(self, row: int) -> None:
        """Select a row of the result, without emitting `chosen`."""
        self._row = row
        self._reselect()

    def _reselect(self) -> None:
        flags = QItemSelectionModel.SelectionFlag
        for position in np.flatnonzero(self.rows.order == self._row):
            index = self.rows.index(int(position), max(self.columnAt(0), 0))
            across = self._across.value()
            self._choice.setCurrentIndex(index, flags.ClearAndSelect | flags.Rows)
            self._across.setValue(across)

    def _selection_changed(self) -> None:
        for index in self._choice.selectedRows():
            row = int(self.rows.order[index.row()])
            if row != self._row:
                self._row = row
                self.chosen.emit(row)
