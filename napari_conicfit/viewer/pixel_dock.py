"""What "Fit image" and "Fit rings" share: a slice or a stack, a region, and hints from clicks."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Labels, Layer, Shapes

import napari_conicfit as cf

from ..core.compiled import Floats
from ..core.errors import FitError
from ..results.conic_fits import ConicFits
from .call import Call
from .controls import button
from .dock import Dock, Request
from .drawing import Drawing
from .layers import overlay_on, stage_on
from .pixels import all_slices, one_slice, plane_shape
from .plane import Plane
from .selection import pixel_at
from .shapes import region
from .worker import Job

MOST_NOTES = 3  # A stack may have one for each slice.


class PixelDock(Dock):
    """`FUNCTION` is the public function that the dock calls; `_arguments` gives its options."""

    FUNCTION = NOUN = READY = CLICK = ""

    def __init__(self, viewer: Any, fit_text: str, click_text: str) -> None:
        super().__init__(viewer, "The image to measure.")
        self._clicks: list[Floats] = []
        self._clicked_plane: Plane | None = None
        self.region = self._layer_choice(
            Shapes, "Within", "Use only the pixels inside this layer's shapes.", "the whole image"
        )
        self.channel = ComboBox(
            label="Colour",
            choices=[("all", None), ("red", 0), ("green", 1), ("blue", 2)],
            tooltip="The channel of a colour image to measure.",
        )
        self.slices = ComboBox(
            label="Slices",
            choices=[("the one in view", "one"), ("all", "all"), ("all, and track", "follow")],
            tooltip="With “track”, each fit starts from the one in the slice before, and a "
            "column links them.",
        )
        self.fit_button = button(fit_text, self.READY, self.fit)
        self.click_mode = CheckBox(text=click_text, tooltip=self.CLICK)
        self.click_mode.changed.connect(self._click_mode_changed, max_args=0)

    def fit(self) -> None:
        """Fit with the controls as they stand."""
        with self._explained():
            request = self._request()
            self._say("Fitting…")
            self._start(request)

    def adopt(self, fits: ConicFits, image: Layer) -> None:
        """Show a result that was fitted elsewhere."""
        self.image.value = image
        self._start(self._placed([], lambda job: fits, image, self._plane(image), [image]), fits)

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        """The function's own options, and any further layers that they come from."""
        raise NotImplementedError

    @property
    def _whole_stack(self) -> bool:
        return self.image.value.ndim > 2 and self.slices.value != "one"

    def _request(self) -> Request:
        image = self.image.value
        if image is None:
            raise FitError(self._no_image())
        plane = self._plane(image)
        options, inputs = self._arguments(
            plane, self._clicks if plane == self._clicked_plane else []
        )
        if self.region.value is not None:
            options["mask"] = region(self._viewer, self.region.value, image, plane)
            inputs.append(self.region.value)
        if image.rgb and self.channel.value is not None:
            options["channel"] = self.channel.value
        options |= self.pixel_size.arguments(image, plane)
        if self._whole_stack:
            follow = {"follow": True} if self.slices.value == "follow" else {}
            options = {"fit": getattr(cf, self.FUNCTION), **follow, **options}
            call = Call("fit_stack", all_slices(image, plane), options)
        else:
            call = Call(self.FUNCTION, one_slice(image, plane), options)

        def run(job: Job | None) -> ConicFits:
            return (
                call.run(progress=job.report)
                if job and call.function == "fit_stack"
                else call.run()
            )

        return self._placed([call], run, image, plane, [image, *inputs])

    def _placed(
        self, calls: list[Call], run: Any, image: Layer, plane: Plane, inputs: list[Layer]
    ) -> Request:
        rings = self.FUNCTION == "fit_rings"
        stage = stage_on(image, plane, within_image=rings)
        return Request(calls, run, stage, overlay_on(self._viewer, image, rings=rings), inputs)

    def _image_changed(self) -> None:
        super()._image_changed()
        image, self._clicks = self.image.value, []
        self.slices.visible = image is not None and image.ndim > 2
        self.channel.visible = image is not None and image.rgb
        self._say(
            self._no_image()
            if image is None
            else self.CLICK
            if self.click_mode.value
            else self.READY
        )

    def _layers_changed(self) -> None:
        super()._layers_changed()
        if self.image.value is None and self._pending is None:
            self._say(self._no_image())

    def _no_image(self) -> str:
        """napari takes a file of 32-bit integers, as X-ray detectors write, for labels."""
        for layer in self._viewer.layers:
            if isinstance(layer, Labels):
                return (
                    f"“{layer.name}” is open as labels. If it is an image, right-click it in the "
                    "layer list and choose “Convert to Image”."
                )
        return "Open an image first, or try File > Open Sample > Conic fit."

    def _click_mode_changed(self) -> None:
        self._clicks = []
        self._say(self.CLICK if self.click_mode.value else self.READY)
        if self.click_mode.value and self.image.value is not None:
            self._viewer.layers.selection.active = self.image.value  # So a click paints nothing.

    def _clicked(self, position: Floats) -> None:
        image, active = self.image.value, self._viewer.layers.selection.active
        if not self.click_mode.value or image is None:
            super()._clicked(position)
            return
        if getattr(active, "mode", "pan_zoom") != "pan_zoom":  # The click was for a drawing tool.
            return
        plane = self._plane(image)
        point = pixel_at(self._viewer, image, position)[list(plane.axes)].round(2)
        if not ((point > -0.5) & (point < np.array(plane_shape(image, plane)) - 0.5)).all():
            raise FitError(f"That click was outside “{image.name}”.")
        self._clicks = [*self._earlier_clicks(plane, point), point]
        self._clicked_plane = plane
        self.fit()

    def _earlier_clicks(self, plane: Plane, point: Floats) -> list[Floats]:
        """The clicks to keep beside a new one."""
        return []

    def _outcome(self, drawing: Drawing) -> str:
        fits = drawing.fits
        good = int(fits.ok.sum())
        flagged = int(((drawing.table["flags"] != "") & fits.ok).sum())
        counts = [f"{good} {self.NOUN}{'s' * (good != 1)} fitted"]
        counts += [f"{flagged} flagged"] * bool(flagged)
        counts += [f"{len(fits) - good} failed"] * (len(fits) > good)
        notes = [*fits.notes[:MOST_NOTES]]
        notes += [f"There are {len(fits.notes) - MOST_NOTES} more notes."] * (
            len(fits.notes) > MOST_NOTES
        )
        if not len(fits):
            return " ".join(notes) or f"No {self.NOUN}s were found."
        return " ".join([", ".join(counts) + ".", *notes])
