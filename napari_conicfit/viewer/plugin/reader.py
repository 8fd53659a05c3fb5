"""Open a saved result in napari: as layers on the selected image, and in its dock."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    """The reader for files that `save` wrote; None for any other JSON, which is left to others."""
    return _read if all(map(_is_saved_result, _paths(path))) else None


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list) else [path])]


def _is_saved_result(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return b'"napari-conicfit"' in file.read(300)
    except OSError:
        return False


def _read(path: str | list[str]) -> list[Any]:
    return [layer for each in _paths(path) for layer in _layers(each)] or [(None,)]


def _layers(path: Path) -> list[Any]:
    # napari asks `get_reader` about every JSON file, so the slow imports wait until here.
    import napari

    from ...results.loading import as_rows, load
    from ..layers.overlay import fill, new_layer
    from ..layers.showing import own_placement, stage_on
    from ..state.drawing import draw
    from ..state.history import MOST_SHADED
    from ..state.plane import Plane, placement, unwrap
    from ..state.sketch import Style

    saved = load(path)
    fits, layers = as_rows(saved), []
    viewer = unwrap(napari.current_viewer())
    if viewer is not None:
        from qtpy.QtCore import QTimer

        from .show import is_batch, resume, resume_batch

        if is_batch(fits):
            QTimer.singleShot(0, lambda: resume_batch(viewer, fits, path))
            return []
    like, stage = own_placement(fits)
    image = None if viewer is None else _image_in(viewer)
    if image is not None and image.ndim >= like.ndim:
        # The image may be open without the calibration that the fit was given.
        like, stage = image, stage_on(image, Plane.in_view(viewer, image))

    def layer_for(role: str, needed: bool) -> Any:
        if not needed:
            return None
        layers.append(new_layer(role, path.stem, like.ndim, placement(like)))
        return layers[-1]

    if viewer is None:
        fill(layer_for, draw(fits, stage, Style()))
        return layers
    fill(layer_for, draw(fits, stage, Style(points=False), MOST_SHADED))
    # The dock takes the layers over once napari has added them.
    QTimer.singleShot(0, lambda: resume(viewer, saved, path, like, stage, layers))
    return layers


def _image_in(viewer: Any) -> Any:
    """The selected image, or else the only one."""
    from napari.layers import Image

    images = [layer for layer in viewer.layers if isinstance(layer, Image)]
    chosen = [layer for layer in images if layer in viewer.layers.selection] or images
    return chosen[0] if len(chosen) == 1 else None
