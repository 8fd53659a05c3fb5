"""Correcting a result by hand: delete, add, drop edge points, undo and redo."""

from functools import partial
from typing import Any

import numpy as np
from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QShortcut

from ..core.errors import FitError
from ..core.points.record import Record
from ..results.conic_fit import ConicFit
from ..results.conic_fits import ConicFits
from ..results.painting import frame_of
from .call import Call, invocation
from .controls import row, rows_of
from .drawing import Drawing
from .edge_editor import EdgeEditor
from .plane import Plane
from .tool import Tool

_SAME = 0.1  # Two curves are one outline if they are this close, as a share of its size.


class Corrections(Tool):
    def __init__(self, dock: Any) -> None:
        super().__init__(dock)
        self.delete_button = self.button(
            "Delete", "Delete the selected fits (Del). Shift-click selects several.", self._delete
        )
        self.undo_button = self.button("Undo", "Undo (Ctrl+Z).", partial(self._move, -1))
        self.redo_button = self.button("Redo", "Redo (Ctrl+Shift+Z).", partial(self._move, 1))
        self.edges = EdgeEditor(dock)
        self.second_row = row(self.edges.toggle)
        self.widget = rows_of(
            row(self.delete_button, self.undo_button, self.redo_button), self.second_row
        )
        self._keys = {
            "Delete": self.delete_button,
            "Backspace": self.delete_button,
            "Control-Z": self.undo_button,
            "Control-Shift-Z": self.redo_button,
        }
        for key, button in self._keys.items():
            shortcut = QShortcut(
                QKeySequence(key.replace("Control", "Ctrl").replace("-", "+")), dock.panel.table
            )
            shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
            shortcut.activated.connect(button.native.click)

    def refresh(self) -> None:
        history = self.dock.history
        self.widget.visible = len(self.version.drawing.fits) > 0 or history.can_move(-1)
        self.undo_button.enabled, self.redo_button.enabled = map(history.can_move, (-1, 1))
        self._bind_keys()

    def follow_selection(self) -> None:
        self.delete_button.enabled = bool(self.dock.selection.rows)
        self.edges.refresh()
        self._bind_keys()

    def detach(self) -> None:
        self.edges.detach()
        keymap = self.dock.viewer.keymap
        for key in [key for key, action in keymap.items() if getattr(action, "tool", None) is self]:
            del keymap[key]

    def _bind_keys(self) -> None:
        """On the canvas, the keys go to the dock that was used last. A user's own bindings stay."""
        viewer = self.dock.viewer
        for key, button in self._keys.items():
            bound = viewer.keymap.get(coerce_keybinding(key))
            if bound is None or hasattr(bound, "tool"):

                def press(viewer: Any, button: Any = button) -> None:
                    if button.native.isVisible():
                        button.native.click()

                press.tool = self  # type: ignore[attr-defined]
                viewer.bind_key(key, press, overwrite=True)

    def _move(self, by: int) -> None:
        dock, before = self.dock, self.version
        dock.work.cancel()
        dock.history.move(by)
        if self.request.overlay.like is dock.image.value and self.version.scale != before.scale:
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
        step = partial(invocation, "fits.drop", rows)
        self.dock.commit(self.version.then(step, whole.take(left)), following)

    def add(self, call: Call, plane: Plane) -> None:
        """Make a call that fits one object on this plane, and add it to the result."""
        request = self.request

        def finish(found: ConicFits) -> None:
            if self.request is request:
                self._add(call, found, plane)

        self.dock.say("Fitting…")
        self.dock.work.queue(lambda job: call.run(), finish)

    def _add(self, call: Call, found: ConicFits, plane: Plane) -> None:
        whole, dock = self.version.drawing, self.dock
        if not found.ok.all() or not len(found):
            raise FitError(" ".join([*found.notes, *(f.get("failed", "") for f in found.flags)]))
        for other in whole.on_slice(plane.index).tolist():
            if _same_outline(found._records[0], whole.fits._records[other]):
                dock.present([other])
                hidden = ", but a filter hides it" * (other not in dock.kept)
                raise FitError(f"That object is in the result already{hidden}.")
        columns, last = _frame_columns(whole.fits, plane), len(whole.fits)
        if (
            "track" in whole.table
            and (track := _track_with_gap(whole, found[0], columns["frame"])) is not None
        ):
            columns["track"] = track
        fits = whole.fits.add(found[:1], **columns)
        step = partial(invocation, "fits.add", call, **columns)
        dock.commit(self.version.then(step, whole.corrected(fits, last)), [last])


def _same_outline(one: Record, other: Record) -> bool:
    near = _SAME * one.posterior.scale
    if np.hypot(*(one.posterior.origin - other.posterior.origin)) > one.posterior.scale:
        return False
    return bool(np.median(np.abs(other.posterior.conic.distance(one.points[one.inliers]))) < near)


def _track_with_gap(whole: Drawing, fit: ConicFit, frame: int) -> int | None:
    """The track that lacks this frame, and whose nearest fit in time has its centre in `fit`."""
    table = whole.table[whole.ok]
    for track, rows in table.groupby("track"):
        gaps = (rows["frame"] - frame).abs()
        center = rows.loc[gaps.idxmin(), ["center_y", "center_x"]].to_numpy(float)
        if gaps.min() > 0 and np.isfinite(center).all() and fit.distance(center) < 0:
            return int(track)
    return None


def _frame_columns(fits: ConicFits, plane: Plane) -> dict[str, int]:
    """The columns that put an added fit on this slice, if the result is of a stack."""
    stacked = [record for record in fits._records if "frame" in record.columns]
    for record in stacked:
        if (at := frame_of(record, len(plane.index))) == plane.index[-len(at) :]:
            return {"frame": record.columns["frame"]}
    if not stacked or len(plane.index) == 1:
        return {"frame": plane.index[0]} if stacked else {}
    frames = {f"frame_{axis}": i for axis, i in enumerate(plane.index)}
    return {"frame": 1 + max(record.columns["frame"] for record in stacked), **frames}
