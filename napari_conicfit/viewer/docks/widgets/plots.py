"""A window for a plot, which follows the dock's result and saves as PNG, SVG or PDF."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
from qtpy.QtWidgets import (
    QComboBox,
    QDialog,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ....io.columns import INTENSITY
from ....results.summary import captions
from ...state.jobs import sentence
from .dialogs import FIGURES, ask_path
from .table import SIZES


class PlotWindow(QDialog):
    """``draw(figure)`` makes the plot. It may read the text of `choice`."""

    def __init__(self, parent: QWidget, title: str, draw: Callable[[Any], Any]) -> None:
        # These are slow to import, and only a plot needs them.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT
        from matplotlib.figure import Figure

        super().__init__(parent)
        self.setWindowTitle(title)
        self._draw = draw
        self.figure = Figure(figsize=(6, 5), layout="constrained")
        self.canvas = FigureCanvasQTAgg(self.figure)
        self.choice = QComboBox()
        self.choice.setToolTip("What to plot.")
        self.choice.hide()
        self.bins_field = QLineEdit()
        self.bins_field.setPlaceholderText("bins: auto")
        self.bins_field.setToolTip("How many bins; or their edges, as “0 5 10 20”.")
        self.bins_field.editingFinished.connect(self.redraw)
        self.bins_field.hide()
        self.save_button = QPushButton("Save…")
        self.save_button.setToolTip("Save this plot as PNG, SVG or PDF.")
        self.save_button.clicked.connect(self._save)
        self.toolbar = NavigationToolbar2QT(self.canvas, self)
        self.toolbar.setStyleSheet("background: #eee; color: black")  # Its icons are dark.
        below = QHBoxLayout()
        below.addWidget(self.choice, 1)
        below.addWidget(self.bins_field)
        below.addWidget(self.save_button)
        self.save_button.setAutoDefault(False)  # Or else Return, in the field, would press it.
        layout = QVBoxLayout(self)
        layout.addWidget(self.toolbar)
        layout.addWidget(self.canvas, 1)
        layout.addLayout(below)

    def offer(self, choices: Sequence[str]) -> None:
        self.choice.addItems(choices)
        self.choice.setVisible(bool(choices))
        self.choice.currentIndexChanged.connect(self.redraw)

    @property
    def bins(self) -> Any:
        words = self.bins_field.text().replace(",", ".").replace(";", " ").split()
        try:
            return [float(word) for word in words] if len(words) > 1 else int(words[0])
        except (IndexError, ValueError):
            return " ".join(words) or "auto"

    def redraw(self) -> None:
        self.figure.clear()
        try:
            self._draw(self.figure)
        except Exception as error:
            self.figure.clear()
            self.figure.text(0.5, 0.5, sentence(error), ha="center", wrap=True, parse_math=False)
        self.canvas.draw_idle()

    def _save(self) -> None:
        from ....plot.fits import write_figure

        if answer := ask_path(self, self.windowTitle(), FIGURES):
            try:
                write_figure(self.figure, answer[0])
            except Exception as error:
                self.toolbar.set_message(sentence(error))


class Plots:
    """A dock's one plot window."""

    def __init__(self, parent: QWidget) -> None:
        self._parent = parent
        self.window: Any = None

    def open(
        self, title: str, draw: Callable[[Any], Any], choices: Sequence[str] = ()
    ) -> PlotWindow:
        """Show ``draw(figure)``, and again whenever the result or the selection changes."""
        self.close()
        self.window = PlotWindow(self._parent, title, draw)
        self.window.offer(choices)
        self.window.redraw()
        self.window.show()
        return self.window

    def open_table(
        self, title: str, table: Callable[[], pd.DataFrame], plot: Callable[..., Any]
    ) -> PlotWindow:
        """``plot(table, measure, ax)``, for the measure that is chosen. The sizes come first."""
        from ....plot.charts import numeric_columns

        def draw(figure: Any) -> None:
            plot(table(), self.window.choice.currentText(), figure.add_subplot())

        names = numeric_columns(table())
        first = [*SIZES, "equivalent_diameter", *filter(INTENSITY.fullmatch, names)]
        first = [name for name in first if name in names and not name.endswith("_err")]
        return self.open(title, draw, list(dict.fromkeys(first + names)))

    def histogram(self, table: Callable[[], pd.DataFrame], by: str | None = None) -> None:
        from ....plot.charts import plot_histogram

        def plot(rows: pd.DataFrame, measure: str, ax: Any) -> None:
            plot_histogram(rows, measure, ax, by, self.window.bins, captions(rows, measure, by))

        self.open_table("Histogram", table, plot).bins_field.show()

    def refresh(self) -> None:
        if self.window is not None and self.window.isVisible():
            self.window.redraw()

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window.deleteLater()
            self.window = None
