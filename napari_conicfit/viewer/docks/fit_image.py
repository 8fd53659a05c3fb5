"""The "Fit image" dock: `fit_image`, or `fit_stack` for all slices."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, PushButton
from napari.layers import Image, Labels, Layer

from ...core.compiled import Floats
from ...core.errors import FitError
from ..layers.showing import stage_on
from ..state.call import Call, Fetched, Step
from ..state.files import size_in_file
from ..state.history import Version
from ..state.pixels import all_slices, channels, one_slice, stack_shape
from ..state.plane import UNNAMED, Plane, canvas_matrix
from ..state.scale import Scale, calibration_arguments
from ..state.sketch import Stage
from ..tools.circle_drag import drag_circle
from .actions.volume import volume_call, z_step_field
from .base.pixel_dock import CONVERT, PixelDock
from .tabs.batch import BatchTab
from .widgets.channels import ChannelChoice
from .widgets.controls import FEATURES, positive, profile_choice, row, text_field

_NO_LIMIT = 1e9
_DRAW = (
    "Drag from an object's centre to its rim. Drag the selected fit to move it, or its outline to "
    "resize it. The circle snaps to an edge if there is one."
)


class FitImage(PixelDock):
    """Find and measure the ellipses or circles in an image."""

    FUNCTION, NOUN = "fit_image", "object"
    READY = "Press “Fit image” to find and measure every object."
    CLICK = "Click inside an object to add it to the result."
    SLICES = (("as a volume", "volume"),)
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
        self.draw_button = PushButton(text="Draw", tooltip=_DRAW)
        self.draw_button.native.setCheckable(True)
        self.draw_button.native.toggled.connect(self._drawing_toggled)
        self.corrections.first_row.append(self.draw_button)
        self.intensities = ChannelChoice()
        self.intensities.changed.connect(self.explained()(self._corrected), max_args=0)
        self._loaded_channel: Any = None
        self.batch = BatchTab(self, self)
        self._parts.append(self.batch)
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
        self.z_step = z_step_field()
        self._lay_out(
            [self.image, self.objects, self.region, self.kind, self.slices],
            [
                self.z_step,
                self.intensities,
                *self.batch.controls,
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
        self.batch.add_tab()
        self.z_step.visible = False
        self.slices.changed.connect(lambda way: setattr(self.z_step, "visible", way == "volume"))

    def _volume_call(self, stage: Stage, options: dict[str, Any]) -> Call:
        if "near" in options and len(stage.frame_at(stage.plane.index)) > 1:
            raise FitError("Press “Fit image” first: a click adds to the result of a series.")
        return volume_call(self.image.value, stage, options, self.z_step, options.get("near"))

    def _refresh(self) -> None:
        super()._refresh()
        flat = not (self.history and self.history.current.drawing.is_solid)
        self.draw_button.enabled = self.like_button.enabled = flat
        self.draw_button.native.setChecked(flat and self.draw_button.native.isChecked())

    def _measuring(self) -> dict[str, Any]:
        options = {"kind": self.kind.value, "feature": self.feature.value}
        options |= {} if self.profile.value == "auto" else {"profile": self.profile.value}
        return options | ({} if self.outlines.value == "all" else {"outlines": self.outlines.value})

    def _size(self) -> dict[str, Any]:
        smallest, largest = positive(self.smallest), positive(self.largest)
        return {"size": (smallest or 0.0, largest or _NO_LIMIT)} if smallest or largest else {}

    def _arguments(self, plane: Plane, clicks: list[Floats]) -> tuple[dict[str, Any], list[Layer]]:
        options, image, batch = self._measuring() | self._size(), self.image.value, self.store.batch
        if batch and batch.reference and self.store.in_batch(self.entry):
            options.setdefault("profile", batch.reference)
        labels = image if isinstance(image, Labels) else self.objects.value
        if labels is None:
            return options, []
        return options | {"labels": self._segmentation(labels, plane)}, [labels]

    def _invitation(self) -> str:
        if isinstance(self.image.value, Labels) and not self.click_mode.value:
            return f"Press “Fit image” to fit the outline of each label. {CONVERT}"
        return super()._invitation()

    def _layers_changed(self) -> None:
        super()._layers_changed()
        self.objects.visible = len(self.objects.choices) > 1 and isinstance(self.image.value, Image)

    def _image_changed(self) -> None:
        self.intensities.offer(self.image.value)
        super()._image_changed()

    def _channel_axis(self, image: Layer) -> int | None:
        axis = self.intensities.value
        return axis if isinstance(axis, int) and axis < image.ndim else super()._channel_axis(image)

    def _steps(self, image: Layer, plane: Plane, stack: bool) -> tuple[Step, ...]:
        pixels = self._channels(image, plane, stack)
        return (Step("with_intensities", (pixels,)),) if pixels else ()

    def _channels(self, image: Layer, plane: Plane, stack: bool) -> list[Fetched]:
        layers, axis = self.intensities.layers(self.viewer, image), self._channel_axis(image)
        return (
            channels(layers, plane, axis if axis in plane.others else None, stack) if layers else []
        )

    def _corrected(self) -> None:
        """Measure the intensities, if they are wanted: a new row is a new neighbour too."""
        self.slices.visible = self.image.value is not None and self._has_frames(self.image.value)
        if self.history and self.overlay.like is self.image.value:
            whole = self.history.current.drawing
            stack = "frame" in whole.table or whole.is_solid
            for step in self._steps(self.image.value, whole.stage.plane, stack):
                self.change(partial(Version.annotated, step=step))

    # Settings and batches.

    def settings(self) -> dict[str, Any]:
        """The options of `fit_batch` that the controls stand for."""
        if self._as_volume:
            raise FitError("Batches and saved settings are for planes. Choose other Slices.")
        options = self._measuring() | self._size() | self._gamma()
        options |= self.known.arguments()
        if (channel := self.batch_channel()) is not None:
            options["channel"] = channel
        if self.slices.value == "follow":
            options["follow"] = True
        if self.intensities.value is not None:
            options["intensities"] = True
        return options | (self.pixel_size.typed.arguments if self.pixel_size.typed.text else {})

    def batch_channel(self) -> int | None:
        """The one in view, or the chosen colour; or else that of the settings last loaded."""
        image = self.image.value
        if image is None or getattr(image, "rgb", False):
            return self._loaded_channel if image is None else self.channel.value
        axis, plane = self._channel_axis(image), Plane.in_view(self.viewer, image)
        return plane.index[plane.others.index(axis)] if axis in plane.others else None

    def show_settings(self, options: Mapping[str, Any]) -> None:
        self.known.show(options.get("known") or {})
        self.show_options(
            {"kind": "ellipse", "feature": "edge", "profile": "auto", "outlines": "all", **options}
        )
        self._loaded_channel, image = options.get("channel"), self.image.value
        axis = None if image is None else self._channel_axis(image)
        if axis is not None and isinstance(self._loaded_channel, int):
            self.viewer.dims.set_current_step(
                axis + self.viewer.dims.ndim - image.ndim, self._loaded_channel
            )
        for field, limit in zip(
            (self.smallest, self.largest), options.get("size") or (0, 0), strict=True
        ):
            field.value = f"{limit:g}" if limit and limit < _NO_LIMIT else ""
        self.slices.value = "follow" if options.get("follow") else self.slices.value
        with self.intensities.changed.blocked():
            self.intensities.value = (
                (self.intensities.value or "image") if options.get("intensities") else None
            )
        if options.get("spacing") is not None:
            self.pixel_size.set_scale(
                Scale.of(np.ravel(options["spacing"]), options.get("unit", UNNAMED))
            )

    def layer_item(self, image: Layer) -> tuple[dict[str, Any], Stage]:
        """An open layer as an item of `fit_batch`, with its own pixel size and axes."""
        plane, axis, channel = (
            Plane.last(image.ndim),
            self._channel_axis(image),
            self.batch_channel(),
        )
        held = axis if axis in plane.others else None
        plane = replace(plane, index=tuple((channel or 0) * (a == held) for a in plane.others))
        item: dict[str, Any] = {"image": all_slices(image, plane, held)}
        if channel is not None and not getattr(image, "rgb", False):
            item["channel"] = None
        if self.intensities.value is not None:
            item["intensities"] = channels([image], plane, held, True)
        if not self.pixel_size.typed.text:
            own, in_file = plane.calibration(image), size_in_file(image)
            item |= (
                in_file.arguments
                if own.unit == "px" and in_file.text
                else calibration_arguments(own)
            )
        return item, stage_on(image, plane, held=held)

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
        self._add(plane, {"near": point})

    def _mouse_pressed(self, viewer: Any, event: Any) -> Iterator[None]:
        image, active = self.image.value, viewer.layers.selection.active
        free = getattr(active, "mode", "pan_zoom") == "pan_zoom" and viewer.dims.ndisplay == 2
        if not (
            self.draw_button.native.isChecked() and free and event.button == 1 and image is not None
        ):
            yield from super()._mouse_pressed(viewer, event)
            return
        plane, drawing, selected = Plane.in_view(viewer, image), self.panel.drawing, None
        if (
            drawing
            and len(self.selection.rows) == 1
            and self.selection.rows[0] in drawing.on_slice(plane.index)
        ):
            record = drawing.records[self.selection.rows[0]]
            if (conic := record.posterior.conic).is_closed:
                radius = conic.equivalent_diameter / 2 / record.calibration.pixel_size
                selected = np.array([*record.calibration.to_pixels(conic.center), radius])

        def done(circle: Floats | None, new: bool) -> None:
            if circle is None:
                self._clicked(np.array(event.position), bool(event.modifiers))
            else:
                self._add(
                    plane, {"drawn": tuple(circle.tolist())}, None if new else self.selected[0]
                )

        yield from drag_circle(
            self._place(image, plane)[1], event, selected, self.explained()(done)
        )

    def _drawing_toggled(self, on: bool) -> None:
        if on and self.image.value is not None:
            self.viewer.layers.selection.active = self.image.value
            self.say(_DRAW)

    def _add(self, plane: Plane, hint: dict[str, Any], instead_of: int | None = None) -> None:
        """Add to the result if it is of this image and slice, and otherwise start one."""
        image = self.image.value

        def begin() -> None:
            if image is not self.image.value:
                return
            whole = self.history.current.drawing if self.history else None
            if whole is None or not whole.ok.any() or self.overlay.like is not image:
                return self.fit(**hint)
            of_stack = "frame" in whole.table or whole.is_solid
            if whole.is_solid != self._as_volume:
                return self.fit(**hint)
            if plane.axes != whole.stage.plane.axes or not (of_stack or plane == whole.stage.plane):
                return self.fit(**hint)
            options = self._options(image, plane)
            options = {
                k: v for k, v in options.items() if k not in ("spacing", "transform", "unit")
            }
            options = self._measuring() | hint | options
            options |= calibration_arguments(whole.records[0].calibration)
            if whole.is_solid:
                stage = replace(whole.stage, plane=plane)
                call = volume_call(image, stage, self._measuring(), self.z_step, hint["near"])
                own = {k: v for k, v in call.options.items() if k in ("near", "kind", "profile")}
                own |= calibration_arguments(whole.records[0].calibration)
                return self.corrections.add(replace(call, options=own), plane)
            asked = {record.options.get("profile") for record in whole.records}
            if self.profile.value == "auto" and asked == {"auto"}:
                options["profile"] = Fetched(lambda: whole.fits, lambda: "fits")
            self.corrections.add(
                Call("fit_image", one_slice(image, plane), options), plane, instead_of
            )

        self.jobs.in_turn(begin)

    def _find_more(self) -> None:
        drawing, plane = self.corrections.drawing, self.result_plane()
        rows = np.intersect1d(self.selection.rows, drawing.on_slice(plane.index))
        points = drawing.marks[np.intersect1d(rows, drawing.rows), 0][:, plane.axes]
        if not len(points) or self.overlay.like is not self.image.value:
            raise FitError(
                "Select a fit of this image, on the slice in view, to find more like it."
            )
        self.fit(example=points.round(2))
