"""One chosen fit: a row of the table, a centre and a curve on the canvas all select each other."""

from typing import Any

import numpy as np

from ..core.compiled import Floats
from .links import Links
from .overlay import Overlay
from .panel import ResultPanel
from .plane import Plane, canvas_matrix, position_in

REACH = 10  # Screen pixels.


def pixel_at(viewer: Any, layer: Any, position: Floats) -> Floats:
    """A position on the canvas, in a layer's data coordinates."""
    return np.linalg.solve(canvas_matrix(viewer, layer), [*position[-layer.ndim :], 1.0])[:-1]


class Selection:
    def __init__(self, viewer: Any, panel: ResultPanel) -> None:
        self._viewer, self._panel = viewer, panel
        self._overlay: Overlay | None = None
        self.links = Links()
        panel.chosen.connect(self._row_chosen)

    def take(self, overlay: Overlay, row: int, *, quickly: bool = False) -> None:
        """Follow a result that has just been drawn."""
        self._overlay = overlay
        self.links.clear()
        self.choose(row, quickly=quickly)
        if (centers := overlay.get("centres")) is not None:
            self.links.add(centers.selected_data.events.items_changed, self._center_chosen)

    def choose(self, row: int, *, quickly: bool = False) -> None:
        drawing = self._panel.drawing
        if drawing is None or self._overlay is None:
            return
        self._panel.choose(row, quickly=quickly)
        several = len(drawing.fits) > 1
        self._overlay.highlight([row] if several else [])
        centers = self._overlay.get("centres")
        if centers is not None and several and len(centers.data) == len(drawing.rows):
            wanted = set(np.flatnonzero(drawing.rows == row).tolist())
            if wanted != set(centers.selected_data):
                centers.selected_data = wanted

    def click(self, position: Floats) -> None:
        """Choose the fit whose centre or curve is under a click."""
        drawing, active = self._panel.drawing, self._viewer.layers.selection.active
        if (
            drawing is None
            or self._overlay is None
            or getattr(active, "mode", "pan_zoom") != "pan_zoom"
        ):
            return
        like = self._overlay.like
        plane = Plane.in_view(self._viewer, like)
        spots = np.concatenate([drawing.centers, *(line.spine for line in drawing.lines)])
        rows = np.concatenate(
            [drawing.rows, *([line.row] * len(line.spine) for line in drawing.lines)]
        )
        here = (np.rint(spots[:, plane.others]) == plane.index).all(axis=1)
        linear = plane.restrict(canvas_matrix(self._viewer, like))[:2, :2]
        offsets = (spots[here] - pixel_at(self._viewer, like, position))[:, plane.axes] @ linear.T
        distances = np.hypot(*offsets.T) * self._viewer.scene.camera.zoom
        if len(distances) and distances.min() < REACH:
            self.choose(int(rows[here][np.argmin(distances)]))

    def _center_chosen(self, *_: Any) -> None:
        drawing = self._panel.drawing
        centers = None if self._overlay is None else self._overlay.get("centres")
        if drawing is None or centers is None or len(centers.data) != len(drawing.rows):
            return
        if len(centers.selected_data) == 1:
            row = int(drawing.rows[next(iter(centers.selected_data))])
            if row != self._panel.row:
                self.choose(row)

    def _row_chosen(self, row: int) -> None:
        """Choose the fit, and move the sliders to its slice."""
        self.choose(row)
        drawing = self._panel.drawing
        if drawing is None or self._overlay is None or not drawing.stage.plane.index:
            return
        like, others, dims = self._overlay.like, drawing.stage.plane.others, self._viewer.dims
        if like not in self._viewer.layers:
            return
        point = position_in(self._viewer, like)
        point[others] = drawing.stage.index(drawing.fits._records[row])
        world = canvas_matrix(self._viewer, like) @ [*point, 1.0]
        dims.set_point([axis + dims.ndim - like.ndim for axis in others], world[others].tolist())
