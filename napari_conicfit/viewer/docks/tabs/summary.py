"""The "Summary" tab: the population's statistics and plots, and the fits as napari's own layers."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
from qtpy.QtWidgets import QTextBrowser

from ....core.errors import FitError
from ....core.uncertainty.estimate import round_to_error
from ....io.columns import INTENSITY
from ...layers.conversions import add_labels, add_shapes, add_tracks
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import column, row
from ..widgets.readout import grid

_REACH = 25  # Screen pixels from a click to a point of a plot.
_SHOWN = {
    "radius": "Radius",
    "semi_major": "Semi-major",
    "semi_middle": "Semi-middle",
    "semi_minor": "Semi-minor",
    "equivalent_diameter": "Diameter",
    "focal_length": "Focal length",
    "width": "Width",
    "axis_ratio": "Axis ratio",
    "area": "Area",
    "volume": "Volume",
    "curvature_1": "Curvature 1",
    "curvature_2": "Curvature 2",
}


def shown_measures(table: Any, measures: Any) -> dict[str, str]:
    """The labels of those that are worth a line."""
    round_ones = set(table["kind"]) <= {"circle", "sphere", ""}
    labels = _SHOWN | {name: name for name in measures if INTENSITY.fullmatch(name)}
    return {
        name: label
        for name, label in labels.items()
        if name in measures and not (round_ones and name[:4] in ("semi", "axis"))
    }


class SummaryTab(Part):
    def __init__(self, dock: Presenter) -> None:
        super().__init__(dock)
        self.text = QTextBrowser()
        self.text.setMinimumHeight(40)
        self.text.setToolTip(
            "The spread is the standard deviation of the true values: the measurement error is "
            "taken out.\nThe diameter is that of a circle or a sphere of the same size."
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
        if self.dock.panel.drawing is None:
            return
        table = self.drawing.table
        self.profile_button.visible = "profile" in table and not self.drawing.is_solid
        self.frames_button.visible = "frame" in table
        self.frames_button.text = "Against time" if "time" in table else "Against frame"
        self.labels_button.visible = hasattr(self.drawing.fits, "to_labels")
        self.shapes_button.visible = hasattr(self.drawing.fits, "outline")
        self.tracks_button.visible = "track" in table
        if self.dock.panel.tabs.currentWidget() is self.page:
            self.text.setHtml(self._statistics() if self.drawing.ok.any() else "")

    def _statistics(self) -> str:
        table, summary = self.drawing.table, self.drawing.fits.summary()
        lines = [["", "mean", "median", "spread", "10–90%", "CV"]]
        for name, label in shown_measures(table, summary.index).items():
            s = summary.loc[name]
            spread = "" if np.isnan(s["spread"]) else round_to_error(s["spread"], s["spread_err"])
            mean, span = round_to_error(s["mean"], s["mean_err"]), f"{s['p10']:.3g}–{s['p90']:.3g}"
            lines.append(
                [label, mean, f"{s['median']:.4g}", spread, span, f"{s['cv']:.0%}" * bool(spread)]
            )
        if "equivalent_diameter" in summary.index and len(table) > 1:
            sauter = summary.loc["equivalent_diameter", ["sauter", "sauter_err"]]
            lines += [["Sauter diameter", round_to_error(*sauter)]] * bool(sauter.notna().all())
        what = "objects" if "track" in table else "fits"
        heading = f"<b>{summary['count'].max()} {what}, in {escape(table['unit'].iloc[0])}</b>"
        if "scale_err" in table:
            heading += f", ± {100 * table['scale_err'].max():.2g}% from the scale"
        return heading + grid(lines)

    def _adding(self, add: Any) -> Any:
        def action() -> None:
            if not self.drawing.ok.any():
                raise FitError("There is no fit to put in a layer.")
            self.dock.say(f"Added “{add(self.dock.overlay, self.drawing).name}”.")

        return partial(self.with_shapes, action) if add is add_shapes else action

    def _histogram(self) -> None:
        self.dock.plots.histogram(lambda: self.drawing.table)

    def _profile(self) -> None:
        self.dock.plots.open(
            "Populations", lambda figure: self.drawing.fits.plot_profile(figure.add_subplot())
        )

    def _frames(self) -> None:
        from ....plot.charts import plot_tracks

        against = "time" if "time" in self.drawing.table else "frame"
        plot = partial(plot_tracks, against=against)
        window = self.dock.plots.open_table(f"Against {against}", lambda: self.drawing.table, plot)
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
