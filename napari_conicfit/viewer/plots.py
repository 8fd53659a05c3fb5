"""A window for a plot, which follows the dock's result and saves as PNG, SVG or PDF."""

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtWidgets import QComboBox, QDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from .export import FIGURES, ask_path
from .worker import sentence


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
        self.save_button = QPushButton("Save…")
        self.save_button.setToolTip("Save this plot as PNG, SVG or PDF.")
        self.save_button.clicked.connect(self._save)
        self.toolbar = NavigationToolbar2QT(self.canvas, self)
        self.toolbar.setStyleSheet("background: #eee; color: black")  # Its icons are dark.
        below = QHBoxLayout()
        below.addWidget(self.choice, 1)
        below.addWidget(self.save_button)
        layout = QVBoxLayout(self)
        layout.addWidget(self.toolbar)
        layout.addWidget(self.canvas, 1)
        layout.addLayout(below)

    def offer(self, choices: Sequence[str]) -> None:
        self.choice.addItems(choices)
        self.choice.setVisible(bool(choices))
        self.choice.currentIndexChanged.connect(self.redraw)

    def redraw(self) -> None:
        self.figure.clear()
        try:
            self._draw(self.figure)
        except Exception as error:
            self.figure.clear()
            self.figure.text(0.5, 0.5, sentence(error), ha="center", wrap=True, parse_math=False)
        self.canvas.draw_idle()

    def _save(self) -> None:
        from ..plot.fits import write_figure

        if (path := ask_path(self, self.windowTitle(), FIGURES)) is not None:
            try:
                write_figure(self.figure, path)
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

    def refresh(self) -> None:
        if self.window is not None and self.window.isVisible():
            self.window.redraw()

    def close(self) -> None:
        if self.window is not None:
            self.window.close()
            self.window.deleteLater()
            self.window = None
