"""Correcting a result by hand: delete, add, replace, drop edge points, undo and redo."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....core.errors import FitError
from ....results.conic_fits import ConicFits
from ....results.editing import same_outline
from ....results.rows import records_of
from ...state.call import Call, Fetched, Step, literal
from ...state.drawing import Drawing
from ...state.plane import Plane
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import row, rows_of
from .edge_editor import EdgeEditor
from .undo import UndoButtons


class Corrections(Part):
    """`changed` is called after a row has been added or replaced."""

    def __init__(self, dock: Presenter, changed: Callable[[], None]) -> None:
        super().__init__(dock)
        self._changed = changed
        self.delete_button = self.button(
            "Delete", "Delete the selected fits (Del). Shift-click selects several.", self._delete
        )
        keys = dict.fromkeys(("Delete", "Backspace"), self.delete_button)
        self._undo = UndoButtons(dock, self._move, keys)
        self.undo_button, self.redo_button = self._undo.undo_button, self._undo.redo_button
        self.edges = EdgeEditor(dock)
        self.first_row = row(self.delete_button, self.undo_button, self.redo_button)
        self.second_row = row(self.edges.toggle)
        self.widget = rows_of(self.first_row, self.second_row)

    def refresh(self) -> None:
        self.widget.visible = True
        self._undo.follow(self.dock.history)

    def clear(self) -> None:
        super().clear()
        self.edges.detach()

    def follow_selection(self) -> None:
        self.delete_button.enabled = bool(self.dock.selection.rows)
        self.edges.refresh()
        self._undo.follow(self.dock.history)

    def detach(self) -> None:
        self.edges.detach()
        self._undo.detach()

    def _move(self, by: int) -> None:
        dock, before = self.dock, self.version
        dock.jobs.cancel()
        dock.history.move(by)
        if dock.overlay.like is dock.image.value and self.version.scale != before.scale:
            dock.pixel_size.set_scale(self.version.scale)
        dock.present(dock.selected)

    def _delete(self) -> None:
        self._drop(sorted(self.dock.selected))

    def centers_edited(self, event: Any) -> None:
        """Deleting centres in their own layer, with napari's box and key, deletes the fits."""
        drawing, indices = self.drawing, list(event.data_indices)
        if str(event.action) == "removed" and len(event.source.data) + len(indices) == len(
            drawing.rows
        ):
            with self.dock.explained():
                self._drop(sorted(self.dock.kept[drawing.rows[indices]].tolist()))

    def _drop(self, rows: list[int]) -> None:
        whole = self.version.drawing
        left = np.delete(np.arange(len(whole.fits)), rows)
        shown = np.flatnonzero(np.isin(left, self.dock.kept))
        here = shown[
            [whole.sketches[row].index == whole.sketches[rows[0]].index for row in left[shown]]
        ]
        following = here[left[here] > rows[0]][:1].tolist() or here[-1:].tolist()
        self.dock.commit(self.version.dropped(rows), following)

    def add(self, call: Call, plane: Plane, instead_of: int | None = None) -> None:
        """Make a call that fits one object on this plane, and add it, or put it in a row."""
        entry, whole = self.dock.entry, self.version.drawing
        replaced = None if instead_of is None else whole.sketches[instead_of]

        def finish(found: ConicFits) -> None:
            sketches = self.version.drawing.sketches if self.dock.entry is entry else None
            if sketches is not None and (replaced is None or replaced in sketches):
                self._add(call, found, plane, sketches.index(replaced) if replaced else None)

        self.dock.say("Fitting…")
        self.dock.jobs.queue(lambda job: call.run(), finish)

    def _add(self, call: Call, found: ConicFits, plane: Plane, at: int | None) -> None:
        whole, dock = self.version.drawing, self.dock
        if not found.ok.all() or not len(found):
            raise FitError(" ".join([*found.notes, *(f.get("failed", "") for f in found.flags)]))
        for other in whole.on_slice(plane.index).tolist():
            if other != at and same_outline(records_of(found)[0], whole.records[other]):
                dock.present([other])
                hidden = ", but a filter hides it" * (other not in dock.kept)
                raise FitError(f"That object is in the result already{hidden}.")
        new = Fetched(lambda: found[0], lambda: literal(call, "    ") + "[0]")
        step = (
            Step("add", (new,), _columns(whole, plane))
            if at is None
            else Step("replace", (at, new))
        )
        at = len(whole.fits) if at is None else at
        dock.commit(self.version.corrected(step, at), [at])
        self._changed()


def _columns(whole: Drawing, plane: Plane) -> dict[str, Any]:
    """Those that put an added fit on this slice, if the result is of a stack."""
    stacked = {
        r: s for r, s in zip(whole.records, whole.sketches, strict=True) if "frame" in r.columns
    }
    if not stacked:
        return {}
    track, index = (
        {"track": "nearest"} if "track" in whole.table else {},
        whole.stage.frame_at(plane.index),
    )
    index = index[:-1] if whole.is_solid else index
    for record, sketch in stacked.items():
        if sketch.index == plane.index:
            return {"frame": record.columns["frame"], **track}
    if len(index) == 1:
        return {"frame": index[0], **track}
    frames = {f"frame_{axis}": i for axis, i in enumerate(index)}
    return {"frame": 1 + max(record.columns["frame"] for record in stacked), **frames}
