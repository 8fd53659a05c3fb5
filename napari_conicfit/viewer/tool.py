"""What the tools under a dock's table have in common: they act on the result on show."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import PushButton

from .controls import button
from .drawing import Drawing
from .history import Request, Version


class Tool:
    """`dock` is a `Dock`, which shows its tools only once it has a result."""

    def __init__(self, dock: Any) -> None:
        self.dock = dock

    @property
    def drawing(self) -> Drawing:
        """The fits that pass the filters."""
        return self.dock.panel.drawing

    @property
    def version(self) -> Version:
        return self.dock.history.current

    @property
    def request(self) -> Request:
        return self.version.request

    def button(self, text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
        """A button whose problems become a sentence in the dock."""
        return button(text, tooltip, self.dock.explained()(action))

    def refresh(self) -> None:
        """Follow a change of the result."""

    def detach(self) -> None:
        """Take off whatever was connected to the viewer."""
