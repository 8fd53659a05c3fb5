"""The schema of a phase. `FringeRecord` says what each value means."""

from typing import Any

import numpy as np

from ...core.fringes import FringeRecord
from ..limits import check_frame
from .context import read_context, write_context
from .values import Fields, numbers, packed


def write_phase(record: FringeRecord) -> dict[str, Any]:
    names = "coefficients", "covariance", "truncation", "dof", "middle", "radius", "aperture"
    values = {name: numbers(getattr(record, name)) for name in names}
    maps = {"image_shape": list(map(int, record.shape)), "residuals": packed(record.residuals)}
    return write_context(record) | values | maps


def read_phase(fields: Fields) -> FringeRecord:
    coefficients, shape = fields.array("coefficients", None), fields.indices("image_shape", 2**31)
    count = len(coefficients)
    fields.require(count in (6, 10, 15), "coefficients", "6, 10 or 15 numbers")
    fields.require(len(shape) == 2, "image_shape", "two numbers")
    record = FringeRecord(
        coefficients,
        fields.array("covariance", count, count),
        fields.array("truncation", count),
        float(fields.number("dof")),
        fields.array("middle", 2),
        float(fields.number("radius")),
        fields.array("aperture", None, 2),
        tuple(shape.tolist()),
        fields.array("residuals", None, None),
        **read_context(fields),
    )
    if record.ok:
        check_frame(*record.shape)
        for key in ("covariance", "truncation", "middle", "aperture"):
            fields.require(np.isfinite(getattr(record, key)).all(), key, "finite")
        fields.require(0 < record.radius < np.inf and record.dof > 0, "radius and dof", "positive")
        fields.require(len(record.aperture) > 2, "aperture", "three or more corners")
        fields.require(record.residuals.size and shape.all(), "residuals", "a map of the image")
    return record
