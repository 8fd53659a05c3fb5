"""Saving a result in the format that the file's suffix names, and loading it from JSON."""

import json
from pathlib import Path

from .. import __version__
from ..core.errors import FitError
from . import limits
from .atomic import replacing
from .encoding import Contents, decode_contents, encode_contents

FORMAT = "napari-conicfit"
VERSION = 1

TABLES = (".csv", ".tsv", ".xlsx")
ROIS = (".zip", ".roi")
PICTURES = (".png", ".svg", ".pdf")


def check_suffix(path: limits.FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (known := (".json", *TABLES, *ROIS, *PICTURES)):
        raise FitError(f"Cannot tell a format from the name {path}. End it in {' '.join(known)}.")
    return suffix


def write_contents(contents: Contents, path: limits.FilePath) -> None:
    document = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    text = json.dumps(document | encode_contents(contents), allow_nan=False)
    with replacing(path) as file:
        file.write(text.encode() + b"\n")


def read_contents(path: limits.FilePath) -> Contents:
    with limits.reading(path, "a result saved as .json"):
        limits.check_file(Path(path), limits.SAVED_BYTES)
        document = json.loads(Path(path).read_bytes())
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise FitError("This JSON file was not saved by napari-conicfit.")
        if document["version"] > VERSION:
            raise FitError(
                f"It has format version {document['version']}, and this release reads up to "
                f"{VERSION}. Upgrade: pip install --upgrade napari-conicfit"
            )
        return decode_contents(document)
