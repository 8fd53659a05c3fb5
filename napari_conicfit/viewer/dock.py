"""What every dock does with a result: keep its history, filter it, draw it, and offer its tools."""

from typing import Any

import numpy as np
from magicgui.widgets import Widget

from ..core import progress
from ..core.compiled import Floats
from ..results.conic_fits import ConicFits
from .call import script
from .controls import column
from .display import DisplayControls
from .dock_frame import DockFrame
from .drawing import Drawing
from .export import ExportButtons
from .filters import Filters
from .history import MOST_SHADED, History, Request, Version
from .layers import shading_note
from .links import Links
from .panel import ResultPanel
from .pixel_size import Scale
from .plane import PLACEMENT, Plane
from .plots import Plots
from .scale_tab import ScaleTab
from .selection import Selection
from .shader import Shader
from .summary_tab import SummaryTab
from .tool import Tool
from .worker import Job

_FITTING = 0.9  # The share of the progress bar that is the fit's, the rest being the drawing's.


class Dock(DockFrame):
    """A subclass makes its controls, calls `_lay_out`, and hands requests to `_start`.

    `history.current` is the whole result, `panel.drawing` what the filters leave of it, and
    `kept` the rows of the one that are in the other.
    """

    def __init__(self, viewer: Any, image_tooltip: str) -> None:
        super().__init__(viewer, image_tooltip)
        self.history, self.kept, self._result_links = History(), np.empty(0, int), Links()
        self.panel, self.plots = ResultPanel(self._summary), Plots(self.native)
        self.selection = Selection(self.viewer, self.panel, self._selected)
        self.display = DisplayControls(self.present_again)
        self.filters = Filters(self.present_again)
        self.summary, self.scale, self.export = (
            SummaryTab(self),
            ScaleTab(self),
            ExportButtons(self),
        )
        self.shader = Shader(self)
        self._tools: list[Tool] = [self.summary, self.scale, self.export, self.shader]
        self._rows: list[int] = []
        for plot in (self.panel.plot, self.panel.profile):
            plot.clicked.connect(lambda plot=plot: self.plots.open(plot.TITLE, plot.draw))

    @property
    def fits(self) -> ConicFits | None:
        """The result on show."""
        return None if self.panel.drawing is None else self.panel.drawing.fits

    @property
    def busy(self) -> bool:
        """Whether a result, or its shading, is still to come."""
        return self.work.busy or self.shader.timer.isActive()

    @property
    def selected(self) -> list[int]:
        """The selected fits, as rows of the whole result."""
        return self.kept[self.selection.rows].tolist()

    def script(self) -> str:
        """Python that gives the result on show."""
        version = self.history.current
        steps = [step() for step in version.steps] + self.filters.step(version.drawing)
        return script(version.request.calls, steps, self._readings())

    def result_plane(self) -> Plane:
        """The slice in view, of the layer that the result lies on."""
        version = self.history.current
        like, plane = version.request.overlay.like, version.drawing.stage.plane
        in_view = Plane.in_view(self.viewer, like) if like.ndim <= self.viewer.dims.ndim else plane
        return in_view if in_view.axes == plane.axes else plane

    def _lay_out(self, common: list[Widget], rare: list[Widget], actions: list[Widget]) -> None:
        self.panel.add_tab("Filter", self.filters.page, many=True)
        self.panel.add_tab("Summary", self.summary.page, many=True, scrolls=False)
        self.panel.add_tab("Scale", self.scale.page, many=False)
        self.panel.add_tab("Display", self.display.page, many=False)
        self._arrange(
            common, rare, actions, column(self.panel, self.export.widget, first_grows=True)
        )
        self.export.widget.visible = False

    def _set_attached(self, attached: bool) -> None:
        if not attached:
            self.plots.close()
            self._result_links.clear()
            self.selection.links.clear()
            for tool in self._tools:
                tool.detach()
        super()._set_attached(attached)

    def _clicked(self, position: Floats, with_key: bool) -> None:
        self.selection.click(position, extend=with_key)

    # From a request to a version of the result.

    def _start(self, request: Request, *, patient: bool = False, afresh: bool = False) -> None:
        """Fit and draw in the worker. With `afresh`, there is no undoing it."""
        style, scale = self.display.style, self.pixel_size.scale

        def work(job: Job) -> Version:
            with progress.stage(0, _FITTING):
                fits = request.run(job)
            with progress.stage(_FITTING, 1):
                return Version.first(request, fits, scale, style)

        def finish(version: Version) -> None:
            if not afresh:
                self.filters.clear()
            self.commit(version, afresh=afresh)

        self._pending = request
        self.work.start(work, finish, patient=patient)

    def rescale(self, scale: Scale) -> None:
        """Put the result on another scale, with no refit."""
        before = self.history.current

        def finish(version: Version) -> None:
            if self.history.current.drawing.fits is not before.drawing.fits:
                self.rescale(scale)
            else:
                self.pixel_size.set_scale(scale)
                self.commit(version, self.selected)

        self.work.queue(lambda job: before.rescaled(scale), finish)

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
        version = self.history.current
        whole, style = version.drawing, self.display.style
        if style != whole.style and whole.style.has_geometry_of(style):
            self.history.redraw(whole := whole.restyled(style))
        if not quickly or len(whole.fits) > 1:
            self.filters.set_drawing(whole)
        self.kept = self.filters.kept(whole) if len(whole.fits) > 1 else np.arange(len(whole.fits))
        drawing = whole if len(self.kept) == len(whole.fits) else whole.take(self.kept)
        self._rows = np.flatnonzero(np.isin(self.kept, rows or [])).tolist()
        self._show(version.request, drawing, quickly=quickly)

    def present_again(self) -> None:
        if self.history:
            with self.explained():
                self.present(self.selected)

    def _show(self, request: Request, drawing: Drawing, *, quickly: bool = False) -> None:
        overlay, total = request.overlay, len(self.history.current.drawing.fits)
        rows = self._rows or [self._first_row(drawing)][: len(drawing.fits)]
        self._result_links.clear()
        self.selection.links.clear()
        selected = rows if len(drawing.fits) > 1 else []
        if not drawing.style.points and request.found_points:
            overlay.remove("edge points", "rejected")
        overlay.show(drawing, found_points=request.found_points, selected=selected, quietly=quickly)
        self.panel.set_drawing(drawing, total, quickly=quickly)
        self.selection.take(overlay, rows, quickly=quickly)
        if not quickly:
            self.display.set_table(drawing.table)
            for tool in self._tools:
                tool.refresh()
            self._listen(request)
        hidden = total - len(drawing.fits)
        filtered = f"The filters hide {hidden} more." * bool(hidden)
        note = shading_note(drawing) * bool(drawing.ok.sum() > MOST_SHADED)
        self.say(" ".join(filter(None, [self._outcome(drawing), filtered, note])))

    def _listen(self, request: Request) -> None:
        """Connect to the layers of the result on show."""
        for name in PLACEMENT:
            self._result_links.add(getattr(request.overlay.like.events, name), self._moved)

    def _moved(self) -> None:
        self.history.current.request.overlay.follow()
        self.say("The layer has moved or changed scale. Fit again to update the numbers.")

    def _selected(self) -> None:
        self.plots.refresh()

    def _view_changed(self) -> None:
        self.shader.view_moved()

    def _camera_moved(self) -> None:
        self.shader.view_moved()

    # What a subclass says.

    def _first_row(self, drawing: Drawing) -> int:
        """The fit to describe first: a good one, on the slice in view if there is one."""
        return int(
            [*drawing.on_slice(self.result_plane().index)[:1], *np.flatnonzero(drawing.ok)[:1], 0][
                0
            ]
        )

    def _outcome(self, drawing: Drawing) -> str:
        raise NotImplementedError

    def _summary(self) -> str:
        """HTML about the result as a whole, above the chosen fit."""
        return ""

    def _readings(self) -> list[str]:
        """Code for what the dock reads off the result, besides its table."""
        return []
