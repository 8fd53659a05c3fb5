"""An image file as a layer, and what the file behind a layer says."""

import warnings
from pathlib import Path
from typing import Any

from napari.layers import Layer, Points

from ...core.errors import FitError
from ...io.images.lazy import ImageFile, read_image
from .scale import Scale
from .units import set_unit

#: The key, in a layer's metadata, of its path, series, axes and array.
FILE = "napari-conicfit file"


def layer_data(
    image: ImageFile, series: int = 0, visible: bool = True
) -> tuple[Any, dict[str, Any], str]:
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


def read_from(layer: Layer) -> tuple[str, int, str] | None:
    """The path, series and axes from which we read the layer's array, unless that was replaced."""
    *file, name = layer.metadata.get(FILE, (None,))
    return (
        (file[0], file[1], file[2]) if file and name == getattr(layer.data, "name", None) else None
    )


def file_of(layer: Layer) -> ImageFile | None:
    """The file that a layer was opened from, unless its data has since been binned or cropped."""
    path, series = layer.metadata.get(FILE, (layer.source.path, None))[:2]
    try:
        with warnings.catch_warnings(action="ignore"):
            file = read_image(path, series) if path else None
    except FitError:
        return None
    shape = (layer.data[0] if layer.multiscale else layer.data).shape
    if file is None:
        return None
    sides = tuple(file.data.shape[file.axes.index(axis)] for axis in "YX")
    return file if sides == tuple(shape[layer.ndim - 2 : layer.ndim]) else None


def size_in_file(layer: Layer) -> Scale:
    """napari's own reader drops it."""
    file = file_of(layer)
    return Scale() if file is None or file.spacing is None else Scale.of(file.spacing, file.unit)


def channel_axis(layer: Layer) -> int | None:
    """The layer's axis of channels, if it or its file names one."""
    names = [str(label).upper() for label in layer.axis_labels]
    if not {"C", "CHANNEL"} & set(names) and layer.ndim > 2 and (file := file_of(layer)):
        names = list(file.axes) if file.data.shape == layer.data.shape else []
    return next((i for i, name in enumerate(names) if name in ("C", "CHANNEL")), None)
