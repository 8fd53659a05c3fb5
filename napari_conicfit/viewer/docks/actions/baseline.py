"""A baseline in "Fit points", and the angles at which the curve meets it, as a drop does."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer

from ....core.calibration import calibrate
from ....core.uncertainty.estimate import round_to_error
from ....io.columns import CONTACT_ANGLES
from ...state.call import Step
from ...state.plane import Plane
from ...tools.line_tool import LineTool
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import row
from ..widgets.readout import pairs


class Baseline(Part):
    def __init__(self, dock: Presenter, changed: Callable[[], None]) -> None:
        super().__init__(dock)
        self.line = LineTool(dock.viewer, "baseline", changed)
        self.draw_button = self.button(
            "Draw baseline, for contact angles",
            "Drag a line, to read the angles at which the curve meets it.\n"
            "Or first select a Shapes layer that has the line.",
            self._draw,
        )
        self.widget = row(self.draw_button)

    def refresh(self) -> None:
        self.widget.visible = len(self.drawing.fits) > 0 and not self.drawing.is_solid

    def detach(self) -> None:
        self.line.links.clear()

    def _draw(self) -> None:
        def start() -> None:
            self.line.start(self.dock.overlay.like)
            self.dock.say("Drag along the baseline.")

        self.with_shapes(start)

    def steps(self, like: Layer, plane: Plane, options: dict[str, Any]) -> tuple[Step, ...]:
        """What gives a fit with these options its contact angles, if there is a line."""
        if (ends := self.line.ends(like, plane)) is None:
            return ()
        world = calibrate(spacing=options.get("spacing"), transform=options.get("transform"))
        points = world.to_world(ends[np.lexsort(ends.T)]).tolist()
        return (Step("with_baseline", tuple(map(tuple, points))),)

    def describe(self) -> str:
        """HTML for the angles of the fit that the dock describes."""
        columns = self.drawing.records[self.dock.panel.row].columns
        if CONTACT_ANGLES[0] not in columns or not self.drawing.ok[self.dock.panel.row]:
            return ""
        rows = [
            (side, f"{round_to_error(columns[name], columns[f'{name}_err'])}°")
            for side, name in zip(("Left", "Right"), CONTACT_ANGLES, strict=True)
            if np.isfinite(columns[name])
        ]
        found = pairs(rows) if rows else "<div>The curve does not meet the baseline.</div>"
        return f"<b>Contact angles</b>{found}<div></div>"
