"""Shading that is made after the curves: for a new style, and for the part of a crowd in view."""

import numpy as np
from qtpy.QtCore import QTimer

from ....core.compiled import Array
from ...state.drawing import Drawing
from ...state.history import MOST_SHADED
from ...state.plane import pixel_at
from ..base.part import Part
from ..base.presenter import Presenter

SETTLE_MS = 150  # Work that a drag can do without waits until the mouse has been still so long.


class Shader(Part):
    def __init__(self, dock: Presenter) -> None:
        super().__init__(dock)
        self.timer = QTimer(dock.native)
        self.timer.setSingleShot(True)
        self.timer.timeout.connect(self._shade)

    def refresh(self) -> None:
        drawing = self.drawing
        if drawing.style != self.dock.display.style or len(drawing.shaded) < drawing.ok.sum():
            self.timer.start(SETTLE_MS)

    def view_moved(self) -> None:
        if self.dock.history and self.dock.panel.drawing is not None:
            self.refresh()

    def detach(self) -> None:
        self.timer.stop()

    clear = detach

    def _wanted(self) -> Array:
        """The rows on show that should be shaded."""
        viewer, like, plane = self.dock.viewer, self.dock.overlay.like, self.dock.result_plane()
        position = np.zeros(max(viewer.dims.ndim, like.ndim))
        position[np.array(viewer.dims.order[-2:]) - viewer.dims.ndim] = viewer.scene.camera.center[
            -2:
        ]
        focus = pixel_at(viewer, like, position)[list(plane.axes)]
        return self.drawing.to_shade(MOST_SHADED, plane.index, focus)

    def _shade(self) -> None:
        dock = self.dock
        if dock.jobs.busy:
            self.timer.start(SETTLE_MS)
            return
        with dock.explained():
            whole, style, rows = self.version.drawing, dock.display.style, self._wanted()
            if whole.style == style and set(rows.tolist()) <= set(self.drawing.shaded):
                return
            rows = dock.kept[rows]

            def finish(drawing: Drawing) -> None:
                if dock.history and self.version.drawing is whole:
                    dock.redraw(drawing)
                said = dock.status.text()
                dock.present_again()
                dock.status.setText(said)

            dock.jobs.queue(lambda job: whole.restyled(style).with_shading(rows), finish)
