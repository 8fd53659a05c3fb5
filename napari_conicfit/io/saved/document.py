"""A whole result as JSON values, and back without loss."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ...core.errors import FitError
from ...core.rings.pattern import RingPattern
from .ellipsoid import read_ellipsoid, write_ellipsoid
from .fit import read_fit, write_fit
from .fringes import read_phase, write_phase
from .pattern import read_patterns, write_patterns
from .values import Fields
from .version1 import from_version1

VERSION = 3

#: How the fits are written and read, by the name of the result's class in the singular.
_SCHEMAS: dict[str, tuple[Callable[[Any], dict[str, Any]], Callable[[Fields], Any]]] = {
    "ConicFit": (write_fit, read_fit),
    "RingFit": (write_fit, read_fit),
    "FringeFit": (write_phase, read_phase),
    "EllipsoidFit": (write_ellipsoid, read_ellipsoid),
}
_RESULTS = [name + s for name in _SCHEMAS for s in ("", "s") if name + s != "RingFit"]


class Contents(NamedTuple):
    """All that a result holds. `result` is the name of its class."""

    result: str
    records: Sequence[Any]
    notes: tuple[str, ...] = ()
    patterns: Mapping[int, RingPattern] | None = None


def write_document(contents: Contents) -> dict[str, Any]:
    document = {"version": VERSION, "result": contents.result, "notes": list(contents.notes)}
    if contents.patterns is not None:
        document["patterns"] = write_patterns(contents.patterns)
    write = _SCHEMAS[contents.result.removesuffix("s")][0]
    return document | {"fits": [write(record) for record in contents.records]}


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
    result = fields.text("result", _RESULTS)
    records = [_SCHEMAS[result.removesuffix("s")][1](fit) for fit in fields.parts("fits")]
    fields.require(result.endswith("s") or len(records) == 1, "fits", "one fit")
    patterns = read_patterns(fields, records) if result == "RingFits" else None
    return Contents(result, records, fields.texts("notes"), patterns)
