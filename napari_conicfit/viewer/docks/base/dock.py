"""A dock with the tabs and buttons that every result has."""

from typing import Any

from magicgui.widgets import Widget

from ..actions.export import ExportButtons
from ..actions.shader import Shader
from ..tabs.scale import ScaleTab
from ..tabs.summary import SummaryTab
from ..widgets.controls import column
from .part import Part
from .presenter import Presenter


class Dock(Presenter):
    """A subclass makes its controls, calls `_lay_out`, and hands tasks to `_start`."""

    def __init__(self, viewer: Any, image_tooltip: str) -> None:
        super().__init__(viewer, image_tooltip)
        self.summary, self.scale = SummaryTab(self), ScaleTab(self)
        self.export, self.shader = ExportButtons(self), Shader(self)
        self._parts: list[Part] = [self.summary, self.scale, self.export, self.shader]

    @property
    def busy(self) -> bool:
        """Whether a result, or its shading, is still to come."""
        return self.jobs.busy or self.shader.timer.isActive()

    def _lay_out(self, common: list[Widget], rare: list[Widget], actions: list[Widget]) -> None:
        self.panel.add_tab("Filter", self.filters.page, many=True)
        self.panel.add_tab("Summary", self.summary.page, many=True, scrolls=False)
        self.panel.add_tab("Scale", self.scale.page, many=False)
        self.panel.add_tab("Display", self.display.page, many=False)
        self._arrange(
            common, rare, actions, column(self.panel, self.export.widget, first_grows=True)
        )
        self.export.widget.visible = False

    def _set_attached(self, attached: bool) -> None:
        for part in () if attached else self._parts:
            part.detach()
        super()._set_attached(attached)

    def _refresh(self) -> None:
        for part in self._parts:
            if self.history:
                part.refresh()
            else:
                part.clear()

    def _view_changed(self) -> None:
        self.shader.view_moved()

    def _camera_moved(self) -> None:
        self.shader.view_moved()
