"""The "Fit points" dock: fits that follow the user's clicks and drags."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import QTimer

from ...core.errors import FitError
from ...core.uncertainty.bands import widest_point
from ...fitting.warm_up import is_compiled
from ...results.conic_fits import ConicFits
from ...results.painting import frame_of
from ...results.rows import records_of
from ..layers.overlay import Overlay
from ..layers.showing import stage_on
from ..state.drawing import Drawing
from ..state.history import History, Task, Version
from ..state.plane import PLACEMENT, Plane, place_like
from ..state.scale import Scale
from ..state.sketch import Stage
from ..state.volumes import with_depth
from ..tools import picking
from ..tools.links import Links
from ..tools.picking import Curve
from ..tools.point_requests import (
    SOLIDS,
    plain_calls,
    points_needed,
    runner,
    snap_calls,
    solid_calls,
    upright,
)
from .actions.baseline import Baseline
from .actions.shader import SETTLE_MS
from .actions.undo import UndoButtons
from .actions.volume import z_step_field
from .base.dock import Dock
from .widgets.controls import FEATURES, button, positive, profile_choice, row, text_field
from .widgets.guidance import START, next_step
from .widgets.known import KnownControls
from .widgets.readout import for_dock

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
        self._refusals: dict[Any, str] = {}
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
            choices=["any", "ellipse", "circle", "parabola", "hyperbola", *SOLIDS],
            value="ellipse",
            tooltip="Name the kind if you know it: the errors are then smaller.\n"
            "For an ellipsoid or a sphere, click round it on several slices.",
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
        self.baseline = Baseline(self, self.fit)
        self._parts.append(self.baseline)
        self.panel.add_row(self.baseline.widget.native)
        self.baseline.widget.visible = False
        self._edits: History[picking.Snapshot] = History()
        self._edited: Layer | None = None
        self.undo = UndoButtons(self, self._move)
        self._parts.append(self.undo)
        self._undo_row = row(self.undo.undo_button, self.undo.redo_button)
        self.z_step = z_step_field()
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
        for field in (
            self.sigma,
            self.pixel_size,
            self.z_step,
            self.known.radius,
            self.known.center,
        ):
            field.native.editingFinished.connect(self.fit)
        self.source.changed.connect(self._source_changed, max_args=0)
        self._lay_out(
            [self.image, self.source, self.kind],
            [
                self.z_step,
                *self.known.widgets,
                self.robust,
                self.sigma,
                self.feature,
                self.profile,
                self.suggest,
            ],
            [row(self.pick_button, self.new_button, self.snap), self._undo_row],
        )
        self.z_step.visible = False

    def fit(self) -> None:
        """Fit with the controls as they stand."""
        self._stale, self.z_step.visible = True, self._solid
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
        if source is not self._edited:
            self._edited, self._edits = source, History()
        self._note_edit()
        if source is None or not self._attached:
            self.jobs.cancel()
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
            self._note_edit()

    def _note_edit(self) -> None:
        source, edits = self.source.value, self._edits
        if source is not None and self._attached:
            if not (edits and edits.current.shows(source)):
                edits.push(picking.Snapshot.of(source))
            self.undo.follow(edits)
        self._undo_row.visible = edits.can_move(-1) or edits.can_move(1)

    def _move(self, by: int) -> None:
        self._edits.move(by)
        self._source_links.clear()
        try:
            self._edits.current.restore(self.source.value)
        finally:
            self._source_changed()

    def adopt(self, fits: ConicFits, like: Layer, stage: Stage) -> None:
        """Go on with a result of this dock that was saved: its picks, settings and baseline."""
        records, plane = records_of(fits), stage.plane
        first, options = records[0], records[0].options
        image = like if like in self.image.choices else None
        if image is not None:
            self.image.value = image
        layer = picking.new_layer(self.viewer, like)
        picks = [(np.array(r.options["picks"], float), r) for r in records]
        layer.data = np.vstack(
            [plane.embed(p[None, -2:], stage.index(r, *p[:-2])) for each, r in picks for p in each]
        )
        names = [r.columns.get("curve", 1) for r in records for _ in r.options["picks"]]
        layer.features, layer.mode = {picking.COLUMN: names}, "pan_zoom"
        self.source.value = layer
        self.snap.value, self.robust.value = (
            getattr(first, "edges", None) is not None,
            bool(options.get("robust")),
        )
        for name in ("kind", "feature", "profile"):
            control = getattr(self, name)
            control.value = options[name] if options.get(name) in control.choices else control.value
        self.sigma.value = str(options.get("sigma", ""))
        self.known.show(options.get("known", {}))
        self.pixel_size.take_result(first.calibration, fits.scale_err, plane.calibration(like))
        self.fit()
        if "baseline_x0" in first.columns:
            ends = np.array([[first.columns[f"baseline_{a}{end}"] for a in "yx"] for end in (0, 1)])
            line = plane.embed(first.calibration.to_pixels(ends), stage.index(first))
            self.baseline.line.place(like, line)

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
            plane, before = self._plane(like, solid=self._solid), self._curves
            self._curves = picking.read_curves(self.viewer, source, like, plane, self._solid)
            changed = picking.changed_curves(before, self._curves)
            turned, self._view = plane != self._view, plane
            if turned or (len(changed) == 1 and not stale):
                kept = not turned and any(curve.key == changed[0] for curve in self._curves)
                self._touched = changed[0] if kept else None
            if stale or changed:
                sizes = [[len(c.points) for c in curves] for curves in (before, self._curves)]
                task = self._task(like, snap=self.snap.value and not live)
                self._fit(task, like, live, sizes[0] == sizes[1])
            elif turned and self.panel.drawing is not None and not self.jobs.busy:
                self.selection.choose([self._first_row(self.panel.drawing)][: len(self.kept)])
                self._suggest()
                self.say(self._outcome(self.panel.drawing))
            self._stale = False

    def _task(self, like: Layer, *, snap: bool) -> Task:
        source, plane = self.source.value, self._view
        if self._solid:
            return self._solid_task(like)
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
        steps = self.baseline.steps(like, plane, options)
        return Task(calls, runner(calls, curves), stage_on(like, plane), steps, snap)

    def _solid_task(self, like: Layer) -> Task:
        if self.snap.value:
            raise FitError("To measure a solid on its image, use “Fit image”, as a volume.")
        stage, extra = (
            stage_on(like, self._view),
            {"robust": self.robust.value, "sigma": positive(self.sigma)},
        )
        options = {
            "kind": self.kind.value,
            **{name: value for name, value in extra.items() if value},
        }
        options |= self.pixel_size.arguments(like, self._view)
        options = with_depth(options, like, stage, positive(self.z_step))
        curves = [curve for curve in self._curves if curve.count >= self._needed]
        calls, curves, self._refusals = solid_calls(curves, options)
        return Task(calls, runner(calls, curves), stage, (), False)

    def _fit(self, task: Task, like: Layer, live: bool, dragged: bool) -> None:
        """Fit at once if that is quick, and otherwise in the worker."""
        source, layers = self.source.value, self.viewer.layers
        above = isinstance(source, Points) and layers.index(source) >= layers.index(like)
        overlay = Overlay(
            self.viewer, source.unique_id, source.name, like, source if above else None
        )
        count = sum(len(curve.points) for curve in self._curves)
        small = len(self._curves) <= MOST_LIVE_CURVES and count <= MOST_LIVE_POINTS
        quick = small and not task.found_points and (count <= MOST_UNCOMPILED or is_compiled())
        if task.calls and not quick:
            self._start(task, overlay, [source, like], patient=live, afresh=True)
        else:
            self.jobs.cancel()
            version = Version.first(task, task.run(None), self.pixel_size.scale, self.display.style)
            self._take(overlay)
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

    def _show(self, drawing: Drawing, *, quickly: bool = False) -> None:
        super()._show(drawing, quickly=quickly)
        self._partial = quickly
        if not quickly:
            self._suggest()

    def _listen(self) -> None:
        """This dock follows its layers itself."""

    def _summary(self) -> str:
        return self.baseline.describe()

    def _suggest(self) -> None:
        if self.fits is None:
            return
        row, stage = self._current_row(), self.history.current.task.stage
        spots: Any = np.empty((0, stage.plane.ndim))
        if row is not None and self._suggesting:
            record = records_of(self.fits)[row]
            if (spot := widest_point(record, stage.bounds(record, closed=False))) is not None:
                spots = stage.plane.embed(
                    record.calibration.to_pixels(spot[None]), stage.index(record)
                )
        self.overlay.suggest(spots)

    # The curve that the dock speaks of.

    @property
    def _solid(self) -> bool:
        return self.kind.value in SOLIDS

    @property
    def _needed(self) -> int:
        return points_needed(self.kind.value, self.known.arguments().get("known", {}))

    @property
    def _suggesting(self) -> bool:
        plain = not (self.snap.value or self._solid)
        return self.suggest.value and plain and isinstance(self.source.value, Points)

    @property
    def _current(self) -> tuple[Any, ...]:
        """The slice and name of the curve last changed, or else of the one to be added to."""
        source, index = self.source.value, self._view.index
        return self._touched or (index[: len(index) - self._solid], picking.current_name(source))

    def _current_row(self) -> int | None:
        records = [] if self.fits is None else records_of(self.fits)
        keys = [(frame_of(record), record.columns["curve"]) for record in records]
        return keys.index(self._current) if self._current in keys else None

    def _first_row(self, drawing: Drawing) -> int:
        row = self._current_row()
        return super()._first_row(drawing) if row is None else row

    def _outcome(self, drawing: Drawing) -> str:
        current, row = self._current, self._current_row()
        if self._solid and current in self._refusals:
            return for_dock(self._refusals[current])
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
