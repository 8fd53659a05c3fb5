"""One straight line that the user draws on the image: along a scale bar, or as a baseline."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from ..core.compiled import Floats
from .links import Links
from .overlay import ROLE
from .plane import Plane, convert, placement
from .ribbon import YELLOW

_WIDTH = 2  # Screen pixels, at the zoom at which the layer is made.


def _lines(layer: Any) -> list[Floats]:
    """A path of two points is a line too."""
    if not isinstance(layer, Shapes):
        return []
    shapes = zip(layer.data, layer.shape_type, strict=True)
    return [data for data, kind in shapes if kind in ("line", "path") and len(data) == 2]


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
