"""The "Fit rings" dock: `fit_rings`, with the pattern's centre and the line of its orders."""

from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer

from ...core.compiled import Floats
from ..state.plane import Plane
from .actions.pattern import PatternTool
from .base.pixel_dock import PixelDock
from .widgets.controls import FEATURES, row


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
        self.every_pattern = CheckBox(
            text="Every pattern in the frame",
            tooltip="For several holograms, say. The table gains a pattern column.",
        )
        self.pattern = PatternTool(self)
        self._parts.append(self.pattern)
        self.panel.add_row(self.pattern.widget.native)
        self._lay_out(
            [self.image, self.region, self.kind, self.feature, self.slices],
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

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        options = {
            "kind": self.kind.value,
            "feature": self.feature.value,
            "concentric": self.concentric.value,
        }
        if clicks:
            return options | {"near": clicks[-1]}, []
        return options | ({"patterns": "all"} if self.every_pattern.value else {}), []

    def _summary(self) -> str:
        return self.pattern.describe()

    def _readings(self) -> list[str]:
        return self.pattern.code()
