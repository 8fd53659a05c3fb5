"""Results as strict JSON values, and back without loss.

Floats are written with all their digits. What JSON lacks is an object with one tag:
``{"$float": "inf"}``, ``{"$tuple": […]}``, and ``{"$array": dtype, "shape": […], "values": […]}``.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.calibration import calibrate
from ..core.errors import FitError
from ..core.fit.posterior import Posterior
from ..core.record import Record
from ..core.rings.pattern import RingPattern

_DTYPES = {np.dtype(code).name for code in "?bhiqBHIQefd"}


class Contents(NamedTuple):
    """All that a result holds. `result` is the name of its class."""

    result: str
    records: Sequence[Record]
    notes: tuple[str, ...] = ()
    pattern: RingPattern | None = None


def encode_contents(contents: Contents) -> dict[str, Any]:
    document: dict[str, Any] = {"result": contents.result, "notes": list(contents.notes)}
    if contents.pattern is not None:
        document["pattern"] = _encode(contents.pattern)
    return document | {"fits": [_encode(record) for record in contents.records]}


def decode_contents(document: dict[str, Any]) -> Contents:
    result = document["result"]
    if result not in ("ConicFit", "ConicFits", "RingFits"):
        raise ValueError(f"unknown kind of result {result!r}")
    records = [_record(_decode(fields)) for fields in document["fits"]]
    if result == "ConicFit":
        (record,) = records
        return Contents(result, [record])
    notes = tuple(str(note) for note in document["notes"])
    pattern = RingPattern(**_decode(document["pattern"])) if result == "RingFits" else None
    return Contents(result, records, notes, pattern)


def _record(fields: dict[str, Any]) -> Record:
    """Check the shapes now, so that a damaged file fails here rather than in a later use."""
    fields["posterior"] = Posterior.stack([Posterior(**fields["posterior"])])[0]
    matrix, unit = fields["calibration"]["matrix"], fields["calibration"]["unit"]
    fields["calibration"] = calibrate(unit, transform=matrix)
    record = Record(**fields)
    mappings = record.flags, record.options, record.columns
    if record.points.shape != (*record.inliers.shape, 2) or record.inliers.dtype != bool:
        raise ValueError("its points and inliers do not match")
    if not all(isinstance(mapping, dict) for mapping in mappings) or not np.isreal(record.sigma):
        raise ValueError("a field has the wrong type")
    return record


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": str(value)}
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.name in _DTYPES:
        values = value.ravel().tolist()
        if not np.isfinite(value).all():
            values = [v if math.isfinite(v) else str(v) for v in values]
        return {"$array": value.dtype.name, "shape": list(value.shape), "values": values}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": [_encode(item) for item in value]}
    if isinstance(value, Mapping):
        return {str(key): _encode(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
    raise FitError(f"A value of type {type(value).__name__} cannot be saved.")


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$tuple" in value:
        return tuple(_decode(value["$tuple"]))
    if "$array" in value:
        if value["$array"] not in _DTYPES:
            raise ValueError(f"unknown type of array {value['$array']!r}")
        return np.array(value["values"], dtype=value["$array"]).reshape(value["shape"])
    return {key: _decode(item) for key, item in value.items()}
