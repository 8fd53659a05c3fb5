"""Results as strict JSON values, and back without loss.

Floats are written with all their digits. What JSON lacks is an object with one tag:
``{"$float": "inf"}``, ``{"$tuple": […]}``, and ``{"$array": dtype, "shape": […], "values": […]}``.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.calibration import calibrate
from ..core.errors import FitError
from ..core.posterior import Posterior
from ..core.record import Record
from ..core.result import ConicFit
from ..core.results import ConicFits

_DTYPES = {np.dtype(code).name for code in "?bhiqBHIQefd"}


def encode_result(result: ConicFit | ConicFits) -> dict[str, Any]:
    if isinstance(result, ConicFit):
        return {"result": "ConicFit", "fits": [_encode(result._record)]}
    document = {"result": "ConicFits", "notes": list(result.notes)}
    if (pattern := getattr(result, "_pattern", None)) is not None:
        document |= {"result": "RingFits", "pattern": _encode(pattern)}
    return document | {"fits": [_encode(record) for record in result._records]}


def decode_result(document: dict[str, Any]) -> ConicFit | ConicFits:
    if document["result"] not in ("ConicFit", "ConicFits", "RingFits"):
        raise ValueError(f"unknown kind of result {document['result']!r}")
    records = [_record(_decode(fields)) for fields in document["fits"]]
    if document["result"] == "ConicFit":
        (record,) = records
        return ConicFit(record)
    notes = tuple(str(note) for note in document["notes"])
    if document["result"] == "RingFits":
        from ..imaging.rings import RingFits, RingPattern

        return RingFits(records, notes, RingPattern(**_decode(document["pattern"])))
    return ConicFits(records, notes)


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
