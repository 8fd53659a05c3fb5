"""PNG, JPEG, BMP, GIF, WebP and PGM or PPM, through Pillow."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import (
    BmpImagePlugin,
    ExifTags,
    GifImagePlugin,
    JpegImagePlugin,
    PngImagePlugin,
    PpmImagePlugin,
    WebPImagePlugin,
)
from PIL.Image import Exif

from ...core.compiled import Array
from .. import limits
from .colours import from_grey_alpha
from .icc import profile_gamma
from .source import Index, Opening, Source, aspect_of, orientation_notes

_DECODERS: dict[bytes, Any] = {
    b"\x89": PngImagePlugin.PngImageFile,
    b"\xff": JpegImagePlugin.JpegImageFile,
    b"B": BmpImagePlugin.BmpImageFile,
    b"G": GifImagePlugin.GifImageFile,
    b"R": WebPImagePlugin.WebPImageFile,
    b"P": PpmImagePlugin.PpmImageFile,
}
_EXIF_SRGB, _EXIF_OTHER = 1, 0xFFFF
_ADOBE_RGB = "R03"  # Its name in the interoperability index of Exif.


def open_source(opening: Opening) -> Source:
    path = opening.path
    with _picture(path) as picture:
        limits.check_frame(picture.height, picture.width)
        count, exif = getattr(picture, "n_frames", 1), Exif()
        exif.load(picture.info.get("exif", b""))
        about: dict[str, Any] = {
            "gamma": _gamma(picture.info, exif),
            "aspect": _aspect(picture.info, exif),
            "notes": orientation_notes(exif.get(ExifTags.Base.Orientation) in range(2, 9)),
        }
        deep = picture.format == "PNG" and str(picture.tile[0][3]).endswith(("A;16B", "B;16B"))
        if picture.mode == "RGB" and (_top_level(picture) or 0) > 255:
            opening.notes.append("Only 8 bits of its colours are read. TIFF or PNG keeps them all.")
    if deep and count == 1:
        return Source((), lambda _: partial(_read_deep_png, path), **about)
    shape = (count,) * (count > 1)
    return Source(shape, lambda index: partial(_read, path, index, opening.raw), **about)


def _picture(path: Path) -> Any:
    """Open with Pillow's decoders directly, since `Image.open` has a lower size limit than ours."""
    with open(path, "rb") as file:
        start = file.read(1)
    return _DECODERS[start](str(path))


def _read(path: Path, index: Index, raw: bool) -> Array:
    with _picture(path) as picture:
        picture.seek(index[0] if index else 0)
        if picture.mode in ("LA", "PA") or (picture.mode == "P" and not raw):
            return np.asarray(picture.convert("RGBA"))
        if picture.format == "GIF" and picture.mode == "RGB":  # As its first frame is.
            return np.asarray(picture.convert("RGBA"))
        top = _top_level(picture)
        pixels = np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
    if top and pixels.ndim == 2:  # Pillow stretches the levels of a PGM to fill 8 or 16 bits.
        dtype = np.uint8 if top <= 255 else np.uint16
        return np.round(pixels * (top / np.iinfo(dtype).max)).astype(dtype)
    return pixels


def _top_level(picture: Any) -> int | None:
    """The largest value of a PGM or PPM, unless Pillow reads its numbers as they are."""
    arguments = picture.tile[0][3] if picture.format == "PPM" else None
    stretched = isinstance(arguments, tuple) and picture.tile[0][0] != "raw"
    return int(arguments[-1]) if stretched and arguments else None


def _read_deep_png(path: Path) -> Array:
    """Pillow would cut colour of 16 bits to 8."""
    import imagecodecs

    pixels = imagecodecs.png_decode(path.read_bytes())
    return from_grey_alpha(pixels) if pixels.shape[-1] == 2 else pixels


def _aspect(info: Any, exif: Exif) -> float:
    """From the pixels to a unit of length, along x and along y."""
    in_exif = exif.get(ExifTags.Base.XResolution), exif.get(ExifTags.Base.YResolution)
    stated = [*(info.get(key, (1, 1)) for key in ("jfif_density", "aspect", "dpi")), in_exif]
    return next((ratio for x, y in stated if (ratio := aspect_of(y, x)) != 1), 1.0)


def _gamma(info: Any, exif: Exif) -> float | str | None:
    if "srgb" in info:
        return "srgb"
    if info.get("icc_profile"):
        return profile_gamma(info["icc_profile"])
    if info.get("gamma"):  # PNG stores the exponent of the encoding, such as 1/2.2.
        gamma = round(1 / info["gamma"], 2)
        return None if gamma == 1 else gamma
    tags = exif.get_ifd(ExifTags.IFD.Exif)
    space = tags.get(ExifTags.Base.ColorSpace)
    if space == _EXIF_OTHER and ExifTags.IFD.Interop in tags:
        index = exif.get_ifd(ExifTags.IFD.Interop).get(ExifTags.Interop.InteropIndex)
        return 2.2 if index == _ADOBE_RGB else None
    return "srgb" if space == _EXIF_SRGB else None
