"""The "Fit image" dock: `fit_image`, or `fit_stack` for all slices."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer

from ..core.compiled import Floats
from ..core.errors import FitError
from .call import Call, Fetched
from .controls import FEATURES, positive, profile_choice, row, text_field
from .pixel_dock import CONVERT, PixelDock
from .pixel_size import calibration_arguments
from .pixels import all_slices, one_slice, stack_shape
from .plane import Plane, canvas_matrix


class FitImage(PixelDock):
    """Find and measure the ellipses or circles in an image."""

    FUNCTION, NOUN = "fit_image", "object"
    READY = "Press “Fit image” to find and measure every object."
    CLICK = "Click inside an object to add it to the result."
    IMAGES = Image | Labels

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer, "Fit image", "Add objects I click")
        self.kind = ComboBox(
            label="Kind",
            choices=["ellipse", "circle", "any"],
            tooltip="A circle has smaller errors, if the objects are round.\nFor a parabola or a "
            "hyperbola, click along it in “Fit points” and tick “Snap to edge”.",
        )
        self.feature = ComboBox(
            label="Look for",
            choices=FEATURES,
            tooltip="An edge is a step in brightness. A membrane is a bright or dark line.",
        )
        self.profile = profile_choice()
        self.outlines = ComboBox(
            label="Outlines",
            choices=[
                ("all of an object's", "all"),
                ("the outer one", "outer"),
                ("the inner one", "inner"),
            ],
            tooltip="A washer or a sheathed axon has two. Choose one for a single row each.",
        )
        self.like_button = self.corrections.button(
            "Find more like this",
            "Find every object that is like the selected ones in profile and size, and no others.",
            self._find_more,
        )
        self.corrections.second_row.append(self.like_button)
        self.known.radius.changed.connect(
            lambda text: setattr(self.kind, "value", "circle" if text else self.kind.value)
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
            [self.image, self.objects, self.region, self.kind, self.slices],
            [
                self.feature,
                self.profile,
                self.outlines,
                row(self.smallest, self.largest, label="Size (px)"),
                *self.known.widgets,
                self.gamma,
                self.channel,
            ],
            [row(self.fit_button, self.click_mode)],
        )

    def _measuring(self) -> dict[str, Any]:
        options = {"kind": self.kind.value, "feature": self.feature.value}
        options |= {} if self.profile.value == "auto" else {"profile": self.profile.value}
        return options | ({} if self.outlines.value == "all" else {"outlines": self.outlines.value})

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        options, image = self._measuring(), self.image.value
        smallest, largest = positive(self.smallest), positive(self.largest)
        if smallest or largest:
            options["size"] = (smallest or 0.0, largest or 1e9)
        labels = image if isinstance(image, Labels) else self.objects.value
        if labels is None:
            return options, []
        return options | {"labels": self._segmentation(labels, plane)}, [labels]

    def _invitation(self) -> str:
        if isinstance(self.image.value, Labels) and not self.click_mode.value:
            return f"Press “Fit image” to fit the outline of each label. {CONVERT}"
        return super()._invitation()

    def _layers_changed(self) -> None:
        """An image that is opened takes the place of labels that were there for want of one."""
        alone = not any(isinstance(layer, Image) for layer in self.image.choices)
        super()._layers_changed()
        if alone and not self.history and self.image.choices:
            self.image.value = self.image.choices[0]
        self.objects.visible = len(self.objects.choices) > 1 and isinstance(self.image.value, Image)

    def _segmentation(self, layer: Labels, plane: Plane) -> Fetched:
        image, own = self.image.value, Plane.in_view(self.viewer, layer)
        places = [
            p.restrict(canvas_matrix(self.viewer, x)) for p, x in ((plane, image), (own, layer))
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

    def _pointed_at(self, plane: Plane, point: Floats) -> None:
        """Add to the result if it is of this image and slice, and otherwise start one."""
        if self.work.busy:  # The result to add to may be still to come.
            self.work.queue(lambda job: None, lambda _: self._pointed_at(plane, point))
            return
        image, whole = self.image.value, self.history.current.drawing if self.history else None
        of_stack = whole is not None and "frame" in whole.table
        if (
            whole is None
            or not whole.ok.any()
            or self.history.current.request.overlay.like is not image
            or (plane.axes != whole.stage.plane.axes if of_stack else plane != whole.stage.plane)
        ):
            self.fit(near=point)
            return
        options = self._options(image, plane)
        options = {k: v for k, v in options.items() if k not in ("spacing", "transform", "unit")}
        options |= calibration_arguments(whole.fits._records[0].calibration)
        options = self._measuring() | {"near": point} | options
        asked = {record.options.get("profile") for record in whole.fits._records}
        if self.profile.value == "auto" and asked == {"auto"}:
            options["profile"] = Fetched(lambda: whole.fits, lambda: "fits")
        call = Call("fit_image", one_slice(image, plane), options)
        self.corrections.add(call, plane)

    def _find_more(self) -> None:
        drawing, plane = self.corrections.drawing, self.result_plane()
        rows = np.intersect1d(self.selection.rows, drawing.on_slice(plane.index))
        points = drawing.marks[np.intersect1d(rows, drawing.rows), 0][:, plane.axes]
        if not len(points) or self.history.current.request.overlay.like is not self.image.value:
            raise FitError(
                "Select a fit of this image, on the slice in view, to find more like it."
            )
        self.fit(example=points.round(2))
