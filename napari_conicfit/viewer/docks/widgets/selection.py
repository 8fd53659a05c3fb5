"""The selected fits: rows of the table, centres and curves on the canvas select each other."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....core.compiled import Floats
from ...layers.overlay import Overlay
from ...state.plane import Plane, canvas_matrix, pixel_at, position_in
from ...tools.links import Links
from .panel import ResultPanel

REACH = 10  # Screen pixels.


class Selection:
    """`rows` are of the fits on show. The panel describes the last."""

    def __init__(self, viewer: Any, panel: ResultPanel, changed: Callable[[], None]) -> None:
        self._viewer, self._panel, self._changed = viewer, panel, changed
        self._overlay: Overlay | None = None
        self._choosing = False
        self.rows: list[int] = []
        self.links = Links()
        panel.chosen.connect(self.go_to)

    def clear(self) -> None:
        self.links.clear()
        self._overlay, self.rows = None, []

    def take(self, overlay: Overlay, rows: list[int], *, quickly: bool = False) -> None:
        """Follow a result that has just been drawn."""
        self._overlay = overlay
        self.choose(rows, quickly=quickly)
        if (centers := overlay.get("centres")) is not None:
            self.links.add(centers.selected_data.events.items_changed, self._centers_chosen)

    def choose(self, rows: list[int], *, quickly: bool = False) -> None:
        drawing = self._panel.drawing
        if drawing is None or self._overlay is None:
            return
        self.rows, several = rows, len(drawing.fits) > 1
        for row in rows[-1:]:
            self._panel.choose(row, quickly=quickly)
        self._overlay.highlight(rows if several else [])
        centers = self._overlay.get("centres")
        if several:
            self._panel.table.choose(rows)
        if centers is not None and several and len(centers.data) == len(drawing.rows):
            wanted = set(np.flatnonzero(np.isin(drawing.rows, rows)).tolist())
            if wanted != set(centers.selected_data):
                self._choosing = True
                try:
                    centers.selected_data = wanted
                finally:
                    self._choosing = False
        if not quickly:
            self._changed()

    def click(self, position: Floats, *, extend: bool) -> None:
        """Select the fit whose curve or centre is near a click, or else the one around it."""
        drawing, active = self._panel.drawing, self._viewer.layers.selection.active
        if (
            drawing is None
            or self._overlay is None
            or getattr(active, "mode", "pan_zoom") != "pan_zoom"
        ):
            return
        like = self._overlay.like
        plane = Plane.in_view(self._viewer, like)
        if plane.axes != drawing.stage.plane.axes:
            return
        point, zoom = pixel_at(self._viewer, like, position), self._viewer.scene.camera.zoom
        pixel = np.sqrt(abs(np.linalg.det(plane.restrict(canvas_matrix(self._viewer, like)))))
        row = drawing.row_at(point[list(plane.axes)], plane.index, REACH / zoom / pixel)
        if row is not None:
            others = [each for each in self.rows if each != row] if extend else []
            self.choose(others if others and row in self.rows else [*others, row])

    def _centers_chosen(self, *_: Any) -> None:
        drawing = self._panel.drawing
        centers = None if self._overlay is None else self._overlay.get("centres")
        if drawing is None or centers is None or len(centers.data) != len(drawing.rows):
            return
        rows = drawing.rows[list(centers.selected_data)].tolist()
        if rows and not self._choosing and set(rows) != set(self.rows):
            self.choose(rows)

    def go_to(self, rows: list[int]) -> None:
        """Select fits, and move the sliders to the last one's slice."""
        self.choose(rows)
        drawing = self._panel.drawing
        if drawing is None or self._overlay is None or not drawing.stage.plane.index:
            return
        like, others, dims = self._overlay.like, drawing.stage.plane.others, self._viewer.dims
        if like not in self._viewer.layers:
            return
        point = position_in(self._viewer, like)
        point[others] = drawing.sketches[rows[-1]].index
        world = canvas_matrix(self._viewer, like) @ [*point, 1.0]
        dims.set_point([axis + dims.ndim - like.ndim for axis in others], world[others].tolist())
