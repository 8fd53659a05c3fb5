"""Points that keep their size on the screen.

napari's `canvas_size_limits` would do that too, but it swells a marker's border over its face.
"""

import numpy as np
from napari.layers import Points

from ...core.compiled import Floats

LARGEST = "napari-conicfit largest size"


def keep_size(layer: Points, pixels: float) -> None:
    """Rescale the layer's markers whenever the zoom changes. Only the layer holds the callback."""

    def rescale() -> None:
        size = pixels * layer.scale_factor / abs(layer.scale[-1])
        size = min(size, layer.metadata.get(LARGEST, size))
        if abs(size / layer.current_size - 1) > 0.1:
            layer.current_size = size
            layer.size = size

    layer.events.scale_factor.connect(rescale)
    layer.events.scale.connect(rescale)
    rescale()


def limit_size(layer: Points, largest: float) -> None:
    """Keep markers under this size in the layer's own units, so that they shrink when crowded."""
    if largest > 0:
        layer.metadata[LARGEST] = largest
        layer.events.scale_factor()


def set_points(layer: Points, points: Floats, *, quietly: bool = False) -> None:
    """Replace a layer's points. `quietly` moves them in place, as napari does during a drag."""
    if np.array_equal(points, layer.data) and (quietly or not len(points)):
        return
    if quietly and points.shape == layer.data.shape:
        layer.data[:] = points
        layer.refresh(thumbnail=False, extent=False, highlight=bool(layer.selected_data))
    else:
        layer.selected_data = set()
        layer.data = points.copy()
