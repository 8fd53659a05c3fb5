"""Saving a result in the format that the file's suffix names, and loading it from JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ... import __version__
from ...core.errors import FitError
from .. import limits
from ..atomic import replacing
from .document import Contents, read_document, write_document
from .values import numbers

__all__ = ["Contents", "check_suffix", "read_contents", "write_contents"]

FORMAT = "napari-conicfit"

TABLES = (".csv", ".tsv", ".xlsx")
ROIS = (".zip", ".roi")
PICTURES = (".png", ".svg", ".pdf")


def check_suffix(path: limits.FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (known := (".json", *TABLES, *ROIS, *PICTURES)):
        raise FitError(f"Cannot tell a format from the name {path}. End it in {' '.join(known)}.")
    return suffix


def write_contents(
    contents: Contents, measures: Sequence[dict[str, Any]], path: limits.FilePath
) -> None:
    """Give each key of the document, and each key of each fit, a line of its own.

    Each fit's `measures` are for people and other programs. They are not read back.
    """
    document: dict[str, Any] = {"format": FORMAT, "written_by": __version__} | write_document(
        contents
    )
    fits = zip(measures, document.pop("fits"), strict=True)
    with replacing(path) as file:
        file.write(f'{{\n{_lines(document, 2)},\n  "fits": ['.encode())
        for row, (values, fit) in enumerate(fits):
            lines = _lines({"measures": _known(values)} | fit, 6)
            file.write(f"{',' * (row > 0)}\n    {{\n{lines}\n    }}".encode())
        file.write(b"\n  ]\n}\n")


def _lines(values: dict[str, Any], indent: int) -> str:
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in values.items())
    return ",\n".join(" " * indent + line for line in lines)


def _known(measures: dict[str, Any]) -> dict[str, Any]:
    found = {name: numbers(value) for name, value in measures.items() if name != "kind"}
    return {"kind": measures["kind"] or None} | {k: v for k, v in found.items() if v != "NaN"}


def read_contents(path: limits.FilePath) -> Contents:
    with limits.reading(path, "a result saved as .json"):
        limits.check_file(Path(path), limits.SAVED_BYTES)
        document = json.loads(Path(path).read_bytes())
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise FitError("This JSON file was not saved by napari-conicfit.")
        return read_document(document)
