"""The "Fit rings" dock: `fit_rings` with what follows from a pattern, or `fit_fringes`."""

from collections.abc import Mapping
from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer

from ...core.compiled import Floats
from ..state.call import Call, Fetched, literal
from ..state.plane import Plane
from .actions.pattern import PatternTool
from .actions.phase import PhaseTool
from .base.pixel_dock import PixelDock
from .widgets.controls import FEATURES, row


class FitRings(PixelDock):
    """Find the rings of a fringe or diffraction pattern, and fit them together."""

    FUNCTION, NOUN = "fit_rings", "ring"
    RINGS = True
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
                ("fringes, as one phase", "phase"),
            ],
            tooltip="The shape of the rings. On a steeply tilted detector, use “any”.\nOne phase "
            "serves an interferometer's fringes, whether closed, bowed or straight.",
        )
        self.kind.changed.connect(self._kind_changed, max_args=0)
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
        self.every_pattern = CheckBox(
            text="Every pattern in the frame",
            tooltip="For several holograms, say. The table gains a pattern column.",
        )
        self.pattern = PatternTool(self)
        self.phase = PhaseTool(self, self.pattern.wavelength)
        for tool in (self.pattern, self.phase):
            self._parts.append(tool)
            self.panel.add_row(tool.widget.native)
        self._lay_out(
            [self.image, self.region, self.kind, self.feature, self.phase.degree, self.slices],
            [
                self.concentric,
                self.every_pattern,
                *self.pattern.controls,
                self.known.upright,
                self.known.center,
                self.gamma,
                self.channel,
            ],
            [row(self.fit_button, self.click_mode)],
        )
        self.phase.degree.visible = False

    def _kind_changed(self) -> None:
        phase = self.phase.degree.visible = self.kind.value == "phase"
        self.FUNCTION, self.NOUN = ("fit_fringes", "phase") if phase else ("fit_rings", "ring")
        self.feature.visible, self.click_mode.value = not phase, False
        for control in (self.click_mode, self.concentric, self.every_pattern):
            control.enabled = not phase

    def show_options(self, options: Mapping[str, Any]) -> None:
        super().show_options(options)
        if "degree" in options:
            self.kind.value, self.phase.degree.value = "phase", options["degree"]

    def _call(self, pixels: Fetched, options: dict[str, Any]) -> Call:
        call = super()._call(pixels, options)
        if self.kind.value != "phase":
            return call
        return Call("FringeFits", [Fetched(call.run, lambda: literal(call, "        "))])

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        if self.kind.value == "phase":
            return {"degree": self.phase.degree.value}, []
        options = {
            "kind": self.kind.value,
            "feature": self.feature.value,
            "concentric": self.concentric.value,
        }
        if clicks:
            return options | {"near": clicks[-1]}, []
        return options | ({"patterns": "all"} if self.every_pattern.value else {}), []

    def _summary(self) -> str:
        return self.pattern.describe() + self.phase.describe()

    def _readings(self) -> list[str]:
        return self.pattern.code() + self.phase.code()
