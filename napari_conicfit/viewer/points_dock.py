"""The "Fit points" dock: fits that follow the user's clicks and drags."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import QTimer

from ..core.errors import FitError
from ..core.uncertainty.bands import widest_point
from . import picking
from .controls import FEATURES, button, positive, row, text_field
from .dock import Dock, Request
from .drawing import Drawing, draw, frame_of
from .guidance import START, next_step
from .layers import stage_on
from .links import Links
from .overlay import Overlay
from .picking import Curve
from .plane import PLACEMENT, Plane, place_like
from .point_requests import compile_fit, is_compiled, plain_calls, points_needed, runner, snap_calls

# Up to these many, a refit is quick enough to make between two moves of the mouse.
MOST_LIVE_CURVES, MOST_LIVE_POINTS = 8, 2000
SETTLE_MS = 150


class FitPoints(Dock):
    """Fit the curves of a Points or Shapes layer, and again whenever they change."""

    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__(napari_viewer, "The image that you pick on, which gives the units.")
        self._source_links = Links()
        self._curves: list[Curve] = []
        self._view = Plane.last(2)
        self._stale = True  # The next look at the points must refit, even if none has moved.
        self._partial = False  # The last update left out what a drag can do without.
        self._touched: tuple[Any, ...] | None = None
        self._later = QTimer(self.native)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._at_rest)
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
        self._stale = True
        self._refit(live=False)

    @property
    def busy(self) -> bool:
        return self.work.busy or self._later.isActive()

    # Following the layers.

    def _set_attached(self, attached: bool) -> None:
        super()._set_attached(attached)
        self._source_changed()

    def _source_changed(self) -> None:
        links, source, image = self._source_links, self.source.value, self.image.value
        links.clear()
        self._later.stop()
        self._touched, self._stale = None, True
        self.new_button.enabled = source is not None
        if source is None or not self._attached:
            self.work.cancel()
            self._say(START)
            return
        # A drag changes the array in place, and emits no `data` until it ends.
        links.add(source.events.set_data, self._points_moved)
        links.add(source.events.features, self._points_moved)
        links.add(source.events.data, self._edit_ended)
        for name in PLACEMENT:
            for layer in [source] if image is None else [source, image]:
                links.add(getattr(layer.events, name), self._placed_anew)
        if isinstance(source, Points):
            links.add(source.mouse_move_callbacks, picking.Grabber())
        self._later.start(0)  # Not at once: napari may be in the middle of changing its list.

    def _image_changed(self) -> None:
        super()._image_changed()
        self._source_changed()

    def _points_moved(self) -> None:
        self._refit(live=True)

    def _view_changed(self) -> None:
        super()._view_changed()
        self._refit(live=True)

    def _edit_ended(self, event: Any) -> None:
        if str(getattr(event, "action", "")) not in ("adding", "changing", "removing"):
            self._refit(live=True)
            self._complete()

    def _placed_anew(self, event: Any) -> None:
        """Picks stay on their image when it is moved or rescaled."""
        source, image = self.source.value, self.image.value
        self._source_links.clear()
        if event.source is image and picking.lies_on(source, image):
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
            layer = self._viewer.layers.selection.active = self.source.value
            if isinstance(layer, Shapes):
                layer.mode = "add_polyline"
                return
            picking.start_curve(layer)
            layer.mode, self._touched = "add", None
            self.fit()

    # Fitting.

    def _refit(self, *, live: bool) -> None:
        source, image, layers = self.source.value, self.image.value, self._viewer.layers
        if (
            not self._attached
            or source not in layers
            or (live and self._stale and self._later.isActive())
        ):
            return
        with self._explained():
            stale, self._stale = self._stale, True  # It stays so if what follows fails.
            like = image if image in layers and image.ndim >= source.ndim else source
            plane, before = self._plane(like), self._curves
            self._curves = picking.read_curves(self._viewer, source, like, plane)
            changed = picking.changed_curves(before, self._curves)
            turned, self._view = plane != self._view, plane
            if turned or (len(changed) == 1 and not stale):
                kept = not turned and any(curve.key == changed[0] for curve in self._curves)
                self._touched = changed[0] if kept else None
            if stale or changed:
                sizes = [[len(c.points) for c in curves] for curves in (before, self._curves)]
                self._fit(
                    self._request(like, snap=self.snap.value and not live),
                    live,
                    sizes[0] == sizes[1],
                )
            elif turned and self.panel.drawing is not None and not self.work.busy:
                self._selection.choose(self._first_row(self.panel.drawing))
                self._suggest()
                self._say(self._outcome(self.panel.drawing))
            self._stale = False

    def _request(self, like: Layer, *, snap: bool) -> Request:
        source, plane, layers = self.source.value, self._view, self._viewer.layers
        if snap and like is source:
            raise FitError("To snap, choose an image with at least as many axes as the points.")
        options = {"kind": self.kind.value} | self.pixel_size.arguments(like, plane)
        fewest = 1 if snap else points_needed(self.kind.value)
        curves = [curve for curve in self._curves if len(curve.points) >= fewest]
        if snap:
            calls = snap_calls(curves, like, plane, options | {"feature": self.feature.value})
        else:
            extra = {"robust": self.robust.value, "sigma": positive(self.sigma)}
            calls = plain_calls(curves, options | {k: v for k, v in extra.items() if v})
        under = (
            source
            if isinstance(source, Points) and layers.index(source) >= layers.index(like)
            else None
        )
        overlay = Overlay(self._viewer, source.unique_id, source.name, like, under)
        return Request(
            calls, runner(calls, curves), stage_on(like, plane), overlay, [source, like], snap
        )

    def _fit(self, request: Request, live: bool, dragged: bool) -> None:
        """Fit at once if that is quick, and otherwise in the worker."""
        path = (self.kind.value, self.robust.value)
        count = sum(len(curve.points) for curve in self._curves)
        small = len(self._curves) <= MOST_LIVE_CURVES and count <= MOST_LIVE_POINTS
        if request.calls and (request.found_points or not small or not is_compiled(*path)):
            self._start(request, patient=live)
        else:
            if self._pending is not None:  # Compiling, which has no request, may go on.
                self.work.cancel()
            self._pending = None
            drawing = draw(request.run(None), request.stage, self.display.style)
            self._show(request, drawing, quickly=live and dragged)
            if not is_compiled(*path) and not self.work.busy:
                self.work.start(lambda job: compile_fit(*path), lambda _: None, patient=True)
        if live:
            self._later.start(SETTLE_MS)

    def _at_rest(self) -> None:
        """The points have come to rest: do what is too slow for every move of the mouse."""
        if self._stale or self.snap.value:
            self.fit()
        else:
            self._complete()

    def _complete(self) -> None:
        if self._partial and self._shown is not None and self.panel.drawing is not None:
            with self._explained():
                self._show(self._shown, self.panel.drawing)

    def _show(self, request: Request, drawing: Drawing, *, quickly: bool = False) -> None:
        super()._show(request, drawing, quickly=quickly)
        self._result_links.clear()  # This dock follows its layers itself.
        self._partial = quickly
        if not quickly:
            self._suggest()

    def _suggest(self) -> None:
        if self._shown is None or self.fits is None:
            return
        row, stage = self._current_row(), self._shown.stage
        spots: Any = np.empty((0, stage.plane.ndim))
        if row is not None and self._suggesting:
            record = self.fits._records[row]
            if (spot := widest_point(record, stage.bounds(record, closed=False))) is not None:
                spots = stage.plane.embed(
                    record.calibration.to_pixels(spot[None]), stage.index(record)
                )
        self._shown.overlay.suggest(spots)

    # The curve that the dock speaks of.

    @property
    def _suggesting(self) -> bool:
        return self.suggest.value and not self.snap.value and isinstance(self.source.value, Points)

    @property
    def _current(self) -> tuple[Any, ...]:
        """The slice and name of the curve last changed, or else of the one to be added to."""
        source = self.source.value
        return self._touched or (self._view.index, picking.current_name(source))

    def _current_row(self) -> int | None:
        records = [] if self.fits is None else self.fits._records
        keys = [(frame_of(record), record.columns["curve"]) for record in records]
        return keys.index(self._current) if self._current in keys else None

    def _first_row(self, drawing: Drawing) -> int:
        row = self._current_row()
        return super()._first_row(drawing) if row is None else row

    def _outcome(self, drawing: Drawing) -> str:
        current, row = self._current, self._current_row()
        return next_step(
            next((curve for curve in self._curves if curve.key == current), None),
            None if row is None else drawing.fits[row],
            needed=points_needed(self.kind.value),
            shapes=isinstance(self.source.value, Shapes),
            snap=self.snap.value,
            ringed=self._suggesting,
        )
