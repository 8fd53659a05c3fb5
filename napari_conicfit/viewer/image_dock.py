"""The "Fit image" dock: `fit_image`, or `fit_stack` for all slices."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Labels, Layer

from ..core.compiled import Floats
from ..core.errors import FitError
from .call import Fetched
from .controls import FEATURES, positive, row, text_field
from .drawing import Drawing
from .pixel_dock import PixelDock
from .pixels import all_slices, one_slice, stack_shape
from .plane import Plane, canvas_matrix


class FitImage(PixelDock):
    """Find and measure the ellipses or circles in an image."""

    FUNCTION, NOUN = "fit_image", "object"
    READY = "Press “Fit image” to find and measure every object."
    CLICK = "Click inside each object that you want measured."

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer, "Fit image", "Only objects I click")
        self.kind = ComboBox(
            label="Kind",
            choices=["ellipse", "circle", "any"],
            tooltip="A circle has smaller errors, if the objects are round.\nFor a parabola or a "
            "hyperbola, click along it in “Fit points” and tick “Snap to edge”.",
        )
        self.feature = ComboBox(
            label="Outline",
            choices=FEATURES,
            tooltip="An edge is a step in brightness. A membrane is a bright or dark line.",
        )
        self.objects = self._layer_choice(
            Labels,
            "Labels",
            "Fit one curve for each label of a segmentation.",
            "none: find the objects",
        )
        self.smallest = text_field(
            "The least size", "least", "The least semi-major axis, in pixels."
        )
        self.largest = text_field(
            "The greatest size", "greatest", "The greatest semi-major axis, in pixels."
        )
        self._lay_out(
            [self.image, self.objects, self.region, self.kind, self.feature, self.slices],
            [
                row(self.smallest, self.largest, label="Size (px)"),
                self.channel,
            ],
            [row(self.fit_button, self.click_mode)],
        )

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        options = {"kind": self.kind.value, "feature": self.feature.value}
        smallest, largest = positive(self.smallest), positive(self.largest)
        if smallest or largest:
            options["size"] = (smallest or 0.0, largest or 1e9)
        if self.click_mode.value:
            if not clicks:
                raise FitError(f"{self.CLICK} Or untick “{self.click_mode.text}” to fit them all.")
            options["near"] = [point[None] for point in clicks]
        elif self.objects.value is not None:
            options["labels"] = self._segmentation(self.objects.value, plane)
            return options, [self.objects.value]
        return options, []

    def _segmentation(self, layer: Labels, plane: Plane) -> Fetched:
        image, own = self.image.value, Plane.in_view(self._viewer, layer)
        places = [
            p.restrict(canvas_matrix(self._viewer, x)) for p, x in ((plane, image), (own, layer))
        ]
        if not np.allclose(
            places[0], places[1], rtol=1e-6, atol=1e-6 * np.abs(places[0][:2, :2]).max()
        ):
            raise FitError(
                f"“{layer.name}” does not lie on the pixels of “{image.name}”. Give the two "
                "layers the same scale, position and rotation."
            )
        if not (self._whole_stack and own.index):
            return one_slice(layer, own)
        if stack_shape(layer, own) != stack_shape(image, plane):
            raise FitError(f"“{layer.name}” and “{image.name}” do not have the same slices.")
        return all_slices(layer, own)

    def _earlier_clicks(self, plane: Plane, point: Floats) -> list[Floats]:
        """Clicks add up, but one that found nothing goes, as does one in the same object."""
        fits = self.fits
        if plane != self._clicked_plane or self._whole_stack:
            return self._clicks if plane == self._clicked_plane else []
        if fits is None or self.work.busy or len(fits) != len(self._clicks):
            return self._clicks
        return [
            click
            for click, fit in zip(self._clicks, fits, strict=True)
            if fit.ok and fit.distance(fit._record.calibration.to_world(point)) > 0
        ]

    def _first_row(self, drawing: Drawing) -> int:
        latest = self.click_mode.value and "frame" not in drawing.table
        return len(drawing.fits) - 1 if latest else super()._first_row(drawing)
