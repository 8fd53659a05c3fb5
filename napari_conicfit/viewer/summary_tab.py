"""The "Summary" tab: the population's statistics and plots, and the fits as napari's own layers."""

from html import escape
from typing import Any

import numpy as np
from qtpy.QtWidgets import QTextBrowser

from ..core.errors import FitError
from ..core.uncertainty.estimate import round_to_error
from ..results.summary import summarise
from .controls import column, row
from .conversions import add_labels, add_shapes, add_tracks
from .table import SIZES
from .tool import Tool

_REACH = 25  # Screen pixels from a click to a point of a plot.
_SHOWN = {
    "radius": "Radius",
    "semi_major": "Semi-major",
    "semi_minor": "Semi-minor",
    "equivalent_diameter": "Diameter",
    "focal_length": "Focal length",
    "width": "Width",
    "axis_ratio": "Axis ratio",
    "area": "Area",
}


class SummaryTab(Tool):
    def __init__(self, dock: Any) -> None:
        super().__init__(dock)
        self.text = QTextBrowser()
        self.text.setMinimumHeight(40)
        self.text.setToolTip(
            "The spread is the standard deviation of the true values: the measurement error is "
            "taken out.\nThe diameter is that of a circle of the same area."
        )
        self.histogram_button = self.button("Histogram", "Plot any measure's.", self._histogram)
        self.profile_button = self.button(
            "Profile",
            "Plot the mean brightness across like objects, with its model and the outline.",
            self._profile,
        )
        self.frames_button = self.button(
            "Against frame",
            "Plot any measure against the frame. A click on a point goes to that fit.",
            self._frames,
        )
        self.labels_button, self.shapes_button, self.tracks_button = (
            self.button(f"To {name}", f"Add a {name} layer of the fits on show.", self._adding(add))
            for name, add in (
                ("Labels", add_labels),
                ("Shapes", add_shapes),
                ("Tracks", add_tracks),
            )
        )
        self.page = column(
            self.text,
            row(self.histogram_button, self.profile_button, self.frames_button),
            row(self.labels_button, self.shapes_button, self.tracks_button),
            first_grows=True,
        )
        dock.panel.tabs.currentChanged.connect(lambda _: self.refresh())

    def refresh(self) -> None:
        if self.drawing is None:
            return
        table = self.drawing.table
        self.profile_button.visible = "profile" in table
        self.frames_button.visible = "frame" in table
        self.tracks_button.visible = "track" in table
        if self.dock.panel.tabs.currentWidget() is self.page:
            self.text.setHtml(self._statistics() if self.drawing.ok.any() else "")

    def _statistics(self) -> str:
        table = self.drawing.table
        summary, lines = summarise(table), []
        round_ones = set(table["kind"]) <= {"circle", ""}
        for name, label in _SHOWN.items():
            if name in summary.index and not (round_ones and name[:4] in ("semi", "axis")):
                s = summary.loc[name]
                mean = round_to_error(s["mean"], s["mean_err"])
                spread = (
                    "" if np.isnan(s["spread"]) else round_to_error(s["spread"], s["spread_err"])
                )
                lines.append([label, mean, f"{s['median']:.4g}", spread])
        heading = f"<b>{summary['count'].max()} fits, in {escape(table['unit'].iloc[0])}</b>"
        if "scale_err" in table:
            heading += f", ± {100 * table['scale_err'].max():.2g}% from the scale"
        rows = [
            "".join(f"<td>{cell}&nbsp;&nbsp;</td>" for cell in line)
            for line in [["", "mean", "median", "spread"], *lines]
        ]
        cells = "</tr><tr>".join(rows)
        return f"{heading}<table cellspacing=0 style='font-size: small'><tr>{cells}</tr></table>"

    def _adding(self, add: Any) -> Any:
        def action() -> None:
            if not self.drawing.ok.any():
                raise FitError("There is no fit to put in a layer.")
            self.dock.say(f"Added “{add(self.request.overlay, self.drawing).name}”.")

        return action

    def _open(self, title: str, plot: Any) -> Any:
        """Plot the measure that the window's list names. The sizes come first in it."""
        from ..plot.charts import numeric_columns

        names = numeric_columns(self.drawing.table)
        plots = self.dock.plots

        def draw(figure: Any) -> None:
            plot(self.drawing.table, plots.window.choice.currentText(), figure.add_subplot())

        return plots.open(title, draw, sorted(names, key=lambda name: (*SIZES, name).index(name)))

    def _histogram(self) -> None:
        from ..plot.charts import plot_histogram

        self._open("Histogram", plot_histogram)

    def _profile(self) -> None:
        self.dock.plots.open(
            "Populations", lambda figure: self.drawing.fits.plot_profile(figure.add_subplot())
        )

    def _frames(self) -> None:
        from ..plot.charts import plot_tracks

        window = self._open("Against frame", plot_tracks)
        window.canvas.mpl_connect("button_press_event", self._clicked)

    def _clicked(self, event: Any) -> None:
        if event.inaxes is None or self.dock.plots.window.toolbar.mode:
            return
        lines = event.inaxes.lines
        places = event.inaxes.transData.transform(np.vstack([line.get_xydata() for line in lines]))
        distances = np.nan_to_num(np.hypot(*(places - (event.x, event.y)).T), nan=np.inf)
        if distances.min() < _REACH:
            rows = np.concatenate([line.rows for line in lines])
            self.dock.selection.go_to([int(rows[distances.argmin()])])
