"""What a dock's tabs and rows of buttons have in common: they act on the result on show."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import PushButton, Widget

from ....core.errors import FitError
from ...state.drawing import Drawing
from ...state.history import Version
from ...tools.line_tool import prepare_shapes
from ..widgets.controls import button
from .presenter import Presenter


class Part:
    """`widget`, if it has one, is hidden while there is no result."""

    widget: Widget

    def __init__(self, dock: Presenter) -> None:
        self.dock = dock

    @property
    def drawing(self) -> Drawing:
        """The fits that pass the filters."""
        if self.dock.panel.drawing is None:
            raise FitError("There is no result for this image.")
        return self.dock.panel.drawing

    @property
    def version(self) -> Version:
        return self.dock.history.current

    def button(self, text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
        """A button whose problems become a sentence in the dock."""
        return button(text, tooltip, self.dock.explained()(action))

    def with_shapes(self, action: Callable[[], Any]) -> None:
        """Act once napari is ready to make a Shapes layer. The window stays alive meanwhile."""
        self.dock.say("napari is preparing its drawing tools. The first time, that can take 20 s.")
        self.dock.jobs.queue(lambda job: prepare_shapes(), lambda _: action())

    def refresh(self) -> None:
        """Follow a change of the result."""

    def clear(self) -> None:
        """The chosen image has no result."""
        if hasattr(self, "widget"):
            self.widget.visible = False

    def detach(self) -> None:
        """Take off whatever was connected to the viewer."""
