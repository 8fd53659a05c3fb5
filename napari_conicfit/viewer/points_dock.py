"""The "Fit points" dock: fits that follow the user's clicks and drags."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import QTimer

from ..core.bands import widest_point
from ..core.errors import FitError
from . import picking
from .controls import FEATURES, button, positive, row, text_field
from .dock import Dock, Request
from .drawing import Drawing, draw, frame_of
from .layers import stage_on
from .links import Links
from .overlay import Overlay
from .picking import Curve
from .plane import PLACEMENT, Plane, place_like
from .point_requests import plain_calls, points_needed, runner, snap_calls

START = "Press “Pick points”, then click along a curve."
# Up to these many, a refit is quick enough to make between two moves of the mouse.
MOST_LIVE_CURVES, MOST_LIVE_POINTS = 8, 2000
SETTLE_MS = 150


class FitPoints(Dock):
    """Fit the curves of a Points or Shapes layer, and again whenever they change."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer, "The image that you pick on, which gives the units.")
        self._source_links = Links()
        self._curves: list[Curve] = []
        self._index: tuple[int, ...] = ()
        self._seen: Any = None
        self._compiled: set[Any] = set()
        self._touched: tuple[Any, ...] | None = None
        self._settle = QTimer(self.native, singleShot=True, interval=SETTLE_MS)
        self._settle.timeout.connect(self._settled)
        self.source = self._layer_choice(
            Points | Shapes, "Points", "The Points or Shapes layer to fit."
        )
        self.kind = ComboBox(
            label="Kind",
            choices=["any", "ellipse", "circle", "parabola", "hyperbola"],
            value="ellipse",
            tooltip="Name the kind if you know it: the errors are then smaller.",
        )
        self.pick_button = button(
            "Pick points", "Make a points layer on the image, and start clicking.", self._pick
        )
        self.new_button = button(
            "New curve", "The next clicks make another curve.", self._new_curve
        )
        self.snap = CheckBox(
            text="Snap to edge",
            tooltip="Take the clicks or shapes only as a guide, and measure the image's own edge "
            "to a fraction of a pixel.",
        )
        self.feature = ComboBox(
            label="Snap to",
            choices=FEATURES,
            tooltip="A step in brightness, or the middle of a line.",
        )
        self.robust = CheckBox(
            text="Reject outliers", tooltip="Leave out stray points, and mark them with crosses."
        )
        self.sigma = text_field(
            "Noise σ", "estimate it", "The error of each click in pixels, if you know it."
        )
        self.suggest = CheckBox(
            value=True,
            text="Ring the best next click",
            tooltip="Ring the place where the band is widest.",
        )
        for widget in (self.kind, self.snap, self.feature, self.robust, self.suggest):
            widget.changed.connect(self.fit, max_args=0)
        for field in (self.sigma, self.pixel_size):
            field.native.editingFinished.connect(self.fit)
        self.source.changed.connect(self._source_changed, max_args=0)
        self._lay_out(
            [self.image, self.source, self.kind],
            [self.feature, self.robust, self.sigma, self.suggest],
            [row(self.pick_button, self.new_button, self.snap)],
        )

    def fit(self) -> None:
        """Fit with the controls as they stand."""
        self._seen = None
        self._refit(live=False)

    @property
    def busy(self) -> bool:
        return self.work.busy or self._settle.isActive()

    # Following the layers.

    def _set_attached(self, attached: bool) -> None:
        was = self._attached
        super()._set_attached(attached)
        if attached != was:
            self._source_changed()

    def _source_changed(self) -> None:
        self._source_links.clear()
        self._settle.stop()
        source, self._touched = self.source.value, None
        self.new_button.enabled = source is not None
        if source is not None and self._attached:
            # A drag changes the array in place, and emits only `set_data`.
            for name in ("set_data", "data", "features", *PLACEMENT):
                self._source_links.add(getattr(source.events, name), self._points_changed)
            if isinstance(source, Points):
                self._source_links.add(source.mouse_move_callbacks, picking.Grabber())
            for name in PLACEMENT if self.image.value is not None else ():
                self._source_links.add(getattr(self.image.value.events, name), self._moved)
        self.fit()

    def _image_changed(self) -> None:
        super()._image_changed()
        self._source_changed()

    def _points_changed(self) -> None:
        self._refit(live=True)

    def _view_changed(self) -> None:
        super()._view_changed()
        self._refit(live=True)

    def _moved(self) -> None:
        """Picks stay on their image when it is moved or rescaled."""
        source, image = self.source.value, self.image.value
        if source is not None and image is not None and picking.lies_on(source, image):
            self._source_links.clear()
            place_like(source, image)
        self._source_changed()

    def _pick(self) -> None:
        with self._explained():
            if self._viewer.dims.ndisplay == 3:
                raise FitError("Points are picked on a slice. Switch to the 2-D view.")
            layer, image = self.source.value, self.image.value
            if layer is None or not picking.lies_on(layer, image):
                layer = self.source.value = picking.new_layer(self._viewer, image)
            self._viewer.layers.selection.active = layer
            layer.mode = "add"

    def _new_curve(self) -> None:
        with self._explained():
            layer = self.source.value
            self._viewer.layers.selection.active = layer
            if isinstance(layer, Shapes):
                layer.mode = "add_polyline"
                return
            picking.start_curve(layer)
            layer.mode = "add"
            self._touched = None
            self.fit()

    # Fitting.

    def _refit(self, *, live: bool) -> None:
        source, image = self.source.value, self.image.value
        if not self._attached or source is None or source not in self._viewer.layers:
            self.work.cancel()
            self._say(START)
            return
        with self._explained():
            usable = image is not None and image in self._viewer.layers
            like = image if usable and image.ndim >= source.ndim else source
            plane = self._plane(like)
            curves = picking.read_curves(self._viewer, source, like, plane)
            seen = (plane.axes, [(c.index, c.name, c.points.tobytes()) for c in curves])
            if seen == self._seen:
                self._same_points(plane)
                return
            self._touched = picking.changed_curve(self._curves, curves) or self._touched
            self._curves, self._seen = curves, seen
            self._fit(source, like, plane, live)

    def _same_points(self, plane: Plane) -> None:
        """The slice may have changed, and with it the curve that the dock speaks of."""
        drawing = self.panel.drawing
        if plane.index != self._index and drawing is not None and not self.work.busy:
            self._index, self._touched = plane.index, None
            if self._shown is not None and self._current_row() is not None:
                self._selection.choose(self._first_row(drawing))
            self._say(self._outcome(drawing))

    def _fit(self, source: Layer, like: Layer, plane: Plane, live: bool) -> None:
        self._index = plane.index
        snap = self.snap.value and not live
        if snap and like is source:
            raise FitError("To snap, choose an image with at least as many axes as the points.")
        options = {"kind": self.kind.value} | self.pixel_size.arguments(like, plane)
        needed = points_needed(self.kind.value)
        curves = [c for c in self._curves if len(c.points) >= (1 if snap else needed)]
        if snap:
            calls = snap_calls(curves, like, plane, options | {"feature": self.feature.value})
        else:
            sigma = positive(self.sigma)
            options |= {"robust": True} if self.robust.value else {}
            calls = plain_calls(curves, options | ({"sigma": sigma} if sigma else {}))
        on_top = self._viewer.layers.index(source) >= self._viewer.layers.index(like)
        overlay = Overlay(
            self._viewer, source.unique_id, source.name, like, source if on_top else None
        )
        stage = stage_on(like, plane)
        request = Request(calls, runner(calls, curves), stage, overlay, [source, like], snap)

        path = (self.kind.value, self.robust.value)
        small = (
            len(curves) <= MOST_LIVE_CURVES
            and sum(len(c.points) for c in curves) <= MOST_LIVE_POINTS
        )
        if not curves or (small and not snap and path in self._compiled):
            self.work.cancel()
            self._show(request, draw(request.run(None), stage, self.display.style), quickly=live)
        else:
            self._start(request)
        if live:
            self._settle.start()

    def _settled(self) -> None:
        """The points have come to rest: do what is too slow for every move of the mouse."""
        if self.snap.value:
            self.fit()
        elif self._shown is not None and self.panel.drawing is not None and not self.work.busy:
            with self._explained():
                self._shown.overlay.settle()
                self.panel.choose(self.panel.row)

    def _show(self, request: Request, drawing: Drawing, *, quickly: bool = False) -> None:
        super()._show(request, drawing, quickly=quickly)
        self._result_links.clear()  # This dock follows its layers itself.
        fits, stage, spots = drawing.fits, drawing.stage, [np.empty((0, drawing.stage.plane.ndim))]
        if not request.found_points and (fits.ok & (fits.dof > 0)).any():
            self._compiled.add(
                (request.calls[0].options["kind"], "robust" in request.calls[0].options)
            )
        row = self._current_row()
        if (
            self.suggest.value
            and row is not None
            and not self.snap.value
            and isinstance(self.source.value, Points)
        ):
            record = fits._records[row]
            spot = widest_point(record, stage.bounds(record, closed=False))
            if spot is not None:
                spots.append(
                    stage.plane.embed(record.calibration.to_pixels(spot[None]), stage.index(record))
                )
        request.overlay.suggest(np.concatenate(spots), quietly=quickly)

    # What the dock says.

    @property
    def _current(self) -> tuple[Any, ...]:
        """The slice and name of the curve last changed, or else of the one to be added to."""
        source = self.source.value
        return self._touched or (
            self._index,
            None if source is None else picking.current_name(source),
        )

    def _current_row(self) -> int | None:
        drawing = self.panel.drawing
        for position, record in enumerate([] if drawing is None else drawing.fits._records):
            if (frame_of(record), record.columns["curve"]) == self._current:
                return position
        return None

    def _first_row(self, drawing: Drawing) -> int:
        row = self._current_row()
        return super()._first_row(drawing) if row is None else row

    def _outcome(self, drawing: Drawing) -> str:
        curve = next((c for c in self._curves if (c.index, c.name) == self._current), None)
        if isinstance(self.source.value, Shapes) and curve is None:
            return "Draw a path, a polygon or an ellipse along the curve."
        count, row = 0 if curve is None else len(curve.points), self._current_row()
        missing = points_needed(self.kind.value) - count
        if self.snap.value and not count:
            return "Click inside an object, or at a few places along a curve."
        if row is None and missing > 0:
            return f"Click {missing} more point{'s' * (missing > 1)} along the curve."
        if row is None or not drawing.fits[row].ok:
            return "" if row is None else drawing.fits[row].flags["failed"]
        if self._shown is not None and self._shown.found_points:
            return "Measured on the image. The clicks or shapes are only a guide."
        if curve is not None and curve.drawn:
            return (
                "These errors are only the drawn shape's. Tick “Snap to edge” to measure the image."
            )
        if drawing.fits[row].dof == 0:
            return "Click 1 more point to get error bars."
        ringed = self.suggest.value and isinstance(self.source.value, Points)
        return "Drag a point to move it." + " A click at the white ring would help most." * ringed
