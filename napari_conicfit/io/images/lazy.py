"""`read_image`: a file as a lazy array, with what the file says about it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ..limits import FilePath
from . import open_image
from .source import Index, Source


@dataclass(frozen=True, eq=False)
class ImageFile:
    """What `read_image` returns. The fitting functions take it in place of its path.

    Attributes
    ----------
    data : dask array
        With one frame in a chunk.
    axes : str
        A letter for each axis of `data`: T for time, Z for depth, C for channel, then Y and X,
        and S for the colours of a picture. Q and I are axes that the file does not name.
    spacing : (y, x) or None
        The size of a pixel, if the file gives it.
    origin : (y, x)
        Where the first pixel's centre is.
    unit : str
        The unit of both, or "px".
    times : array or None
        Seconds since the first frame, along T.
    series_count : int
        How many separate images the file holds.
    z_spacing : float or None
        The step along Z, if the file gives it.
    notes : tuple of str
        What the file says of itself that is not applied to `data`, such as its encoding.
    """

    data: Any
    axes: str
    spacing: tuple[float, float] | None
    origin: tuple[float, float]
    unit: str
    times: Floats | None
    series_count: int
    path: str
    series: int | None
    z_spacing: float | None = None
    notes: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path

    def __repr__(self) -> str:
        sizes = ", ".join(f"{a} {n}" for a, n in zip(self.axes, self.data.shape, strict=True))
        pixel = " × ".join(dict.fromkeys(f"{size:.6g}" for size in self.spacing or ()))
        scale = f", pixels of {pixel} {self.unit}" if pixel else ""
        return f"<ImageFile {self.path}: {sizes}, {self.data.dtype}{scale}>"


def read_image(path: FilePath, series: int | None = None) -> ImageFile:
    """Open an image, a stack or a video. Only its first frame is read until more is asked for.

    Parameters
    ----------
    path : str or path
        A file in one of the formats that the manual lists, a folder of frames, or a pattern.
    series : int, optional
        Which of the file's separate images, from 0. By default its first.

    Returns
    -------
    ImageFile
        With ``data``, ``axes``, ``spacing``, ``origin``, ``unit``, ``times`` and ``series_count``.

    Raises
    ------
    FitError
        If the file is damaged, or needs a reader that is not installed. A frame that is damaged
        raises it when it is read.

    Examples
    --------
    >>> import pathlib, tempfile, tifffile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cells.ome.tif")
    ...     sizes = {"axes": "TYX", "PhysicalSizeY": 0.2, "PhysicalSizeX": 0.1}
    ...     tifffile.imwrite(path, np.zeros((5, 32, 48), np.uint8), metadata=sizes)
    ...     image = read_image(path)
    >>> image.data.shape, image.axes, image.spacing, image.unit
    ((5, 32, 48), 'TYX', (0.2, 0.1), 'µm')
    """
    if not isinstance(path, str | os.PathLike):
        raise FitError(f"path must name a file or a folder, not be a {type(path).__name__}.")
    return image_file(open_image(path, series=series), path, series)


def image_file(source: Source, path: FilePath, series: int | None) -> ImageFile:
    first = source.loader((0,) * len(source.shape))()
    shape, dtype = first.shape, first.dtype

    def read(index: Index) -> Array:
        frame = source.loader(index)()
        if frame.shape != shape or not np.can_cast(frame.dtype, dtype):
            raise FitError(f"{path}: Frame {list(index)} differs from the first in shape or type.")
        return frame.astype(dtype, copy=False)

    return ImageFile(
        data=lazy_frames(source.shape, read, first),
        axes=source.axes + "YXS"[: first.ndim],
        spacing=source.spacing,
        origin=source.scale.origin if source.scale else (0.0, 0.0),
        unit=source.unit,
        times=source.times if "T" in source.axes else None,
        series_count=source.series_count,
        path=os.fspath(path),
        series=series,
        z_spacing=source.scale.depth if source.scale else None,
        notes=source.remarks(),
    )


def lazy_frames(leading: Index, read: Callable[[Index], Array], sample: Array) -> Any:
    """A dask array of frames that are like `sample`."""
    import dask.array

    def block(block_id: Index) -> Array:
        return read(block_id[: len(leading)])[(None,) * len(leading)]

    chunks = [(1,) * count for count in leading] + [(side,) for side in sample.shape]
    meta = np.empty((0,) * len(chunks), sample.dtype)
    name = f"frames-{os.urandom(16).hex()}"  # A file's name does not tell that it is unchanged.
    return dask.array.map_blocks(block, chunks=tuple(chunks), meta=meta, name=name)
