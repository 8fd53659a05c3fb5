"""The schema of an ellipsoid. `EllipsoidRecord` says what each value means."""

from typing import Any

import numpy as np

from ...core.ellipsoids.record import EllipsoidRecord
from .context import read_context, write_context
from .values import Fields, numbers, packed

_ARRAYS = {"origin": (3,), "mean": (10,), "coefficients": (10,), "root": (10, 10)}
_NUMBERS = "scale", "dof", "sigma"


def write_ellipsoid(record: EllipsoidRecord) -> dict[str, Any]:
    values = {name: numbers(getattr(record, name)) for name in (*_NUMBERS, *_ARRAYS)}
    points = {"points": packed(record.points), "outliers": np.flatnonzero(~record.inliers).tolist()}
    return write_context(record) | {"kind": record.kind} | values | points


def read_ellipsoid(fields: Fields) -> EllipsoidRecord:
    points = fields.array("points", None, 3)
    values: dict[str, Any] = {name: fields.array(name, *shape) for name, shape in _ARRAYS.items()}
    values |= {name: float(fields.number(name)) for name in _NUMBERS}
    record = EllipsoidRecord(
        kind=fields.text("kind", ("ellipsoid", "sphere", "")),
        points=points,
        inliers=~np.isin(np.arange(len(points)), fields.indices("outliers", len(points))),
        **values,
        **read_context(fields, ndim=3),
    )
    if record.ok:
        for name in _ARRAYS:
            fields.require(np.isfinite(values[name]).all(), name, "finite")
        fields.require(0 < record.scale < np.inf and record.dof >= 0, "scale and dof", "positive")
        fields.require(np.isfinite(record.in_voxels[0]).all(), "mean", "an ellipsoid")
    return record
