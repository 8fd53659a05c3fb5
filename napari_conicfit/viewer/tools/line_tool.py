"""One straight line that the user draws on the image: along a scale bar, or as a baseline."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from ...core.compiled import Floats
from ..layers.overlay import ROLE
from ..layers.ribbon import YELLOW
from ..state.plane import Plane, convert, placement
from .links import Links

_WIDTH = 2  # Screen pixels, at the zoom at which the layer is made.


def _lines(layer: Any) -> list[Floats]:
    """A path of two points is a line too."""
    if not isinstance(layer, Shapes):
        return []
    shapes = zip(layer.data, layer.shape_type, strict=True)
    return [data for data, kind in shapes if kind in ("line", "path") and len(data) == 2]


def prepare_shapes() -> None:
    """napari compiles for its first Shapes layer, for up to 20 s. Any thread can make it do so."""
    Shapes([np.eye(2)], shape_type="line")


class LineTool:
    """The last line of a Shapes layer. `changed` is called when one is drawn, moved or deleted."""

    def __init__(self, viewer: Any, name: str, changed: Callable[[], None]) -> None:
        self._viewer, self._name, self._changed = viewer, name, changed
        self.layer: Any = None
        self.links = Links()

    def start(self, like: Layer) -> None:
        """Take the selected layer if it has a line, or else let the user draw one on `like`."""
        layers = self._viewer.layers
        if layers.selection.active is not self.layer and _lines(layers.selection.active):
            self.layer = layers.selection.active
        else:
            if self.layer not in layers or ROLE not in self.layer.metadata:
                self.layer = self._viewer.add_shapes(
                    ndim=like.ndim,
                    name=self._name,
                    edge_color=YELLOW,
                    edge_width=_WIDTH * like.scale_factor / abs(like.scale[-1]),
                    metadata={ROLE: self._name},
                    **placement(like),
                )
            layers.selection.active, self.layer.mode = self.layer, "add_line"
        self.links.clear()
        self.links.add(self.layer.events.data, self._edited)
        self._changed()

    def place(self, like: Layer, ends: Floats) -> None:
        """Draw the line that a saved result had. `ends` are in the layer's coordinates."""
        self.layer = None
        self._viewer.layers.selection.clear()
        self.start(like)
        self.layer.add_lines(ends)
        self.layer.mode = "pan_zoom"

    def ends(self, like: Layer, plane: Plane) -> Floats | None:
        """The line's two ends in the pixels of `like`, if there is a line."""
        lines = _lines(self.layer) if self.layer in self._viewer.layers else []
        if not lines:
            return None
        ends = convert(self._viewer, lines[-1], self.layer, like)[:, plane.axes]
        return ends if np.ptp(ends, axis=0).any() else None

    def _edited(self, event: Any) -> None:
        if str(event.action) in ("added", "changed", "removed"):
            self._changed()
