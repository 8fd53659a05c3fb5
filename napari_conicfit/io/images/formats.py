"""Which reader a file needs: told from its first bytes, or from its suffix where those vary."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...core.errors import FitError
from .source import Opening, Source

_HEAD = 256  # Bytes, within which every signature lies.
_VIDEO = (
    rb".{4}(ftyp|moov|mdat|wide)|RIFF.{4}AVI |\x1aE\xdf\xa3"  # MP4 and MOV, AVI, Matroska
    rb"|0&\xb2u\x8ef\xcf\x11|\0\0\x01[\xba\xb3]"  # ASF, MPEG
    rb"|(G@.{186}|.{4}G@.{190})G"  # A transport stream, in packets of 188 or 192 bytes.
)
_VIDEOS = ".mp4 .m4v .mov .avi .mkv .webm .wmv .asf .mpg .mpeg .mts .m2ts"
_DICOM = rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0(UL|OB|CS|UI|[^\0]\0\0\0)"  # Or a bare first tag.


class Format(NamedTuple):
    """`module` has an `open_source`. `package` is what it needs beyond our own dependencies."""

    name: str
    module: str
    signature: bytes
    suffixes: str
    package: str = ""


_FORMATS = (
    Format("DICOM", "dicom", _DICOM, ".dcm .dicom", "pydicom"),  # May start as a TIFF.
    Format("TIFF", "tiff", rb"II[*+]\0|MM\0[*+]", ".tif .tiff"),
    Format("PNG", "pictures", rb"\x89PNG", ".png"),
    Format("JPEG", "pictures", rb"\xff\xd8\xff", ".jpg .jpeg"),
    Format("BMP", "pictures", rb"BM.{4}\0{4}", ".bmp"),
    Format("GIF", "pictures", rb"GIF8[79]a", ".gif"),
    Format("WebP", "pictures", rb"RIFF.{4}WEBP", ".webp"),
    Format("PGM", "pictures", rb"P[1-6]\s+[#\d]", ".pgm .ppm .pbm .pnm"),
    Format("npy", "npy", rb"\x93NUMPY", ".npy"),
    Format("video", "video", _VIDEO, _VIDEOS, "av"),
    Format("ND2", "nikon", rb"\xda\xce\xbe\x0a", ".nd2", "nd2"),
    Format("CZI", "zeiss", rb"ZISRAWFILE", ".czi", "czifile<2020"),
    Format("LIF", "leica", rb"\x70\0\0\0.{4}\x2a", ".lif", "liffile"),
    Format("MRC", "mrc", rb".{208}MAP[ \0]", ".mrc .mrcs", "mrcfile"),
    Format("EDF", "detectors", rb"\s*\{\s+\w+\s*=", ".edf", "fabio"),
    Format("CBF", "detectors", rb"###CBF", ".cbf", "fabio"),
    Format("DM4", "gatan4", rb"\0\0\0\x04.{8}\0\0\0[\0\x01]", ".dm4", "dm4"),
    Format("DM3", "gatan3", rb"\0\0\0\x03.{4}\0\0\0[\0\x01]", ".dm3", "rosettasciio"),
)


SUFFIXES = tuple(suffix for each in _FORMATS for suffix in each.suffixes.split())


def format_of(path: Path) -> Format | None:
    """Older files of the instruments' formats may lack their signature."""
    with open(path, "rb") as file:
        head = file.read(_HEAD)
    suffix = path.suffix.lower()
    signed = (each for each in _FORMATS if re.match(each.signature, head, re.DOTALL))
    named = (each for each in _FORMATS if each.package and suffix in each.suffixes.split())
    return next(signed, None) or next(named, None)


def looks_like_image(path: Path) -> bool:
    """By its name too, so that a damaged frame is reported rather than passed over."""
    return path.suffix.lower() in SUFFIXES or format_of(path) is not None


def reader_for(path: Path) -> Callable[[Opening], Source]:
    form = format_of(path)
    if form is None:
        names = ", ".join(each.name for each in _FORMATS)
        raise FitError(f"This is not an image in a format that is read: {names} or Zarr.")
    try:
        return import_module(f"{__package__}.{form.module}").open_source
    except ImportError:
        if not form.package:
            raise
    advice = (
        "RosettaSciIO is under the GPL, so no extra of ours installs it."
        if form.name == "DM3"
        else 'In a checkout, pip install ".[formats]" adds all such readers.'
    )
    raise FitError(f'To read {form.name} files: pip install "{form.package}". {advice}')
