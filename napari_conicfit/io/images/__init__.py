"""Image files: open one without reading its pixels."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.compiled import Array
from ...core.errors import FitError
from .. import limits
from .source import Index, Loader, Source, array_source, leading_shape

__all__ = ["Index", "Loader", "Source", "array_source", "open_image", "open_regions"]

_WHAT = "an image in TIFF, PNG, JPEG, npy or Zarr format"


def open_image(path: limits.FilePath, *, series: int | None = None, palette: bool = True) -> Source:
    """Read the header of a TIFF, PNG, JPEG, npy or Zarr image, and check it against the limits.

    Without `palette`, an indexed picture gives its indices, as labels need.
    """
    notes: list[str] = []
    with limits.reading(path, _WHAT):
        source = _open(Path(path).absolute(), palette, notes)
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return replace(source, loader=lambda index: partial(_read, path, source.loader(index)))


def open_regions(path: limits.FilePath) -> Source:
    """Open a mask or labels."""
    return open_image(path, palette=False)


def _read(path: limits.FilePath, loader: Loader) -> Array:
    with limits.reading(path, _WHAT):
        return loader()


def _open(path: Path, palette: bool, notes: list[str]) -> Source:
    if path.is_dir():
        from .zarr_store import zarr_source

        return zarr_source(path)
    limits.check_file(path)
    with open(path, "rb") as file:
        start = file.read(26)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        from .tiff import tiff_source

        return tiff_source(path, notes)
    if start.startswith(b"\x93NUMPY"):
        shape = leading_shape(np.load(path, mmap_mode="r", allow_pickle=False).shape)
        return Source(shape, lambda index: partial(_read_npy, path, index))
    if start.startswith(b"\x89PNG") and start[24:25] == b"\x10" and start[25:26] != b"\0":
        notes.append("Only 8 of its 16 bits of colour are read. Save it as TIFF to keep them all.")
    with _picture(path) as picture:
        limits.check_frame(picture.height, picture.width)
        count = getattr(picture, "n_frames", 1)
    return Source(
        (count,) * (count > 1), lambda index: partial(_read_picture, path, index, palette)
    )


def _read_npy(path: Path, index: Index) -> Array:
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])


def _picture(path: Path) -> Any:
    """Open with Pillow's decoders directly, since `Image.open` has a lower size limit than ours."""
    from PIL import BmpImagePlugin, GifImagePlugin, JpegImagePlugin, PngImagePlugin

    decoders: dict[bytes, Any] = {
        b"\x89P": PngImagePlugin.PngImageFile,
        b"\xff\xd8": JpegImagePlugin.JpegImageFile,
        b"BM": BmpImagePlugin.BmpImageFile,
        b"GI": GifImagePlugin.GifImageFile,
    }
    with open(path, "rb") as file:
        start = file.read(2)
    if start not in decoders:
        raise FitError(f"This is not {_WHAT}.")
    return decoders[start](str(path))


def _read_picture(path: Path, index: Index, palette: bool) -> Array:
    with _picture(path) as picture:
        picture.seek(index[0] if index else 0)
        if picture.mode in ("LA", "PA") or (picture.mode == "P" and palette):
            return np.asarray(picture.convert("RGBA"))
        return np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
