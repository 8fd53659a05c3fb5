"""The pixels of an Image or Labels layer as a function's argument. Nothing is read until asked."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import skimage.data
from napari.layers import Layer

from .. import samples
from ..core.errors import FitError
from ..io.images.lazy import read_image
from ..io.limits import check_frame
from .call import Fetched
from .image_reader import FILE
from .plane import Plane

LARGEST_COMPARED = 100_000_000  # Values. A larger layer is not read again to check its file.


def finest(layer: Layer) -> Any:
    """The layer's array at full resolution. NumPy would take a pyramid's coarsest level."""
    return layer.data[0] if layer.multiscale else layer.data


def plane_shape(layer: Layer, plane: Plane) -> tuple[int, int]:
    shape = finest(layer).shape
    return int(shape[plane.axes[0]]), int(shape[plane.axes[1]])


def stack_shape(layer: Layer, plane: Plane) -> tuple[int, ...]:
    return tuple(int(finest(layer).shape[axis]) for axis in plane.others)


def one_slice(layer: Layer, plane: Plane) -> Fetched:
    """The slice that a plane names, at full resolution."""
    data = finest(layer)
    if not all(0 <= i < n for i, n in zip(plane.index, stack_shape(layer, plane), strict=True)):
        raise FitError(f"“{layer.name}” has no slice here. Move the slider to where it shows.")
    check_frame(*plane_shape(layer, plane))
    at = dict(zip(plane.others, plane.index, strict=True))
    key = tuple(at.get(axis, slice(None)) for axis in range(plane.ndim))
    suffix = "[" + ", ".join(str(at.get(axis, ":")) for axis in range(plane.ndim)) + "]"
    if not at:
        return Fetched(lambda: data, lambda: _source(layer))
    return Fetched(lambda: data[key], lambda: _source(layer) + suffix)


def all_slices(layer: Layer, plane: Plane) -> Fetched:
    """Every slice, with the plane's axes last (but for colour)."""
    data, last = finest(layer), (plane.ndim - 2, plane.ndim - 1)
    if plane.axes == last:
        return Fetched(lambda: data, lambda: _source(layer))

    def load() -> Any:
        import dask.array as da  # Slow to import, and seldom needed.

        return da.moveaxis(da.asarray(data), plane.axes, last)

    return Fetched(load, lambda: f"da.moveaxis(da.asarray({_source(layer)}), {plane.axes}, {last})")


def whole_file(layer: Layer, plane: Plane) -> Fetched | None:
    """The file of a series in time that our reader opened, which has the frames' times too."""
    path, series, axes = _file(layer) or ("", 0, "")
    if axes != "TYX" or plane.axes != (1, 2):
        return None
    return Fetched(partial(read_image, path, series), lambda: _read_code(layer))


def _file(layer: Layer) -> Any:
    """Where our reader got the layer's array, unless that has been replaced."""
    *file, name = layer.metadata.get(FILE, (None,))
    return file if file and name == getattr(layer.data, "name", None) else None


def _read_code(layer: Layer) -> str:
    path, series, _ = _file(layer)
    return f"cf.read_image({path!r}{f', series={series}' * bool(series)})"


def _source(layer: Layer) -> str:
    """Code for the layer's array: its file or sample if that holds the same, or the layer."""
    data = finest(layer)
    if _file(layer):
        return f"{_read_code(layer)}.data"
    if isinstance(data, np.ndarray) and data.size <= LARGEST_COMPARED:
        for code, read in _origins(layer):
            try:
                stored = read()
            except Exception:  # Another plugin read the file, in a way of its own.
                continue
            if stored.dtype == data.dtype and np.array_equal(stored, data, equal_nan=True):
                return code
    level = "[0]" if layer.multiscale else ""
    return f"napari.current_viewer().layers[{layer.name!r}].data{level}"


def _origins(layer: Layer) -> Iterator[tuple[str, Callable[[], Any]]]:
    plugin, key = layer.source.sample or ("", "")
    if key in ("coins", "cell"):
        yield f"skimage.data.{key}()", getattr(skimage.data, key)
    elif plugin == "napari-conicfit":
        yield f"samples.image({key!r})", partial(samples.image, key)
    if layer.source.path and Path(layer.source.path).is_file():
        path = str(Path(layer.source.path).resolve())
        if path.endswith(".npy"):
            yield f"np.load({path!r})", partial(np.load, path)
        else:
            yield f"iio.imread({path!r})", partial(iio.imread, path)
