"""Rough outlines and their pixels, to edge points that are good to a fraction of a pixel."""

from typing import Any

from ...core.fit.edges import fit_edges
from ...core.fit.request import make_request
from ..outline import RoughOutline
from .steps import measure_edges

__all__ = ["RoughOutline", "measure", "measure_edges"]


def measure(frame: Any, outlines: Any, kind: str, calibration: Any) -> Any:
    request = make_request(kind, "optimal", True, False, False, calibration)
    return fit_edges(measure_edges(frame, outlines, kind, calibration), request)
