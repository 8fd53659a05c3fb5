"""The keys that a fit and its edge points both have: calibration, flags, columns and options."""

import re
from types import NoneType
from typing import Any

from ...core.calibration import calibrate
from ..limits import STACK_FRAMES
from .values import Fields, numbers, plain


def write_context(holder: Any) -> dict[str, Any]:
    return {
        "columns": plain(holder.columns),
        "flags": plain(holder.flags),
        "unit": holder.calibration.unit,
        "transform": numbers(holder.calibration.matrix),
        "options": plain(holder.options),
    }


def read_context(fields: Fields, ndim: int = 2) -> dict[str, Any]:
    columns, options = (
        fields.mapping("columns", str, int, float, NoneType),
        fields.mapping("options"),
    )
    for name, value in columns.items():
        if re.fullmatch(r"frame(_\d+)?|baseline_[xy][01]", name) and value is not None:
            fields.require(not isinstance(value, str) and abs(value) < 2**63, name, "a number")
    for name in ("number", "image"):
        fields.require(isinstance(columns.get(name) or 0, int), name, "a whole number")
    transform = fields.array("transform", ndim + 1, ndim + 1)
    if options.get("plane") is not None:
        _check_plane(fields.part("options").part("plane"))
    return {
        "columns": columns,
        "flags": fields.mapping("flags", str),
        "calibration": calibrate(fields.text("unit"), transform=transform, ndim=ndim),
        "options": options,
    }


def _check_plane(fields: Fields) -> None:
    count = len(fields.text("axes"))
    shape, index = (fields.indices(key, STACK_FRAMES + 1) for key in ("shape", "index"))
    within = len(shape) == len(index) == count and (index < shape).all()
    fields.require(within, "index", "a place within its shape")
