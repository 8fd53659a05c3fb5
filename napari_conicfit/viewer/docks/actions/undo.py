"""Undo and Redo, as buttons and as keys."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QShortcut

from ...state.history import History
from ...tools.keys import bind_keys, release_keys
from ..base.part import Part
from ..base.presenter import Presenter


class UndoButtons(Part):
    """`move` is called with −1 or 1. `more` are further buttons, by their keys."""

    def __init__(
        self,
        dock: Presenter,
        move: Callable[[int], None],
        more: dict[str, PushButton] | None = None,
    ) -> None:
        super().__init__(dock)
        self.undo_button = self.button("Undo", "Undo (Ctrl+Z).", partial(move, -1))
        self.redo_button = self.button("Redo", "Redo (Ctrl+Shift+Z).", partial(move, 1))
        keys = {"Control-Z": self.undo_button, "Control-Shift-Z": self.redo_button} | (more or {})
        self._actions = {key: partial(_press, button) for key, button in keys.items()}
        for key, action in self._actions.items():
            sequence = QKeySequence(key.replace("Control", "Ctrl").replace("-", "+"))
            shortcut = QShortcut(sequence, dock.panel.table)
            shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
            shortcut.activated.connect(action)

    def follow(self, history: History[Any]) -> None:
        self.undo_button.enabled, self.redo_button.enabled = map(history.can_move, (-1, 1))
        bind_keys(self.dock.viewer, self, self._actions)

    def detach(self) -> None:
        release_keys(self.dock.viewer, self)


def _press(button: PushButton) -> None:
    if button.native.isVisible():
        button.native.click()
