"""The pixels of an Image or Labels layer as a function's argument. Nothing is read until asked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import skimage.data
from napari.layers import Layer

from ... import samples
from ...core.errors import FitError
from ...io.images.lazy import read_image
from ...io.limits import check_frame
from .call import Fetched
from .files import read_from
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
    at: dict[int, Any] = dict(zip(plane.others, plane.index, strict=True))
    if plane.slab is None:
        return _indexed(data, _source(layer), at)
    mode, others = plane.slab[0], tuple(plane.others)
    spans = zip(at.items(), plane.slab[1], strict=True)
    slab = _indexed(
        data, _source(layer), {a: slice(max(i + lo, 0), i + hi) for (a, i), (lo, hi) in spans}
    )
    return Fetched(
        lambda: getattr(np, mode)(np.asarray(slab.load()), others),
        lambda: f"np.{mode}(np.asarray({slab.code()}), {others})",
    )


def _indexed(data: Any, code: Callable[[], str], at: dict[int, Any]) -> Fetched:
    if not at:
        return Fetched(lambda: data, code)
    key = tuple(at.get(axis, slice(None)) for axis in range(max(at) + 1))
    parts = (f"{k.start or ''}:{k.stop or ''}" if isinstance(k, slice) else str(k) for k in key)
    suffix = f"[{', '.join(parts)}]"
    return Fetched(lambda: data[key], lambda: code() + suffix)


def all_slices(layer: Layer, plane: Plane, held: int | None = None) -> Fetched:
    """Every slice, with the plane's axes last (but for colour). The axis `held` stays in place."""
    data, code, last = finest(layer), _source(layer), (plane.ndim - 2, plane.ndim - 1)
    at = {} if held is None else {(k := plane.others.index(held)): plane.index[k]}
    if plane.axes == last and (not at or isinstance(data, np.ndarray) or hasattr(data, "dask")):
        return _indexed(data, code, at)
    import dask.array as da  # Slow to import, and seldom needed.

    moved = da.moveaxis(da.asarray(data, name=False), plane.axes, last)
    return _indexed(moved, lambda: f"da.moveaxis(da.asarray({code()}), {plane.axes}, {last})", at)


def whole_file(layer: Layer, plane: Plane) -> Fetched | None:
    """The file of a series in time that our reader opened, which has the frames' times too."""
    path, series, axes = read_from(layer) or ("", 0, "")
    if axes.replace("C", "") != "TYX" or plane.axes != Plane.last(plane.ndim).axes:
        return None
    return Fetched(partial(read_image, path, series), partial(_read_code, path, series))


def channels(layers: Sequence[Layer], plane: Plane, axis: int | None, stack: bool) -> list[Fetched]:
    """The slice or the stack in each of these layers, at each place along an axis of channels."""
    planes = [plane]
    if axis is not None:
        k, count = plane.others.index(axis), finest(layers[0]).shape[axis]
        planes = [
            replace(plane, index=(*plane.index[:k], c, *plane.index[k + 1 :])) for c in range(count)
        ]
    return [all_slices(x, p, axis) if stack else one_slice(x, p) for x in layers for p in planes]


def _read_code(path: str, series: int) -> str:
    return f"cf.read_image({path!r}{f', series={series}' * bool(series)})"


def _source(layer: Layer) -> Callable[[], str]:
    """Code for the layer's array. For a file of ours it does not keep the layer in memory."""
    if file := read_from(layer):
        code = f"{_read_code(*file[:2])}.data"
        return lambda: code
    return partial(_found_source, layer)


def _found_source(layer: Layer) -> str:
    """Its file or its sample if that holds the same pixels, or else the layer."""
    data = finest(layer)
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
