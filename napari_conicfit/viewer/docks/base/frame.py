"""A dock's life in the viewer: its controls, its sentence of status, and what it listens to."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from magicgui.widgets import Container, Widget
from napari.layers import Image, Layer
from qtpy.QtWidgets import QWidget

from ....core.compiled import Floats
from ....core.errors import FitError
from ...state.jobs import sentence
from ...state.plane import Plane, unwrap
from ...tools.links import Links, Presence
from ..widgets.controls import Fold, LayerChoice, form, sentence_label
from ..widgets.pixel_size import PixelSize
from ..widgets.readout import for_dock
from ..widgets.warm_up import CompilingNotice
from ..widgets.work_bar import WorkBar

_CLICK = 5  # Screen pixels. A press that moves further is a drag.


class DockFrame(Container):
    """All of a dock but its result. `IMAGES` are the types of layer that it can measure."""

    IMAGES: Any = Image
    FITS_POINTS = False

    def __init__(self, viewer: Any, image_tooltip: str) -> None:
        super().__init__(labels=False)
        self.viewer = unwrap(viewer)
        self._links = Links()
        self._attached = False
        self._inputs: list[Layer] = []  # Of the fit that is under way.
        self._choices: list[LayerChoice] = []
        self.image = self._layer_choice(self.IMAGES, "Image", image_tooltip)
        self.pixel_size = PixelSize()
        self.status = sentence_label()
        self.compiling = CompilingNotice(points_first=self.FITS_POINTS)
        self.work = WorkBar(self.say)
        self.jobs = self.work.jobs

    def say(self, text: str) -> None:
        self.status.setText(for_dock(text))

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a problem into a sentence in the dock. It also decorates a function."""
        try:
            yield
        except Exception as error:
            self.say(sentence(error))

    def _layer_choice(self, types: Any, label: str, tooltip: str, none: str = "") -> LayerChoice:
        self._choices.append(LayerChoice(self.viewer, types, label, tooltip, none))
        return self._choices[-1]

    def _arrange(
        self, common: list[Widget], rare: list[Widget], actions: list[Widget], result: QWidget
    ) -> None:
        settings = form(self.pixel_size, *rare)
        self.more_options = Fold("Options", "Settings that are seldom needed.", settings)
        # The buttons are above all that folds or appears, so they stay under the pointer.
        self.extend([form(*common), *actions, self.more_options.button])
        column = self.native.layout()
        for widget in (self.more_options.content, self.status, self.compiling, self.work, result):
            column.addWidget(widget, int(widget is result))
        column.setSpacing(4)
        self.margins = (6, 4, 6, 4)
        self.image.changed.connect(self._image_changed, max_args=0)
        self._presence = Presence(self.native, self._set_attached)
        self._set_attached(True)
        self._image_changed()

    def _set_attached(self, attached: bool) -> None:
        if attached == self._attached:
            return
        self._attached = attached
        events, dims, camera = self.viewer.layers.events, self.viewer.dims, self.viewer.scene.camera
        changes = (events.inserted, events.removed, events.reordered, events.renamed)
        if attached:
            for change in changes:
                self._links.add(change, self._layers_changed)
            for change in (dims.events.point, dims.events.order, dims.events.ndisplay):
                self._links.add(change, self._view_changed)
            self._links.add(camera.events.center, self._camera_moved)
            self._links.add(self.viewer.mouse_drag_callbacks, self._mouse_pressed)
            self._layers_changed()
        else:
            self.jobs.cancel()
            self._links.clear()
            for change in changes:
                change.disconnect(self.reset_choices)  # napari connects this, and leaves it on.

    def _layers_changed(self) -> None:
        gone = [x for x in self._inputs if x not in self.viewer.layers and self.jobs.busy]
        self._inputs = [x for x in self._inputs if x in self.viewer.layers]
        if gone:
            self.jobs.cancel()
        for choice in self._choices:
            choice.reset_choices()
            choice.visible = choice.choices != (None,)  # An optional layer, once there is one.
        if gone:
            self.say(f"Stopped, because “{gone[0].name}” was removed.")

    def _image_changed(self) -> None:
        self.pixel_size.take_layer(self.image.value)

    def _view_changed(self) -> None:
        """Another slice, or other axes, are in view."""

    def _camera_moved(self) -> None:
        """The view has been panned or zoomed."""

    def _mouse_pressed(self, viewer: Any, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        still = np.hypot(*(event.pos - start)) < _CLICK
        if event.button == 1 and still and viewer.dims.ndisplay == 2:
            with self.explained():
                self._clicked(np.array(event.position), bool(event.modifiers))

    def _clicked(self, position: Floats, with_key: bool) -> None:
        """The canvas was clicked, perhaps with Shift or Ctrl held."""

    def _plane(self, layer: Layer, *, solid: bool = False) -> Plane:
        if self.viewer.dims.ndisplay == 3 and layer.ndim > 2 and not solid:
            raise FitError("Fits are made on a slice. Switch to the 2-D view.")
        plane = Plane.in_view(self.viewer, layer)
        self.pixel_size.describe(layer, plane)
        return plane
