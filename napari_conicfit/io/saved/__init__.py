"""Saving a result in the format that the file's suffix names, and loading it from JSON."""

import json
from pathlib import Path
from typing import Any

from ... import __version__
from ...core.errors import FitError
from ...core.uncertainty.marginals import Marginals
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


def write_contents(contents: Contents, path: limits.FilePath) -> None:
    """Give each key of the document, and each key of each fit, a line of its own."""
    document: dict[str, Any] = {"format": FORMAT, "written_by": __version__} | write_document(
        contents
    )
    fits = zip(_measures(contents), document.pop("fits"), strict=True)
    with replacing(path) as file:
        file.write(f'{{\n{_lines(document, 2)},\n  "fits": ['.encode())
        for row, (measures, fit) in enumerate(fits):
            lines = _lines({"measures": measures} | fit, 6)
            file.write(f"{',' * (row > 0)}\n    {{\n{lines}\n    }}".encode())
        file.write(b"\n  ]\n}\n")


def _lines(values: dict[str, Any], indent: int) -> str:
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in values.items())
    return ",\n".join(" " * indent + line for line in lines)


def _measures(contents: Contents) -> list[dict[str, Any]]:
    """For people and other programs: each fit's kind, and the measures that its kind has."""
    from ..table import kind_names, measure_columns

    marginals = Marginals.of(contents.records)
    columns = {name: numbers(values) for name, values in measure_columns(marginals).items()}
    return [
        {"kind": kind or None}
        | {name: values[row] for name, values in columns.items() if values[row] != "NaN"}
        for row, kind in enumerate(kind_names(marginals))
    ]


def read_contents(path: limits.FilePath) -> Contents:
    with limits.reading(path, "a result saved as .json"):
        limits.check_file(Path(path), limits.SAVED_BYTES)
        document = json.loads(Path(path).read_bytes())
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise FitError("This JSON file was not saved by napari-conicfit.")
        return read_document(document)
