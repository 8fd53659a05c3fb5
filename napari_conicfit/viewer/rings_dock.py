"""The "Fit rings" dock: `fit_rings`, with the pattern's centre and the line of its orders."""

from html import escape
from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox
from napari.layers import Layer
from qtpy.QtWidgets import QDialog, QVBoxLayout

from ..core.compiled import Floats
from ..core.errors import FitError
from ..core.uncertainty.estimate import round_to_error
from ..results.ring_fits import RingFits
from .controls import FEATURES, button, row
from .dock import Request
from .drawing import Drawing
from .pixel_dock import PixelDock
from .plane import Plane
from .readout import doubts, pairs


class FitRings(PixelDock):
    """Find the rings of a fringe or diffraction pattern, and fit them together."""

    FUNCTION, NOUN = "fit_rings", "ring"
    READY = "Press “Fit rings” to find the pattern and measure its rings."
    CLICK = "Click near the centre of the pattern that you want."

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer, "Fit rings", "Pattern I click")
        self.kind = ComboBox(
            label="Kind",
            choices=[
                ("ellipse", "ellipse"),
                ("circle", "circle"),
                ("hyperbola (saddle)", "hyperbola"),
                ("any", "any"),
            ],
            tooltip="The shape of the fringes. On a steeply tilted detector, use “any”.",
        )
        self.feature = ComboBox(
            label="Follow",
            choices=FEATURES[1:],
            tooltip="Measure the bright rings or the dark ones.",
        )
        self.concentric = CheckBox(
            value=True,
            text="One centre and shape for all rings",
            tooltip="Untick this for a tilted detector: each ring then has its own conic.",
        )
        self.components = SpinBox(
            value=1,
            min=1,
            max=9,
            label="Lines per order",
            tooltip="3 for Zeeman triplets; 1 if the lines are not split.",
        )
        self.plot_button = button(
            "Plot orders", "Plot r² against ring order, and the radial profile.", self._plot
        )
        self.plot_button.enabled = False
        self.plot_window: QDialog | None = None
        self.components.changed.connect(lambda: self.panel.choose(self.panel.row))
        self._lay_out(
            [self.image, self.region, self.kind, self.feature, self.slices],
            [self.concentric, self.components, self.channel],
            [row(self.fit_button, self.plot_button, self.click_mode)],
        )

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        options = {
            "kind": self.kind.value,
            "feature": self.feature.value,
            "concentric": self.concentric.value,
        }
        return options | ({"near": clicks[-1]} if clicks else {}), []

    def _show(self, request: Request, drawing: Drawing, *, quickly: bool = False) -> None:
        super()._show(request, drawing, quickly=quickly)
        self.plot_button.enabled = isinstance(drawing.fits, RingFits) and len(drawing.fits) > 0

    def _summary(self) -> str:
        rings = self.fits
        if not isinstance(rings, RingFits):
            return ""
        rows, unit = [], rings.unit
        if (center := rings.beam_center) is not None:
            for axis, name in ((1, "Centre x"), (0, "Centre y")):
                rows.append(
                    (name, f"{round_to_error(center.value[axis], center.std[axis])} {unit}")
                )
        try:
            line = rings.order_fit(components=self.components.value)
        except FitError as error:
            remarks = f"<div>{escape(str(error))}</div>"
        else:
            rows.append(("r² per order", f"{line.slope} {unit}²"))
            fraction = line.fractional_order
            for value, std in zip(np.ravel(fraction.value), np.ravel(fraction.std), strict=True):
                rows.append(("Order fraction", round_to_error(value, std)))
            if line.splitting is not None:
                rows.append(("Splitting", f"{line.splitting} orders"))
            remarks = doubts(line.flags)
        return f"<b>The pattern</b>{pairs(rows)}{remarks}<div></div>"

    def _plot(self) -> None:
        # These are slow to import, and only this button needs them.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg, NavigationToolbar2QT
        from matplotlib.figure import Figure

        with self._explained():
            assert isinstance(self.fits, RingFits)
            canvas = FigureCanvasQTAgg(Figure(figsize=(6, 6.5), layout="constrained"))
            self.fits.order_fit(components=self.components.value).plot(canvas.figure)
            if self.plot_window is not None:
                self.plot_window.deleteLater()
            self.plot_window = QDialog(self.native)
            self.plot_window.setWindowTitle("Ring orders")
            column = QVBoxLayout(self.plot_window)
            column.addWidget(NavigationToolbar2QT(canvas, self.plot_window))
            column.addWidget(canvas)
            self.plot_window.show()
