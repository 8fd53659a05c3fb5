"""Open instruments' files and videos in napari, through `read_image`, with their pixel sizes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

#: The key, in a layer's metadata, of its path, series, axes and array.
FILE = "napari-conicfit file"


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]]:
    return _read


def _read(path: str | list[str]) -> list[Any]:
    """A layer for each series of each file. Only the first of a file is visible, and so read."""
    from ..io.images.lazy import read_image

    layers = []
    for each in path if isinstance(path, list) else [path]:
        first = read_image(each)
        others = [read_image(each, series) for series in range(1, first.series_count)]
        layers += [_layer(image, series) for series, image in enumerate([first, *others])]
    return layers


def _layer(image: Any, series: int) -> tuple[Any, dict[str, Any], str]:
    from napari.layers import Points

    from .units import set_unit

    axes = image.axes.removesuffix("S")
    leading = len(axes) - 2
    options = {
        "name": Path(image.path).stem + f" series {series}" * (image.series_count > 1),
        "rgb": axes != image.axes,
        "visible": series == 0,
        "axis_labels": tuple(axes),
        "metadata": {FILE: (str(Path(image.path).resolve()), series, axes, image.data.name)},
    }
    trial = Points(ndim=len(axes))
    set_unit(trial, image.unit)
    # With a unit that napari does not know, the layer stays in pixels and the dock has the size.
    if image.spacing is not None and str(trial.units[-1]) != "pixel":
        options["scale"], options["units"] = (1,) * leading + image.spacing, trial.units
        options["translate"] = (0,) * leading + image.origin
    return image.data, options, "image"
