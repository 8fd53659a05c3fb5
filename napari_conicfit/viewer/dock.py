"""What every dock is: controls on top, a sentence of status, and a result tied to its layers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
from magicgui.widgets import Container, Label, Widget
from napari.layers import Image, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from ..core.errors import FitError
from ..results.conic_fits import ConicFits
from .call import Call
from .controls import DisplayControls, Fold, LayerChoice, form, row
from .drawing import Drawing, Stage, draw
from .export import ExportButtons
from .links import Links, Presence
from .overlay import Overlay
from .panel import ResultPanel
from .pixel_size import PixelSize
from .plane import PLACEMENT, Plane, unwrap
from .readout import for_dock
from .residuals import along_curve
from .selection import Selection
from .worker import Job, WorkBar, sentence


@dataclass(frozen=True)
class Request:
    """What to fit, read from the layers before any work starts, and where the result goes."""

    calls: list[Call]
    run: Callable[[Job | None], ConicFits]
    stage: Stage
    overlay: Overlay
    inputs: list[Layer]
    found_points: bool = True


class Dock(Container):
    """A subclass makes its controls, calls `_lay_out`, and hands requests to `_start`."""

    def __init__(self, viewer: Any, image_tooltip: str) -> None:
        super().__init__(labels=False)
        self._viewer = unwrap(viewer)
        self._links, self._result_links = Links(), Links()
        self._attached = self._fitting = False
        self._shown: Request | None = None
        self._pending: Request | None = None
        self._choices: list[LayerChoice] = []
        self.image = self._layer_choice(Image, "Image", image_tooltip)
        self.pixel_size = PixelSize()
        self.status = QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.work = WorkBar(self._say)
        self.panel = ResultPanel(self._summary)
        self.display = DisplayControls(self._redraw)
        self.export = ExportButtons(self._say)
        self._selection = Selection(self._viewer, self.panel)

    @property
    def fits(self) -> ConicFits | None:
        """The result on show."""
        return None if self.panel.drawing is None else self.panel.drawing.fits

    @property
    def busy(self) -> bool:
        """Whether a result is still to come."""
        return self.work.busy

    def _layer_choice(self, types: Any, label: str, tooltip: str, none: str = "") -> LayerChoice:
        self._choices.append(LayerChoice(self._viewer, types, label, tooltip, none))
        return self._choices[-1]

    def _lay_out(self, common: list[Widget], rare: list[Widget], actions: list[Widget]) -> None:
        display, settings = self.display, form(*rare, self.pixel_size)
        self.more_options = Fold("Options", "Settings that are seldom needed.", settings)
        self.more_display = Fold("Display", "What is drawn on the image.", display.rare)
        # Only one is open at a time, so that the dock fits a small screen.
        for one, other in permutations([self.more_options, self.more_display]):
            one.button.native.clicked.connect(lambda _, other=other: other.set_open(False))
        above = [form(*common), self.more_options.button, settings, *actions]
        looks = row(Label(value="Magnify errors"), display.magnify, self.more_display.button)
        self.extend([*above, looks, display.rare, self.export.widget])
        column = self.native.layout()
        for offset, widget in enumerate((self.status, self.work, self.panel)):
            column.insertWidget(len(above) + offset, widget, int(widget is self.panel))
        column.setSpacing(4)
        self.margins = (6, 4, 6, 4)
        self.image.changed.connect(self._image_changed, max_args=0)
        self._presence = Presence(self.native, self._set_attached)
        self._set_attached(True)
        self._image_changed()

    # Life in the viewer.

    def _set_attached(self, attached: bool) -> None:
        if attached == self._attached:
            return
        self._attached = attached
        events = self._viewer.layers.events
        changes = (events.inserted, events.removed, events.reordered, events.renamed)
        if attached:
            for change in changes:
                self._links.add(change, self._layers_changed)
            self._links.add(self._viewer.dims.events.point, self._view_changed)
            self._links.add(self._viewer.dims.events.order, self._view_changed)
            self._links.add(self._viewer.dims.events.ndisplay, self._view_changed)
            self._links.add(self._viewer.mouse_drag_callbacks, self._mouse_pressed)
            self._layers_changed()
        else:
            self.work.cancel()
            for links in (self._links, self._result_links, self._selection.links):
                links.clear()
            for change in changes:
                change.disconnect(self.reset_choices)  # napari connects this, and leaves it on.

    def _layers_changed(self) -> None:
        pending = self._pending if self.work.busy else None
        gone = [x for x in (pending.inputs if pending else []) if x not in self._viewer.layers]
        if gone:
            self.work.cancel()
        for choice in self._choices:
            choice.reset_choices()
            choice.visible = choice.choices != (None,)  # An optional layer, once there is one.
        if gone:
            self._say(f"Stopped, because “{gone[0].name}” was removed.")

    def _image_changed(self) -> None:
        self.pixel_size.take_layer(self.image.value)

    def _view_changed(self) -> None:
        """A result too large to shade whole is shaded on the slice in view."""
        shown, drawing = self._shown, self.panel.drawing
        if shown is None or drawing is None or not drawing.note:
            return
        if shown.overlay.like not in self._viewer.layers:
            return
        with self._explained():
            plane = Plane.in_view(self._viewer, shown.overlay.like)
            if (
                plane.axes == shown.stage.plane.axes
                and plane != shown.stage.plane
                and "frame" in drawing.table
            ):
                self._shown = replace(shown, stage=replace(shown.stage, plane=plane))
                self._redraw()

    def _mouse_pressed(self, viewer: Any, event: Any) -> Iterator[None]:
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if event.button == 1 and np.hypot(*(event.pos - start)) < 5 and viewer.dims.ndisplay == 2:
            with self._explained():
                self._clicked(np.array(event.position))

    def _clicked(self, position: Any) -> None:
        self._selection.click(position)

    def _plane(self, layer: Layer) -> Plane:
        if self._viewer.dims.ndisplay == 3 and layer.ndim > 2:
            raise FitError("Fits are made on a slice. Switch to the 2-D view.")
        plane = Plane.in_view(self._viewer, layer)
        self.pixel_size.describe(layer, plane)
        return plane

    # From a request to a result.

    def _say(self, text: str) -> None:
        self.status.setText(for_dock(text))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn a problem into a sentence in the dock."""
        try:
            yield
        except Exception as error:
            self._say(sentence(error))

    def _start(
        self, request: Request, fits: ConicFits | None = None, *, patient: bool = False
    ) -> None:
        """Fit and draw in the worker; given `fits`, only draw."""
        style = self.display.style

        def work(job: Job) -> Drawing:
            result = request.run(job) if fits is None else fits
            for first in np.flatnonzero(result.ok)[:1]:
                along_curve(result[first])  # The plot's kernel compiles here, not while painting.
            return draw(result, request.stage, style, job)

        def finish(drawing: Drawing) -> None:
            self._show(request, drawing)
            if style != self.display.style:
                self._redraw()

        self._pending, self._fitting = request, fits is None
        self.work.start(work, finish, patient=patient)

    def _redraw(self) -> None:
        """A fit that is under way takes up the new style when it ends."""
        if self._shown is not None and not (self.work.busy and self._pending and self._fitting):
            self._start(self._shown, self.fits)

    def _show(self, request: Request, drawing: Drawing, *, quickly: bool = False) -> None:
        same = drawing.fits is self.fits
        self._shown, overlay = request, request.overlay
        overlay.show(drawing, found_points=request.found_points, quietly=quickly)
        self.panel.set_drawing(drawing, quickly=quickly)
        self.export.offer(drawing.fits, request.calls, overlay.name)
        self._selection.take(
            overlay, self.panel.row if same else self._first_row(drawing), quickly=quickly
        )
        self._result_links.clear()
        for name in PLACEMENT:
            self._result_links.add(getattr(overlay.like.events, name), self._moved)
        self._say(" ".join(filter(None, [self._outcome(drawing), drawing.note])))

    def _moved(self) -> None:
        if self._shown is not None:
            self._shown.overlay.follow()
            self._say("The layer has moved or changed scale. Fit again to update the numbers.")

    def _first_row(self, drawing: Drawing) -> int:
        """The fit to describe first: a good one, on the slice in view if there is one."""
        stage, records = drawing.stage, drawing.fits._records
        good = np.flatnonzero(drawing.fits.ok).tolist()
        in_view = (i for i in good if stage.index(records[i]) == stage.plane.index)
        return next(in_view, good[0] if good else 0)

    def _outcome(self, drawing: Drawing) -> str:
        raise NotImplementedError

    def _summary(self) -> str:
        """HTML about the result as a whole, above the chosen fit."""
        return ""
