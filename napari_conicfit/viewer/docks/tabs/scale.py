"""The "Scale" tab: the pixel size from a scale bar, or from a fitted object of known size."""

import numpy as np

from ....core.errors import FitError
from ....io.units import parse_pixel_size
from ....results.rows import records_of
from ...state.plane import UNNAMED
from ...state.scale import Scale
from ...tools.line_tool import LineTool
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import column, form, positive, row, sentence_label, text_field

_END = 0.5  # Pixels: the standard error of each end of a drawn line.
_SHORTEST = 10


class ScaleTab(Part):
    def __init__(self, dock: Presenter) -> None:
        super().__init__(dock)
        self.length = text_field(
            "Known length", "such as 10 µm", "The scale bar's length, or the object's diameter."
        )
        self.percent = text_field(
            "Its error (%)", "none", "It is common to all rows, so it is kept apart, as scale_err."
        )
        self.bar_button = self.button(
            "Draw along scale bar",
            "Drag from one end of the bar to the other. Or first select a layer that has the line.",
            self._draw,
        )
        self.object_button = self.button(
            "Use selected fit",
            "The known length is the selected fit's diameter: that of a circle of the same area.\n"
            "With several selected, it is their mean.",
            self._from_object,
        )
        self.text = sentence_label()
        self.line = LineTool(dock.viewer, "scale bar", dock.explained()(self._from_line))
        self._source = self._from_line
        for field in (self.length, self.percent):
            field.native.editingFinished.connect(self._typed)
        self.page = column(
            form(self.length, self.percent), row(self.bar_button, self.object_button), self.text
        )

    def refresh(self) -> None:
        fits = self.version.drawing.fits
        if len(fits):
            calibration = records_of(fits)[0].calibration
            scale = Scale.of(np.linalg.norm(calibration.linear, axis=0), calibration.unit)
            error = records_of(fits)[0].columns.get("scale_err")
            apart = f" ± {100 * error:.2g}%, which is in none of the other errors" if error else ""
            self.text.setText(f"One pixel is {scale.text}{apart}.")

    def detach(self) -> None:
        self.line.links.clear()

    def _typed(self) -> None:
        fields = (self.length.native, self.percent.native)
        if any(field.isModified() for field in fields):
            for field in fields:
                field.setModified(False)
            with self.dock.explained():
                self._source()

    def _draw(self) -> None:
        def start() -> None:
            self.dock.say("Drag along the scale bar, from one end to the other.")
            self.line.start(self.dock.overlay.like)

        self.with_shapes(start)

    def _from_line(self) -> None:
        self._source = self._from_line
        ends = self.line.ends(self.dock.overlay.like, self.drawing.stage.plane)
        if ends is None or (calibration := self.version.drawing.calibration) is None:
            return
        if (pixels := np.hypot(*(ends[1] - ends[0]))) < _SHORTEST:
            raise FitError(
                f"That line is {pixels:.1f} px long. A scale needs at least {_SHORTEST}."
            )
        self._set(
            np.hypot(*calibration.linear[-2:, -2:] @ (ends[1] - ends[0])),
            np.sqrt(2) * _END / pixels,
        )

    def _from_object(self) -> None:
        self._source = self._from_object
        summary = self.drawing.fits[self.dock.selection.rows].summary()
        if "equivalent_diameter" not in summary.index or not summary["count"].any():
            raise FitError("Select an ellipse or a circle that has error bars.")
        mean, error = summary.loc["equivalent_diameter", ["mean", "mean_err"]]
        self._set(mean, error / mean)

    def _set(self, measured: float, relative_err: float) -> None:
        """Make the known length what measures this much now."""
        try:
            length, unit = parse_pixel_size(self.length.value)
        except FitError:
            length = None
        if not isinstance(length, float):
            raise FitError("Type the known length, such as “10 µm”.")
        sizes = np.hypot(*self.version.drawing.records[0].calibration.linear[-2:, -2:])
        error = float(f"{np.hypot(relative_err, (positive(self.percent) or 0) / 100):.3g}")
        if error >= 1:
            raise FitError("The scale's error must be under 100%.")
        self.dock.rescale(Scale.of(sizes * length / measured, unit or UNNAMED, error))
