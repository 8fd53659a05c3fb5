"""Put a result that was made elsewhere into its dock: from the command line, or from a file."""

from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QApplication

from ...results.fringe_fit import FringeFits
from ...results.loading import as_rows
from ...results.ring_fits import RingFits
from ...results.rows import records_of
from ..layers.overlay import ROLES, Overlay
from ..layers.showing import add_to_viewer, own_placement
from ..state.call import Call, Fetched
from ..state.plane import placement
from ..state.sketch import Stage


def was_picked(fits: Any) -> bool:
    return len(fits) > 0 and all("picks" in record.options for record in records_of(fits))


def is_batch(fits: Any) -> bool:
    return len(fits) > 0 and all("image" in record.columns for record in records_of(fits))


def resume_batch(viewer: Any, fits: Any, path: Path) -> None:
    viewer.window.add_plugin_dock_widget("napari-conicfit", "Fit image")[1].batch.resume(
        fits, path.resolve()
    )


def _dock_for(viewer: Any, fits: Any) -> Any:
    title = (
        "Fit rings"
        if isinstance(fits, RingFits | FringeFits)
        else "Fit points"
        if was_picked(fits)
        else "Fit image"
    )
    frame, dock = viewer.window.add_plugin_dock_widget("napari-conicfit", title)
    frame.show()
    return dock


def resume(
    viewer: Any,
    saved: Any,
    path: Path,
    like: Layer,
    stage: Stage,
    layers: list[Layer],
) -> None:
    """Go on with a saved result whose layers napari has just added, if it has."""
    if not layers or layers[0] not in viewer.layers:
        return
    fits, overlay = as_rows(saved), Overlay(viewer, layers[0].unique_id, path.stem, like)
    overlay.own(layers)
    if was_picked(fits):  # That dock draws them anew, from their picks.
        dock = _dock_for(viewer, fits)
        with dock.explained():
            dock.adopt(fits, like, stage)
            overlay.remove(*ROLES)
        return
    call = Call("load", str(path.resolve()))
    if saved is not fits:
        code = f"[{call.code()}]"
        call = Call(type(fits).__name__, Fetched(lambda: [saved], lambda: code))
    _dock_for(viewer, fits).adopt(fits, like, call, (stage, overlay))
    if like in viewer.layers:
        viewer.layers.selection.active = like


def present(viewer: Any, image: Any, fits: Any, name: str = "image") -> Any:
    """Add the result to a viewer. If there is an image, add that too, and return a dock on it."""
    batch = as_rows(fits)
    if image is None:
        add_to_viewer(viewer, batch)
        viewer.reset_view()
        return None
    rgb = image.ndim > 2 and image.shape[-1] in (3, 4)
    like, _ = own_placement(batch)
    where = placement(like) if like.ndim == image.ndim - rgb else {}
    layer = viewer.add_image(image, name=name, rgb=rgb, **where)
    dock = _dock_for(viewer, batch)
    dock.adopt(batch, layer)
    QApplication.processEvents()  # The dock narrows the canvas once Qt has laid it out.
    viewer.reset_view()
    return dock


def show(image: Any, fits: Any, name: str = "image") -> None:
    """Open the viewer, and return when the user closes it."""
    viewer = napari.Viewer()
    present(viewer, image, fits, name)
    napari.run()
