"""The lower part of every dock: the table, and tabs, the first of which describes one fit."""

from collections.abc import Callable

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QTabWidget, QTextBrowser, QVBoxLayout, QWidget

from ....results.conic_fit import ConicFit
from ...state.drawing import Drawing
from .controls import Scrolling, column
from .readout import describe, intervals
from .small_plots import ProfilePlot, ResidualPlot
from .table import ResultTable


class ResultPanel(QWidget):
    """`row` is the row that is described; `chosen` tells of the user's choice in the table."""

    chosen = Signal(list)

    def __init__(self, summary: Callable[[], str]) -> None:
        super().__init__()
        self.drawing: Drawing | None = None
        self.row = 0
        self._summary = summary
        self.table, self.readout, self.tabs = ResultTable(), QTextBrowser(), QTabWidget()
        self.plot, self.profile = ResidualPlot(), ProfilePlot()
        self.readout.setToolTip(
            "Each value ± one standard error, corrected for bias. Angles run from +x towards +y.\n"
            "P is the probability of that kind, if the fit were left free."
        )
        self.readout.setOpenLinks(False)
        self.table.chosen.connect(self.chosen)
        plots = QWidget()
        side_by_side = QHBoxLayout(plots)
        side_by_side.setContentsMargins(0, 0, 0, 0)
        side_by_side.addWidget(self.profile)
        side_by_side.addWidget(self.plot)
        self.tabs.addTab(column(self.readout, plots, first_grows=True), "Fit")
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 5px; }")
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self._layout.addWidget(self.table, 2)
        self._layout.addWidget(self.tabs, 5)
        for widget, least in ((self.table, 64), (self.readout, 40), (self.tabs, 170)):
            widget.setMinimumHeight(least)
            widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.hide()
        self.tabs.hide()
        self.setMinimumWidth(355)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._for_many: list[int] = []

    def add_row(self, widget: QWidget) -> None:
        """Put buttons under the table."""
        self._layout.insertWidget(1, widget)

    def add_tab(self, title: str, page: QWidget, *, many: bool, scrolls: bool = True) -> None:
        """A tab that is for `many` fits is there only once there are several."""
        index = self.tabs.addTab(Scrolling(page) if scrolls else page, title)
        self._for_many += [index] * many

    def set_drawing(
        self, drawing: Drawing, total: int, in_batch: bool, *, quickly: bool = False
    ) -> None:
        """Take the fits on show, out of `total`. `choose` then says which to describe."""
        self.drawing, total = drawing, max(total, 2 * in_batch)
        self.table.setVisible(total > 1)
        self.tabs.setVisible(total > 0)
        for index in self._for_many:
            if self.tabs.isTabVisible(index) != (total > 1):
                self.tabs.setTabVisible(index, total > 1)
        if total > 1:
            self.table.set_table(drawing.table, drawing.doubtful, resize=not quickly)
        if not len(drawing.fits):
            self.readout.clear()
            self.plot.set_fit(None)
            self.profile.set_fit(None)

    def clear(self) -> None:
        self.drawing = None
        self.table.hide()
        self.tabs.hide()

    def choose(self, row: int, *, quickly: bool = False) -> None:
        if self.drawing is None or not 0 <= row < len(self.drawing.fits):
            return
        self.row, fit, scroll = row, self.drawing.fits[row], self.readout.verticalScrollBar()
        assert scroll is not None
        table = self.drawing.table
        values = dict(zip(table.columns, table.iloc[row].tolist(), strict=True))
        title = f"No. {self.drawing.number(row)}: " if len(table) > 1 else ""
        scrolled = scroll.value()
        text = describe(fit, values, title)
        text += intervals(fit) if isinstance(fit, ConicFit) and not quickly else ""
        self.readout.setHtml(self._summary() + text)
        scroll.setValue(scrolled)
        self.plot.set_fit(fit)
        self.profile.set_fit(fit)
