"""What "Fit image" and "Fit rings" share: a slice or a stack, a region, and hints from clicks."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Labels, Layer, Shapes

import napari_conicfit as cf

from ..core import progress
from ..core.compiled import Floats
from ..core.errors import FitError
from ..imaging.encodings import ENCODINGS
from ..results.conic_fits import ConicFits
from .call import Call
from .controls import button, positive, text_field
from .corrections import Corrections
from .dock import Dock
from .drawing import Drawing
from .history import Request
from .known import KnownControls
from .layers import overlay_on, stage_on
from .overlay import Overlay
from .pixels import all_slices, one_slice, plane_shape, whole_file
from .plane import Plane, pixel_at
from .shapes import region
from .sketch import Stage
from .worker import Job

MOST_NOTES = 3  # A stack may have one for each slice.
NO_IMAGE = "Open an image first, or try File > Open Sample > Conic fit."
# napari takes a file of 32-bit integers, as X-ray detectors write, for labels.
CONVERT = "If it is an image, right-click it in the layer list and choose “Convert to Image”."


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
        self.gamma = text_field(
            "Gamma",
            "none",
            "Undo a camera's encoding of brightness: “srgb”, or a number such as 2.2.\n"
            "Most JPEG and PNG pictures from cameras have one, which shifts every edge.",
        )
        self.known = KnownControls()
        self.corrections = Corrections(self)
        self._tools.append(self.corrections)
        self.panel.add_row(self.corrections.widget.native)
        self.corrections.widget.visible = False
        self.pixel_size.native.editingFinished.connect(self._pixel_size_typed)
        self.fit_button = button(fit_text, self.READY, self.fit)
        self.click_mode = CheckBox(text=click_text, tooltip=self.CLICK)
        self.click_mode.changed.connect(self._click_mode_changed, max_args=0)

    def fit(self, **hints: Any) -> None:
        """Fit with the controls as they stand."""
        with self.explained():
            request = self._request(**hints)
            self.say("Fitting…")
            self.more_options.set_open(False)
            self._start(request)

    def adopt(
        self,
        fits: ConicFits,
        like: Layer,
        call: Call | None = None,
        place: tuple[Stage, Overlay] | None = None,
    ) -> None:
        """Go on with a result that was fitted elsewhere. `call` is how a script gets it."""
        if like in self.image.choices:
            self.image.value = like
        records = fits._records
        calibration = records[0].calibration if len(records) else None
        stage, overlay = place or self._place(like, self._plane(like))
        self.pixel_size.take_result(calibration, fits.scale_err, stage.plane.calibration(like))
        for name in ("kind", "feature") if len(records) else ():
            control, value = getattr(self, name), records[0].options.get(name)
            control.value = value if value in control.choices else control.value
        self._start(
            Request([call] if call else [], lambda job: fits, stage, overlay, [], saved=True)
        )

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        """The function's own options, and any further layers that they come from."""
        raise NotImplementedError

    @property
    def _whole_stack(self) -> bool:
        return self.image.value.ndim > 2 and self.slices.value != "one"

    def _options(self, image: Layer, plane: Plane) -> dict[str, Any]:
        """The options that say how to read the pixels, and what is known of the curves."""
        options = self.known.arguments()
        if getattr(image, "rgb", False) and self.channel.value is not None:
            options["channel"] = self.channel.value
        if gamma := self.gamma.value.strip().lower():
            options["gamma"] = gamma if gamma in ENCODINGS else positive(self.gamma)
        return options | self.pixel_size.arguments(image, plane)

    def _request(self, **hints: Any) -> Request:
        image = self.image.value
        if image is None:
            raise FitError(NO_IMAGE)
        plane = self._plane(image)
        clicks = self._clicks if plane == self._clicked_plane else []
        options, inputs = self._arguments(plane, clicks)
        if hints:
            options = {name: value for name, value in options.items() if name != "labels"} | hints
        if self.region.value is not None:
            options["mask"] = region(self.viewer, self.region.value, image, plane)
            inputs.append(self.region.value)
        options |= self._options(image, plane)
        if self._whole_stack:
            follow = {"follow": True} if self.slices.value == "follow" else {}
            options = {"fit": getattr(cf, self.FUNCTION), **follow, **options}
            if file := whole_file(image, plane):  # The layer's calibration counts, not the file's.
                options.setdefault("unit", "px")
            call = Call("fit_stack", file or all_slices(image, plane), options)
        else:
            call = Call(self.FUNCTION, one_slice(image, plane), options)

        def run(job: Job | None) -> ConicFits:
            if job is None or call.function != "fit_stack":
                return call.run()
            with progress.listening(job.check):  # The bar counts slices.
                return call.run(progress=job.report)

        return Request([call], run, *self._place(image, plane), [image, *inputs])

    def _place(self, image: Layer, plane: Plane) -> tuple[Stage, Overlay]:
        rings = self.FUNCTION == "fit_rings"
        return stage_on(image, plane, within_image=rings), overlay_on(
            self.viewer, image, rings=rings
        )

    def _pixel_size_typed(self) -> None:
        """A pixel size that is typed under a result applies to it, with no refit."""
        scale, typed = self.pixel_size.scale, self.pixel_size.native.isModified()
        self.pixel_size.native.setModified(False)
        version = self.history.current if self.history and typed and scale.text else None
        if version and version.request.overlay.like is self.image.value and scale != version.scale:
            self.rescale(scale)

    def _listen(self, request: Request) -> None:
        super()._listen(request)
        if (centers := request.overlay.get("centres")) is not None:
            self._result_links.add(centers.events.data, self.corrections.centers_edited)

    def _selected(self) -> None:
        super()._selected()
        self.corrections.follow_selection()

    def _image_changed(self) -> None:
        super()._image_changed()
        image, self._clicks = self.image.value, []
        self.slices.visible = image is not None and image.ndim > 2
        self.channel.visible = getattr(image, "rgb", False)
        self.say(self._invitation())

    def _invitation(self) -> str:
        if self.image.value is None:
            return NO_IMAGE
        return self.CLICK if self.click_mode.value else self.READY

    def _layers_changed(self) -> None:
        super()._layers_changed()
        if self.image.value is None and self._pending is None:
            labels = [layer.name for layer in self.viewer.layers if isinstance(layer, Labels)]
            self.say(f"“{labels[0]}” is open as labels. {CONVERT}" if labels else NO_IMAGE)

    def _click_mode_changed(self) -> None:
        self._clicks = []
        self.say(self._invitation())
        if self.click_mode.value and self.image.value is not None:
            self.viewer.layers.selection.active = self.image.value  # So a click paints nothing.

    def _clicked(self, position: Floats, with_key: bool) -> None:
        image, active = self.image.value, self.viewer.layers.selection.active
        if not self.click_mode.value or image is None or with_key:
            super()._clicked(position, with_key)
            return
        if getattr(active, "mode", "pan_zoom") != "pan_zoom":  # The click was for a drawing tool.
            return
        plane = self._plane(image)
        point = pixel_at(self.viewer, image, position)[list(plane.axes)].round(2)
        if not ((point > -0.5) & (point < np.array(plane_shape(image, plane)) - 0.5)).all():
            raise FitError(f"That click was outside “{image.name}”.")
        self._pointed_at(plane, point)

    def _pointed_at(self, plane: Plane, point: Floats) -> None:
        self._clicks, self._clicked_plane = [point], plane
        self.fit()

    def _outcome(self, drawing: Drawing) -> str:
        fits = drawing.fits
        good = int(drawing.ok.sum())
        flagged = int((drawing.doubtful & drawing.ok).sum())
        counts = [f"{good} {self.NOUN}{'s' * (good != 1)} fitted"]
        counts += [f"{flagged} flagged"] * bool(flagged)
        counts += [f"{len(fits) - good} failed"] * (len(fits) > good)
        notes = [*fits.notes[:MOST_NOTES]]
        notes += [f"There are {len(fits.notes) - MOST_NOTES} more notes."] * (
            len(fits.notes) > MOST_NOTES
        )
        if not (len(self.history.current.drawing.fits) or self.history.current.steps):
            return " ".join(notes) or f"No {self.NOUN}s were found."
        return " ".join([", ".join(counts) + ".", *notes])
