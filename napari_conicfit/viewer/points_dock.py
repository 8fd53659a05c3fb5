"""The "Fit points" dock: fits that follow the user's clicks and drags."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import QTimer

from ..core.errors import FitError
from ..core.uncertainty.bands import widest_point
from ..fitting.warm_up import is_compiled
from ..results.painting import frame_of
from . import picking
from .baseline import Baseline
from .controls import FEATURES, button, positive, profile_choice, row, text_field
from .dock import Dock
from .drawing import Drawing
from .guidance import START, next_step
from .history import Request, Version
from .known import KnownControls
from .layers import stage_on
from .links import Links
from .overlay import Overlay
from .picking import Curve
from .pixel_size import Scale
from .plane import PLACEMENT, Plane, place_like
from .point_requests import plain_calls, points_needed, runner, snap_calls, upright
from .shader import SETTLE_MS

# Up to these many, a refit is quick enough to make between two moves of the mouse.
MOST_LIVE_CURVES, MOST_LIVE_POINTS = 8, 2000
MOST_UNCOMPILED = 30  # Points. So few are quick even while the fit is still being compiled.


class FitPoints(Dock):
    """Fit the curves of a Points or Shapes layer, and again whenever they change."""

    FITS_POINTS = True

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
            tooltip="What to look for near the clicks. A line is always measured at its middle.",
        )
        self.profile, self.known = profile_choice(), KnownControls(either_way=True)
        self.baseline = Baseline(self)
        self._tools.append(self.baseline)
        self.panel.add_row(self.baseline.widget.native)
        self.baseline.widget.visible = False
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
        for widget in (
            self.kind,
            self.snap,
            self.feature,
            self.profile,
            self.robust,
            self.suggest,
            self.known.upright,
        ):
            widget.changed.connect(self.fit, max_args=0)
        self.known.radius.changed.connect(self._radius_typed)
        for field in (self.sigma, self.pixel_size, self.known.radius, self.known.center):
            field.native.editingFinished.connect(self.fit)
        self.source.changed.connect(self._source_changed, max_args=0)
        self._lay_out(
            [self.image, self.source, self.kind],
            [
                *self.known.widgets,
                self.robust,
                self.sigma,
                self.feature,
                self.profile,
                self.suggest,
            ],
            [row(self.pick_button, self.new_button, self.snap)],
        )

    def fit(self) -> None:
        """Fit with the controls as they stand."""
        self._stale = True
        self._refit(live=False)

    @property
    def busy(self) -> bool:
        return super().busy or self._later.isActive()

    def rescale(self, scale: Scale) -> None:
        self.pixel_size.set_scale(scale)
        self.fit()

    def _radius_typed(self, text: str) -> None:
        if text:
            self.kind.value = "circle"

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
            self.say(START)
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
        with self.explained():
            if self.viewer.dims.ndisplay == 3:
                raise FitError("Points are picked on a slice. Switch to the 2-D view.")
            layer, image = self.source.value, self.image.value
            if layer is None or not picking.lies_on(layer, image):
                layer = self.source.value = picking.new_layer(self.viewer, image)
            self.viewer.layers.selection.active = layer
            layer.mode = "add"

    def _new_curve(self) -> None:
        with self.explained():
            layer = self.viewer.layers.selection.active = self.source.value
            if isinstance(layer, Shapes):
                layer.mode = "add_polyline"
                return
            picking.start_curve(layer)
            layer.mode, self._touched = "add", None
            self.fit()

    # Fitting.

    def _refit(self, *, live: bool) -> None:
        source, image, layers = self.source.value, self.image.value, self.viewer.layers
        if (
            not self._attached
            or source not in layers
            or (live and self._stale and self._later.isActive())
        ):
            return
        with self.explained():
            stale, self._stale = self._stale, True  # It stays so if what follows fails.
            like = image if image in layers and image.ndim >= source.ndim else source
            plane, before = self._plane(like), self._curves
            self._curves = picking.read_curves(self.viewer, source, like, plane)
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
                self.selection.choose([self._first_row(self.panel.drawing)][: len(self.kept)])
                self._suggest()
                self.say(self._outcome(self.panel.drawing))
            self._stale = False

    def _request(self, like: Layer, *, snap: bool) -> Request:
        source, plane, layers = self.source.value, self._view, self.viewer.layers
        if snap and like is source:
            raise FitError("To snap, choose an image with at least as many axes as the points.")
        options = {"kind": self.kind.value} | self.known.arguments()
        options |= self.pixel_size.arguments(like, plane)
        curves = [curve for curve in self._curves if curve.count >= (1 if snap else self._needed)]
        if snap:
            options["feature"] = self.feature.value
            options |= {} if self.profile.value == "auto" else {"profile": self.profile.value}
        else:
            extra = {"robust": self.robust.value, "sigma": positive(self.sigma)}
            options |= {name: value for name, value in extra.items() if value}
        groups = [(curves, options)]
        if self.known.upright.value:
            groups = [([curve], upright(curve, options)) for curve in curves]
        calls = [
            call
            for group, given in groups
            for call in (
                snap_calls(group, like, plane, given) if snap else plain_calls(group, given)
            )
        ]
        under = (
            source
            if isinstance(source, Points) and layers.index(source) >= layers.index(like)
            else None
        )
        overlay = Overlay(self.viewer, source.unique_id, source.name, like, under)
        return Request(
            calls, runner(calls, curves), stage_on(like, plane), overlay, [source, like], snap
        )

    def _fit(self, request: Request, live: bool, dragged: bool) -> None:
        """Fit at once if that is quick, and otherwise in the worker."""
        count = sum(len(curve.points) for curve in self._curves)
        small = len(self._curves) <= MOST_LIVE_CURVES and count <= MOST_LIVE_POINTS
        quick = small and not request.found_points and (count <= MOST_UNCOMPILED or is_compiled())
        if request.calls and not quick:
            self._start(request, patient=live, afresh=True)
        else:
            self.work.cancel()
            version = Version.first(
                request, request.run(None), self.pixel_size.scale, self.display.style
            )
            self.commit(version, afresh=True, quickly=live and dragged)
        if live:
            self._later.start(SETTLE_MS)

    def _at_rest(self) -> None:
        """The points have come to rest: do what is too slow for every move of the mouse."""
        if self._stale or self.snap.value:
            self.fit()
        else:
            self._complete()

    def _complete(self) -> None:
        if self._partial:
            self.present_again()

    def _show(self, request: Request, drawing: Drawing, *, quickly: bool = False) -> None:
        super()._show(request, drawing, quickly=quickly)
        self._partial = quickly
        if not quickly:
            self._suggest()

    def _listen(self, request: Request) -> None:
        """This dock follows its layers itself."""

    def _summary(self) -> str:
        return self.baseline.describe()

    def _readings(self) -> list[str]:
        return self.baseline.code()

    def _suggest(self) -> None:
        if self.fits is None:
            return
        request = self.history.current.request
        row, stage = self._current_row(), request.stage
        spots: Any = np.empty((0, stage.plane.ndim))
        if row is not None and self._suggesting:
            record = self.fits._records[row]
            if (spot := widest_point(record, stage.bounds(record, closed=False))) is not None:
                spots = stage.plane.embed(
                    record.calibration.to_pixels(spot[None]), stage.index(record)
                )
        request.overlay.suggest(spots)

    # The curve that the dock speaks of.

    @property
    def _needed(self) -> int:
        return points_needed(self.kind.value, self.known.arguments().get("known", {}))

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
        if row is None and len(drawing.fits) < len(self.history.current.drawing.fits):
            return ""
        return next_step(
            next((curve for curve in self._curves if curve.key == current), None),
            None if row is None else drawing.fits[row],
            needed=self._needed,
            shapes=isinstance(self.source.value, Shapes),
            snap=self.snap.value,
            ringed=self._suggesting,
        )
