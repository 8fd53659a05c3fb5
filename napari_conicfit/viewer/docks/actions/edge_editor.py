"""The selected fit's edge points as a Points layer: delete some, and the fit follows."""

from typing import Any

import numpy as np
from magicgui.widgets import PushButton

from ....core.compiled import Floats
from ....core.errors import FitError
from ....core.geometry.kinds import KINDS
from ...layers.markers import keep_size, set_points
from ...layers.overlay import ROLE
from ...layers.ribbon import YELLOW
from ...state.call import Call, Fetched, Step, made
from ...state.plane import placement
from ...tools.links import Links
from ..base.part import Part
from ..base.presenter import Presenter

HOW = "Click or box the points that do not belong, and press Delete."


class EdgeEditor(Part):
    def __init__(self, dock: Presenter) -> None:
        super().__init__(dock)
        self.toggle = PushButton(text="Edit edge points", tooltip=f"Show the selected fit's. {HOW}")
        self.toggle.native.setCheckable(True)
        self.toggle.native.toggled.connect(self._toggled)
        self.layer: Any = None
        self._like: Any = None
        self._links = Links()

    def _toggled(self, on: bool) -> None:
        viewer = self.dock.viewer
        self._links.clear()
        if on:
            like = self._like = self.dock.overlay.like
            self.layer = viewer.add_points(
                ndim=like.ndim,
                name=f"{self.dock.overlay.name} points to edit",
                face_color=YELLOW,
                border_color="black",
                border_width=0.1,
                metadata={ROLE: "points to edit"},
                **placement(like),
            )
            keep_size(self.layer, 8)
            self.refresh()
            self.layer.mode = "select"
            self.dock.say(HOW)
        elif self.layer in viewer.layers:
            viewer.layers.remove(self.layer)
            if self._like in viewer.layers:
                viewer.layers.selection.active = self._like

    def refresh(self) -> None:
        rows, on = self.dock.selection.rows, self.toggle.native.isChecked()
        edges = getattr(self.drawing.records[rows[-1]], "edges", None) if rows else None
        self.toggle.enabled = on or (edges is not None and len(edges) > 0)
        if not on:
            return
        self._links.clear()
        plane, layers = self.drawing.stage.plane, self.dock.viewer.layers
        if self.layer not in layers or self._like is not self.dock.overlay.like:
            self.toggle.native.setChecked(False)
            return
        points: Floats = np.empty((0, plane.ndim))
        if edges is not None:
            points = plane.embed(edges.points, self.drawing.sketches[rows[-1]].index)
        set_points(self.layer, points)
        self._links.add(self.layer.events.data, self._edited)
        self._links.add(layers.events.removed, self._layer_removed)

    def detach(self) -> None:
        self.toggle.native.setChecked(False)

    def _layer_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self.toggle.native.setChecked(False)

    def _edited(self, event: Any) -> None:
        if str(event.action) not in ("added", "changed", "removed"):
            return
        with self.dock.explained():
            try:
                if str(event.action) != "removed":
                    raise FitError(
                        "Edge points are measured, so they can be deleted but not moved."
                    )
                self._drop(sorted(map(int, event.data_indices)))
            finally:
                self.refresh()

    def _drop(self, gone: list[int]) -> None:
        whole, row = self.version.drawing, self.dock.selected[-1]
        record = whole.records[row]
        assert record.edges is not None
        count, kind = len(record.edges), KINDS[record.posterior.kind]
        options = {"known": known} if (known := record.options.get("known")) else {}
        kept = record.edges[np.delete(np.arange(count), gone)]
        code = f"fits[{row}].edges[np.delete(np.arange({count}), {gone})]"
        call = Call("fit_conic", Fetched(lambda: kept, lambda: code), {"kind": kind, **options})
        step = Step("replace", (row, made(call, call.run())))
        self.dock.commit(self.version.corrected(step, row), [row])
