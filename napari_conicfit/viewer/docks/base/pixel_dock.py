"""What "Fit image" and "Fit rings" share: a slice or a stack, a region, and hints from clicks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Labels, Layer, Shapes

import napari_conicfit as cf

from ....core import progress
from ....core.compiled import Floats
from ....core.errors import FitError
from ....imaging.encodings import ENCODINGS
from ....io.images.lazy import ImageFile
from ....results.conic_fits import ConicFits
from ....results.ellipsoid_fit import EllipsoidFits
from ....results.rows import records_of
from ...layers.overlay import Overlay
from ...layers.showing import overlay_on, stage_on
from ...state.call import Call, Fetched, Step
from ...state.drawing import Drawing
from ...state.files import channel_axis, file_of
from ...state.history import Task
from ...state.jobs import Job
from ...state.pixels import all_slices, one_slice, plane_shape, whole_file
from ...state.plane import Plane, pixel_at
from ...state.shapes import region
from ...state.sketch import Stage
from ...state.store import Entry
from ...tools.links import Links
from ..actions.corrections import Corrections
from ..widgets.controls import button, positive, text_field
from ..widgets.known import KnownControls
from .dock import Dock

MOST_NOTES = 3  # A stack may have one for each slice.
NO_IMAGE = "Open an image first, or try File > Open Sample > Conic fit."
# napari takes a file of 32-bit integers, as X-ray detectors write, for labels.
CONVERT = "If it is an image, right-click it in the layer list and choose “Convert to Image”."


class PixelDock(Dock):
    """`FUNCTION` is the public function that the dock calls; `_arguments` gives its options."""

    FUNCTION = NOUN = READY = CLICK = ""
    SLICES: tuple[tuple[str, str], ...] = ()  # Further ways to fit them.
    RINGS = False  # Whether the curves are cut at the image's edge, and have layers of their own.

    def __init__(self, viewer: Any, fit_text: str, click_text: str) -> None:
        super().__init__(viewer, "The image to measure.")
        self._clicks: list[Floats] = []
        self._clicked_plane: Plane | None = None
        self._images = {x.unique_id: x for x in self.viewer.layers if isinstance(x, Image)}
        self._image_links = Links()
        self._named_axis: int | None = None
        self._file: ImageFile | None = None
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
            choices=[
                ("the one in view", "one"),
                ("all", "all"),
                ("all, and track", "follow"),
                *self.SLICES,
            ],
            tooltip="With “track”, each fit starts from the one in the slice before, and a "
            "column links them."
            + "\nAs a volume, objects are ellipsoids; or spheres, if Kind is “circle”."
            * bool(self.SLICES),
        )
        self.gamma = text_field(
            "Gamma",
            "none",
            "Undo a camera's encoding of brightness: “srgb”, or a number such as 2.2.\n"
            "Most JPEG and PNG pictures from cameras have one, which shifts every edge.",
        )
        self.known = KnownControls()
        self.corrections = Corrections(self, self._corrected)
        self._parts.append(self.corrections)
        self.panel.add_row(self.corrections.widget.native)
        self.corrections.widget.visible = False
        self.pixel_size.native.editingFinished.connect(self._pixel_size_typed)
        self.fit_button = button(fit_text, self.READY, self.fit)
        self.click_mode = CheckBox(text=click_text, tooltip=self.CLICK)
        self.click_mode.changed.connect(self._click_mode_changed, max_args=0)

    def fit(self, **hints: Any) -> None:
        """Fit with the controls as they stand."""
        with self.explained():
            task, overlay, inputs = self._task(**hints)
            self.say("Fitting…")
            self.more_options.set_open(False)
            self._start(task, overlay, inputs)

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
        records = records_of(fits)
        calibration = records[0].calibration if len(records) else None
        stage, overlay = place or self._place(like, self._plane(like))
        self.pixel_size.take_result(calibration, fits.scale_err, stage.plane.calibration(like))
        self.show_options(records[0].options if len(records) else {})
        if isinstance(fits, EllipsoidFits):
            self.slices.value = "volume"
        self._start(Task([call] if call else [], lambda job: fits, stage, saved=True), overlay, [])

    def show_options(self, options: Mapping[str, Any]) -> None:
        """Set the controls to the options of a function."""
        if (kind := options.get("kind")) in ("sphere", "ellipsoid"):
            options = {**options, "kind": "circle" if kind == "sphere" else "ellipse"}
        for name in ("kind", "feature", "profile", "outlines", "channel"):
            control = getattr(self, name, None)
            if control is not None and options.get(name, ...) in control.choices:
                control.value = options[name]
        self.gamma.value = str(options.get("gamma") or "")

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        """The function's own options, and any further layers that they come from."""
        raise NotImplementedError

    @property
    def _whole_stack(self) -> bool:
        return self._has_frames(self.image.value) and self.slices.value != "one"

    @property
    def _as_volume(self) -> bool:
        return self.image.value is not None and self._whole_stack and self.slices.value == "volume"

    def _volume_call(self, stage: Stage, options: dict[str, Any]) -> Call:
        raise NotImplementedError

    def _has_frames(self, image: Layer) -> bool:
        return image.ndim > 2 + (self._channel_axis(image) is not None)

    def _channel_axis(self, image: Layer) -> int | None:
        """A stack's frames do not run along it."""
        return self._named_axis if image is self.image.value else channel_axis(image)

    def _options(self, image: Layer, plane: Plane) -> dict[str, Any]:
        """The options that say how to read the pixels, and what is known of the curves."""
        options = self.known.arguments() if self.FUNCTION in ("fit_image", "fit_rings") else {}
        if getattr(image, "rgb", False) and self.channel.value is not None:
            options["channel"] = self.channel.value
        return options | self._gamma() | self.pixel_size.arguments(image, plane)

    def _gamma(self) -> dict[str, Any]:
        gamma = self.gamma.value.strip().lower()
        return {"gamma": gamma if gamma in ENCODINGS else positive(self.gamma)} if gamma else {}

    def _steps(self, image: Layer, plane: Plane, stack: bool) -> tuple[Step, ...]:
        """What follows each fit."""
        return ()

    def _corrected(self) -> None:
        """A row has been added or replaced."""

    def _task(self, **hints: Any) -> tuple[Task, Overlay, list[Layer]]:
        """With where its result goes, and the layers that it needs."""
        image = self.image.value
        if image is None:
            raise FitError(NO_IMAGE)
        plane = self._plane(image, solid=self._as_volume)
        clicks = self._clicks if plane == self._clicked_plane else []
        options, inputs = self._arguments(plane, clicks)
        if hints:
            options = {name: value for name, value in options.items() if name != "labels"} | hints
        if self.region.value is not None:
            options["mask"] = region(self.viewer, self.region.value, image, plane)
            inputs.append(self.region.value)
        options |= self._options(image, plane)
        stage, overlay = self._place(image, plane)
        if self._as_volume:
            call = self._volume_call(stage, options)
        elif self._whole_stack:
            follow = {"follow": True} if self.slices.value == "follow" else {}
            options = {"fit": getattr(cf, self.FUNCTION), **follow, **options}
            if file := whole_file(image, plane):  # The layer's calibration counts, not the file's.
                options.setdefault("unit", "px")
                if stage.held is not None:
                    options["channel"] = plane.index[plane.others.index(stage.held)]
            call = Call("fit_stack", file or all_slices(image, plane, stage.held), options)
        else:
            call = self._call(one_slice(image, plane), options)

        def run(job: Job | None) -> ConicFits:
            if job is None or call.function != "fit_stack":
                return call.run()
            with progress.listening(job.check):  # The bar counts slices.
                return call.run(progress=job.report)

        steps = self._steps(image, plane, self._whole_stack)
        return Task([call], run, stage, steps), overlay, [image, *inputs]

    def _call(self, pixels: Fetched, options: dict[str, Any]) -> Call:
        """One that gives a sequence of fits."""
        return Call(self.FUNCTION, pixels, options)

    def _place(self, image: Layer, plane: Plane) -> tuple[Stage, Overlay]:
        rings, axis = self.RINGS, self._channel_axis(image)
        stage = stage_on(
            image, plane, within_image=rings, held=axis if axis in plane.others else None
        )
        return stage, overlay_on(self.viewer, image, rings=rings)

    def _take(self, overlay: Overlay) -> None:
        if overlay.like in self.image.choices:
            self.image.value = overlay.like
        self.entry = self.store.entry(overlay.like.unique_id)
        super()._take(overlay)

    def _pixel_size_typed(self) -> None:
        """A pixel size that is typed under a result applies to it, with no refit."""
        scale, typed = self.pixel_size.scale, self.pixel_size.native.isModified()
        self.pixel_size.native.setModified(False)
        shown = self.history and self.overlay.like is self.image.value
        if shown and typed and scale.text and scale != self.history.current.scale:
            self.rescale(scale)

    def _listen(self) -> None:
        super()._listen()
        if (centers := self.overlay.get("centres")) is not None:
            self._result_links.add(centers.events.data, self.corrections.centers_edited)

    def _selected(self) -> None:
        super()._selected()
        self.corrections.follow_selection()

    def _image_changed(self) -> None:
        super()._image_changed()
        image, self._clicks = self.image.value, []
        self._named_axis = None if image is None else channel_axis(image)
        self._file = None if image is None else file_of(image)
        self._watch_image()
        self.slices.visible = image is not None and self._has_frames(image)
        self.channel.visible = getattr(image, "rgb", False)
        self.say(self._invitation())
        entry = None if image is None else self.store.entry(image.unique_id)
        # A result whose image has gone has no other way back, so it stays until there is another.
        orphan = self.history and self.overlay.like not in self.viewer.layers
        if entry is not None and entry is not self.entry and (entry.history or not orphan):
            self.turn_to(entry)

    def turn_to(self, entry: Entry) -> None:
        """Show another image's result."""
        if not (self.store.in_batch(entry) and self.store.in_batch(self.entry)):
            self.filters.clear()
        self.entry = entry
        if entry.history and entry.history.current.scale.text:
            self.pixel_size.set_scale(entry.history.current.scale)
        with self.explained():
            self.present()

    def _data_changed(self) -> None:
        """If the layer was binned, its file's pixel size no longer holds."""
        typed = self.pixel_size.typed
        self.pixel_size.take_layer(self.image.value)
        if typed.text:
            self.pixel_size.set_scale(typed)

    def _set_attached(self, attached: bool) -> None:
        super()._set_attached(attached)
        self._watch_image()

    def _watch_image(self) -> None:
        self._image_links.clear()
        if self.image.value is not None and self._attached:
            self._image_links.add(self.image.value.events.data, self._data_changed)

    def _invitation(self) -> str:
        if self.image.value is None:
            return NO_IMAGE
        return self.CLICK if self.click_mode.value else self.READY

    def _layers_changed(self) -> None:
        before = set(self._images)
        self._images = {x.unique_id: x for x in self.viewer.layers if isinstance(x, Image)}
        for key in before - set(self._images):
            if (entry := self.store.forget(key)) is not None and entry is not self.entry:
                self.overlays.pop(entry, None)
        stopped = self.jobs.busy
        super()._layers_changed()
        opened = [layer for key, layer in self._images.items() if key not in before]
        if opened and opened[-1].visible and self._attached:  # It now covers the others.
            self.image.value = opened[-1]
        if self.image.value is None and not (stopped or self.history):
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

    @property
    def _file_notes(self) -> list[str]:
        """What the layer's file says of itself, and the controls do not yet allow for."""
        said = () if self.fits is None else self.fits.notes
        settled = ["gamma="] * bool(self.gamma.value) + ["spacing="] * bool(self.pixel_size.value)
        notes = self._file.notes if self._file else ()
        return [n for n in notes if n not in said and not any(word in n for word in settled)]

    def _outcome(self, drawing: Drawing) -> str:
        fits = drawing.fits
        good = int(drawing.ok.sum())
        flagged = int((drawing.doubtful & drawing.ok).sum())
        counts = [f"{good} {self.NOUN}{'s' * (good != 1)} fitted"]
        counts += [f"{flagged} flagged"] * bool(flagged)
        counts += [f"{len(fits) - good} failed"] * (len(fits) > good)
        notes = [*fits.notes[:MOST_NOTES], *self._file_notes]
        notes += [f"There are {len(fits.notes) - MOST_NOTES} more notes."] * (
            len(fits.notes) > MOST_NOTES
        )
        if not (len(self.history.current.drawing.fits) or self.history.current.steps):
            return " ".join(notes) or f"No {self.NOUN}s were found."
        return " ".join([", ".join(counts) + ".", *notes])
