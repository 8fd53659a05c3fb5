"""The lower part of every dock: the table, the chosen fit in words, and its residuals."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSizePolicy, QTextBrowser, QVBoxLayout, QWidget

from .drawing import Drawing
from .readout import describe, intervals
from .residuals import ResidualPlot
from .table import ResultTable


class ResultPanel(QWidget):
    """`row` is the chosen row of the result; `chosen` tells of the user's choice in the table."""

    chosen = Signal(int)

    def __init__(self, summary: Callable[[], str]) -> None:
        super().__init__()
        self.drawing: Drawing | None = None
        self.row = 0
        self._summary = summary
        self.table, self.readout, self.plot = ResultTable(), QTextBrowser(), ResidualPlot()
        self.readout.setToolTip(
            "Each value ± one standard error, corrected for bias. Angles run from +x towards +y.\n"
            "P is the probability of that kind, if the fit were left free."
        )
        self._scroll: Any = self.readout.verticalScrollBar()
        self.readout.setOpenLinks(False)
        self.setMinimumWidth(345)
        self.table.chosen.connect(self.chosen)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for widget, stretch in ((self.table, 2), (self.readout, 3), (self.plot, 0)):
            column.addWidget(widget, stretch)
            widget.hide()
        for widget in (self.table, self.readout):
            widget.setMinimumHeight(44)
            widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)

    def set_drawing(self, drawing: Drawing | None, *, quickly: bool = False) -> None:
        """Take a new result. `choose` then says which of its fits to describe."""
        self.drawing = drawing
        count = 0 if drawing is None else len(drawing.fits)
        self.table.setVisible(count > 1)
        self.readout.setVisible(count > 0)
        if drawing is not None and count > 1:
            self.table.set_table(drawing.table, resize=not quickly)
        if not count:
            self.readout.clear()
            self.plot.set_fit(None)

    def choose(self, row: int, *, quickly: bool = False) -> None:
        if self.drawing is None or not 0 <= row < len(self.drawing.fits):
            return
        self.row, fits = row, self.drawing.fits
        values = self.drawing.table.iloc[row].to_dict()
        title = f"Row {row}: " if len(fits) > 1 else ""
        scrolled = self._scroll.value()
        text = describe(fits[row], values, title) + ("" if quickly else intervals(fits[row]))
        self.readout.setHtml(self._summary() + text)
        self._scroll.setValue(scrolled)
        self.plot.set_fit(fits[row])
        if len(fits) > 1:
            self.table.choose(row)
