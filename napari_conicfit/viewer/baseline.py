"""A baseline in "Fit points", and the angles at which the curve meets it, as a drop does."""

from typing import Any

import numpy as np

from ..core.compiled import Floats
from ..core.uncertainty.estimate import round_to_error
from .controls import row
from .line_tool import LineTool
from .readout import pairs
from .tool import Tool


class Baseline(Tool):
    def __init__(self, dock: Any) -> None:
        super().__init__(dock)
        self.line = LineTool(dock.viewer, "baseline", dock.present_again)
        self.draw_button = self.button(
            "Draw baseline, for contact angles",
            "Drag a line, to read the angles at which the curve meets it.\n"
            "Or first select a Shapes layer that has the line.",
            self._draw,
        )
        self.widget = row(self.draw_button)

    def refresh(self) -> None:
        self.widget.visible = len(self.drawing.fits) > 0

    def detach(self) -> None:
        self.line.links.clear()

    def _draw(self) -> None:
        self.line.start(self.request.overlay.like)
        if self._ends() is None:
            self.dock.say("Drag along the baseline.")

    def _ends(self) -> Floats | None:
        """Two points of the line in the result's units, from left to right."""
        ends = self.line.ends(self.request.overlay.like, self.drawing.stage.plane)
        if ends is None or not self.drawing.ok[self.dock.panel.row]:
            return None
        calibration = self.drawing.fits._records[self.dock.panel.row].calibration
        return calibration.to_world(ends[np.lexsort(ends.T)])

    def describe(self) -> str:
        """HTML for the angles of the fit that the dock describes."""
        if (ends := self._ends()) is None:
            return ""
        fit = self.drawing.fits[self.dock.panel.row]
        points, angles = fit.crossings(*ends)
        rows = [
            (f"At x = {x:.4g} {fit.unit}", f"{round_to_error(*np.degrees(angle))}°")
            for (_, x), *angle in zip(points.value, angles.value, angles.std, strict=True)
        ]
        found = pairs(rows) if rows else "<div>The curve does not meet the baseline.</div>"
        return f"<b>Contact angles</b>{found}<div></div>"

    def code(self) -> list[str]:
        if (ends := self._ends()) is None:
            return []
        p, q = map(tuple, ends.tolist())
        return [f"fits[{self.dock.panel.row}].crossings({p}, {q}).angles"]
