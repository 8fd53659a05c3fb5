"""Open instruments' files and videos in napari, through `read_image`, with their pixel sizes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

#: The key, in a layer's metadata, of its path, series, axes and array.
FILE = "napari-conicfit file"


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]]:
    return _read


def _read(path: str | list[str]) -> list[Any]:
    """A layer for each series. Only the first is visible, and so read. A list is one stack."""
    from napari.utils.notifications import show_warning

    from ..core.errors import FitError
    from ..io.images import joined, open_image
    from ..io.images.lazy import image_file, read_image

    if isinstance(path, list) and len(path) > 1:
        stack = image_file(joined(path[0], [open_image(each) for each in path]), path[0], None)
        data, options, kind = _layer(stack, 0, True)
        return [(data, options | {"metadata": {}}, kind)]
    path = path[0] if isinstance(path, list) else path
    first, layers = read_image(path), list[Any]()
    if first.series_count == 1:
        return [_layer(first, 0, True)]
    for series in range(first.series_count):
        try:
            layers.append(_layer(read_image(path, series), series, not layers))
        except FitError as error:
            show_warning(f"{error} It is left out.")
    return layers


def _layer(image: Any, series: int, visible: bool) -> tuple[Any, dict[str, Any], str]:
    from napari.layers import Points

    from .units import set_unit

    axes = image.axes.removesuffix("S")
    leading = len(axes) - 2
    options = {
        "name": Path(image.path).stem + f" series {series}" * (image.series_count > 1),
        "rgb": axes != image.axes,
        "visible": visible,
        "axis_labels": tuple(axes),
        "metadata": {FILE: (str(Path(image.path).resolve()), series, axes, image.data.name)},
    }
    trial = Points(ndim=len(axes))
    set_unit(trial, image.unit)
    # With a unit that napari does not know, the layer stays in pixels and the dock has the size.
    if image.spacing is not None and str(trial.units[-1]) != "pixel":
        deep = [axis == "Z" and image.z_spacing is not None for axis in axes[:leading]]
        options["scale"] = (*(image.z_spacing if z else 1 for z in deep), *image.spacing)
        options["units"] = (*(trial.units[-1] if z else "pixel" for z in deep), *trial.units[-2:])
        options["translate"] = (0,) * leading + image.origin
    return image.data, options, "image"
