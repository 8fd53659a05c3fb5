"""A dock's callbacks, kept together so that they can all be taken off again."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from napari.utils.events import EventEmitter
from qtpy.QtCore import QEvent, QObject


class Links:
    """Connections to napari's events and to its lists of mouse callbacks."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, source: Any, callback: Callable[..., Any]) -> None:
        if isinstance(source, list):
            source.append(callback)
        elif isinstance(source, EventEmitter):
            source.connect(callback, position="last")  # After napari's own, which it may rely on.
        else:
            source.connect(callback)
        self._made.append((source, callback))

    def clear(self) -> None:
        for source, callback in self._made:
            if isinstance(source, list):
                with suppress(ValueError):
                    source.remove(callback)
            else:
                source.disconnect(callback)
        self._made.clear()


class Presence(QObject):
    """Tells when a widget is docked or closed. napari's "close" only orphans it."""

    def __init__(self, widget: Any, changed: Callable[[bool], None]) -> None:
        super().__init__(widget)
        self._changed = changed
        widget.installEventFilter(self)

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            self._changed(widget.parent() is not None)
        elif event.type() == QEvent.Type.Close:
            self._changed(False)
        return False
