"""A dock's result on the screen: which image's it is, what the filters leave, and its layers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ....core import progress
from ....core.compiled import Floats
from ....core.errors import FitError
from ....results.conic_fits import ConicFits
from ...layers.overlay import Overlay
from ...layers.showing import shading_note
from ...state.call import script
from ...state.drawing import Drawing
from ...state.history import MOST_SHADED, History, Task, Version
from ...state.jobs import Job
from ...state.limits import Limits
from ...state.plane import PLACEMENT, Plane
from ...state.scale import Scale
from ...state.store import Entry, Store
from ...tools.links import Links
from ..tabs.display import DisplayControls
from ..tabs.filters import Filters
from ..widgets.panel import ResultPanel
from ..widgets.plots import Plots
from ..widgets.selection import Selection
from .frame import DockFrame

_FITTING = 0.9  # The share of the progress bar that is the fit's, the rest being the drawing's.


class Presenter(DockFrame):
    """`entry` is the image's whose result is on show.

    `history.current` is that whole result, `panel.drawing` what the filters leave of it, and
    `kept` the rows of the one that are in the other.
    """

    def __init__(self, viewer: Any, image_tooltip: str) -> None:
        super().__init__(viewer, image_tooltip)
        self.store, self.entry, self.overlays = Store(), Entry(), dict[Entry, Overlay]()
        self.kept, self._result_links = np.empty(0, int), Links()
        self.panel, self.plots = ResultPanel(self._summary), Plots(self.native)
        self.selection = Selection(self.viewer, self.panel, self._selected)
        self.display = DisplayControls(self.present_again)
        self.filters = Filters(self.present_again, self.say)
        self._rows: list[int] = []
        for plot in (self.panel.plot, self.panel.profile):
            plot.clicked.connect(lambda plot=plot: self.plots.open(plot.TITLE, plot.draw))

    @property
    def history(self) -> History[Version]:
        return self.entry.history

    @property
    def overlay(self) -> Overlay:
        return self.overlays[self.entry]

    @property
    def fits(self) -> ConicFits | None:
        """The result on show."""
        return None if self.panel.drawing is None else self.panel.drawing.fits

    @property
    def selected(self) -> list[int]:
        """The selected fits, as rows of the whole result."""
        return self.kept[self.selection.rows].tolist()

    @property
    def limits(self) -> Limits:
        """A lone fit has no Filter tab, and so no filters."""
        lone = len(self.history.current.drawing.fits) < 2 and not self.store.in_batch(self.entry)
        return Limits() if lone else self.filters.limits

    def everything(self) -> ConicFits:
        """What is exported: the result on show, or the whole batch that it belongs to."""
        if self.store.batch and self.store.in_batch(self.entry):
            return self.store.batch.combined(self.limits)
        if self.fits is None:
            raise FitError("There is no result yet.")
        return self.fits

    def script(self) -> str:
        """Python that gives `everything`."""
        if self.store.batch and self.store.in_batch(self.entry):
            return script(self.store.batch.code(self.limits), ['fits.summary(by="condition")'])
        version = self.history.current
        return script(version.code(self.limits.code(version.drawing)), self._readings())

    def result_plane(self) -> Plane:
        """The slice in view, of the layer that the result lies on."""
        like, plane = self.overlay.like, self.history.current.drawing.stage.plane
        in_view = Plane.in_view(self.viewer, like) if like.ndim <= self.viewer.dims.ndim else plane
        return in_view if in_view.axes == plane.axes else plane

    def _set_attached(self, attached: bool) -> None:
        if not attached:
            self.plots.close()
            self._result_links.clear()
            self.selection.links.clear()
        super()._set_attached(attached)

    def _clicked(self, position: Floats, with_key: bool) -> None:
        self.selection.click(position, extend=with_key)

    # From a task to a version of the result.

    def _start(
        self,
        task: Task,
        overlay: Overlay,
        inputs: Sequence[Layer],
        *,
        patient: bool = False,
        afresh: bool = False,
    ) -> None:
        """Fit and draw in the worker. With `afresh`, there is no undoing it."""
        style, scale = self.display.style, self.pixel_size.scale

        def work(job: Job) -> Version:
            with progress.stage(0, _FITTING):
                fits = task.run(job)
            with progress.stage(_FITTING, 1):
                return Version.first(task, fits, scale, style)

        def finish(version: Version) -> None:
            self._inputs = []
            self._take(overlay)
            if not (afresh or self.store.in_batch(self.entry)):
                self.filters.clear()
            self.commit(version, afresh=afresh)

        self._inputs = list(inputs)
        self.jobs.start(work, finish, patient=patient)

    def _take(self, overlay: Overlay) -> None:
        """Turn to the entry that a new result is for."""
        self.overlays[self.entry] = overlay

    def change(
        self, work: Callable[[Version], Version], then: Callable[[], None] | None = None
    ) -> None:
        """In its turn and in the worker, make the next version from the current one."""
        entry = self.entry

        def begin() -> None:
            before = entry.history.current

            def finish(version: Version) -> None:
                if entry.history.current.drawing.fits is not before.drawing.fits:
                    begin()  # A row was deleted meanwhile.
                elif entry is not self.entry:
                    entry.history.push(version)
                else:
                    self.commit(version, self.selected)
                    if then:
                        then()

            self.jobs.queue(lambda job: work(before), finish)

        self.jobs.in_turn(begin)

    def rescale(self, scale: Scale) -> None:
        """Put the result on another scale, with no refit."""
        self.change(
            lambda version: version.rescaled(scale), lambda: self.pixel_size.set_scale(scale)
        )

    def commit(
        self,
        version: Version,
        rows: list[int] | None = None,
        *,
        afresh: bool = False,
        quickly: bool = False,
    ) -> None:
        self.history.push(version, afresh=afresh)
        self.present(rows, quickly=quickly)

    # From a version to the screen.

    def present(self, rows: list[int] | None = None, *, quickly: bool = False) -> None:
        """Show the current version. `rows` of the whole of it are selected, if they are on show."""
        if not self.history:
            self._result_links.clear()
            self.selection.clear()
            self.panel.clear()
            self.plots.close()
            self._refresh()
            return
        whole, style = self.history.current.drawing, self.display.style
        if style != whole.style and whole.style.has_geometry_of(style):
            self.redraw(whole := whole.restyled(style))
        if not quickly or len(whole.fits) > 1:
            self.filters.set_drawing(whole, self.entry)
        self.kept = self.limits.kept(whole)
        drawing = whole if len(self.kept) == len(whole.fits) else whole.take(self.kept)
        self._rows = np.flatnonzero(np.isin(self.kept, rows or [])).tolist()
        self._show(drawing, quickly=quickly)

    def redraw(self, drawing: Drawing) -> None:
        """Give the current version another drawing of the same fits."""
        self.history.amend(replace(self.history.current, drawing=drawing))

    def present_again(self) -> None:
        if self.history:
            with self.explained():
                self.present(self.selected)

    def _show(self, drawing: Drawing, *, quickly: bool = False) -> None:
        found_points = self.history.current.task.found_points
        overlay, total = self.overlay, len(self.history.current.drawing.fits)
        rows = self._rows or [self._first_row(drawing)][: len(drawing.fits)]
        self._result_links.clear()
        self.selection.links.clear()
        selected = rows if len(drawing.fits) > 1 else []
        if not drawing.style.points and found_points:
            overlay.remove("edge points", "rejected")
        overlay.show(drawing, found_points=found_points, selected=selected, quietly=quickly)
        self.panel.set_drawing(drawing, total, self.store.in_batch(self.entry), quickly=quickly)
        self.selection.take(overlay, rows, quickly=quickly)
        if not quickly:
            self.display.set_table(drawing.table)
            self._refresh()
            self._listen()
        hidden = total - len(drawing.fits)
        filtered = f"The filters hide {hidden} more." * bool(hidden)
        note = shading_note(drawing) * bool(drawing.ok.sum() > MOST_SHADED)
        self.say(" ".join(filter(None, [self._outcome(drawing), filtered, note])))

    def _listen(self) -> None:
        """Connect to the layers of the result on show."""
        for name in PLACEMENT:
            self._result_links.add(getattr(self.overlay.like.events, name), self._moved)

    def _moved(self) -> None:
        self.overlay.follow()
        self.say("The layer has moved or changed scale. Fit again to update the numbers.")

    def _selected(self) -> None:
        self.plots.refresh()

    def _refresh(self) -> None:
        """The result on show has changed, or there is none."""

    # What a subclass says.

    def _first_row(self, drawing: Drawing) -> int:
        """The fit to describe first: a good one, on the slice in view if there is one."""
        in_view = drawing.on_slice(self.result_plane().index)
        return int(next(iter([*in_view[:1], *np.flatnonzero(drawing.ok)[:1]]), 0))

    def _outcome(self, drawing: Drawing) -> str:
        raise NotImplementedError

    def _summary(self) -> str:
        """HTML about the result as a whole, above the chosen fit."""
        return ""

    def _readings(self) -> list[str]:
        """Code for what the dock reads off the result, besides its table."""
        return []
