"""The keys that a fit and its edge points both have: calibration, flags, columns and options."""

from types import NoneType
from typing import Any

from ...core.calibration import calibrate
from ...core.edge_points import EdgePoints
from ...core.record import Record
from .values import Fields, numbers, plain


def write_context(holder: Record | EdgePoints) -> dict[str, Any]:
    return {
        "columns": plain(holder.columns),
        "flags": plain(holder.flags),
        "unit": holder.calibration.unit,
        "transform": numbers(holder.calibration.matrix),
        "options": plain(holder.options),
    }


def read_context(fields: Fields) -> dict[str, Any]:
    return {
        "columns": fields.mapping("columns", str, int, float, NoneType),
        "flags": fields.mapping("flags", str),
        "calibration": calibrate(fields.text("unit"), transform=fields.array("transform", 3, 3)),
        "options": fields.mapping("options"),
    }
