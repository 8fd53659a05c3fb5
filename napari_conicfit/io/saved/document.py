"""A whole result as JSON values, and back without loss."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...core.errors import FitError
from ...core.points.record import Record
from ...core.rings.pattern import RingPattern
from .fit import read_fit, write_fit
from .pattern import read_patterns, write_patterns
from .values import Fields
from .version1 import from_version1

VERSION = 2


class Contents(NamedTuple):
    """All that a result holds. `result` is the name of its class."""

    result: str
    records: Sequence[Record]
    notes: tuple[str, ...] = ()
    patterns: Mapping[int, RingPattern] | None = None


def write_document(contents: Contents) -> dict[str, Any]:
    document = {"version": VERSION, "result": contents.result, "notes": list(contents.notes)}
    if contents.patterns is not None:
        document["patterns"] = write_patterns(contents.patterns)
    return document | {"fits": [write_fit(record) for record in contents.records]}


def read_document(document: dict[str, Any]) -> Contents:
    version = document["version"]
    if type(version) is not int or version < 1:
        raise ValueError("version must be a whole number from 1")
    if version > VERSION:
        raise FitError(
            f"It has format version {version}, and this release reads up to {VERSION}. Upgrade "
            "napari-conicfit, from where you got it."
        )
    fields = Fields(from_version1(document) if version == 1 else document)
    result = fields.text("result", ("ConicFit", "ConicFits", "RingFits"))
    records = [read_fit(fit) for fit in fields.parts("fits")]
    fields.require(result != "ConicFit" or len(records) == 1, "fits", "one fit")
    patterns = read_patterns(fields, records) if result == "RingFits" else None
    return Contents(result, records, fields.texts("notes"), patterns)
