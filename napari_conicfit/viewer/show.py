"""Open napari on an image and its result, for the command line."""

from typing import Any

import napari
from qtpy.QtWidgets import QApplication

from ..results.conic_fit import ConicFit
from ..results.conic_fits import ConicFits
from ..results.ring_fits import RingFits
from .layers import add_to_viewer, as_batch, own_placement
from .plane import placement


def present(viewer: Any, image: Any, fits: ConicFit | ConicFits, name: str = "image") -> Any:
    """Add the result to a viewer. If there is an image, add that too, and return a dock on it."""
    batch = as_batch(fits)
    if image is None:
        add_to_viewer(viewer, batch)
        viewer.reset_view()
        return None
    rgb = image.ndim > 2 and image.shape[-1] in (3, 4)
    like, _ = own_placement(batch)
    where = placement(like) if like.ndim == image.ndim - rgb else {}
    layer = viewer.add_image(image, name=name, rgb=rgb, **where)
    title = "Fit rings" if isinstance(batch, RingFits) else "Fit image"
    _, dock = viewer.window.add_plugin_dock_widget("napari-conicfit", title)
    dock.adopt(batch, layer)
    QApplication.processEvents()  # The dock narrows the canvas once Qt has laid it out.
    viewer.reset_view()
    return dock


def show(image: Any, fits: ConicFit | ConicFits, name: str = "image") -> None:
    """Open the viewer, and return when the user closes it."""
    viewer = napari.Viewer()
    present(viewer, image, fits, name)
    napari.run()
