"""Open instruments' files and videos in napari, through `read_image`, with their pixel sizes."""

from collections.abc import Callable
from typing import Any


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]]:
    return _read


def _read(path: str | list[str]) -> list[Any]:
    """A layer for each series. Only the first is visible, and so read. A list is one stack."""
    from napari.utils.notifications import show_warning

    from ...core.errors import FitError
    from ...io.images import joined, open_image
    from ...io.images.lazy import image_file, read_image
    from ..state.files import layer_data

    if isinstance(path, list) and len(path) > 1:
        stack = image_file(joined(path[0], [open_image(each) for each in path]), path[0], None)
        data, options, kind = layer_data(stack, 0, True)
        return [(data, options | {"metadata": {}}, kind)]
    path = path[0] if isinstance(path, list) else path
    first, layers = read_image(path), list[Any]()
    if first.series_count == 1:
        return [layer_data(first, 0, True)]
    for series in range(first.series_count):
        try:
            layers.append(layer_data(read_image(path, series), series, not layers))
        except FitError as error:
            show_warning(f"{error} It is left out.")
    return layers
