"""`EdgePoints` where users pass points: telling them apart, and the options that they rule out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...calibration import PIXELS
from ...edge_points import EdgePoints
from ...errors import FitError, check_choice
from ...inputs import as_centers
from ..record import Record
from ..request import FitRequest
from .fit import fit_edges


def holds_edges(sets: Any) -> bool:
    """Whether a list of sets is one of `EdgePoints`."""
    if isinstance(sets, EdgePoints):
        raise FitError("fit_conics takes a sequence of EdgePoints. For one, use fit_conic.")
    if not isinstance(sets, Sequence):
        return False
    count = sum(isinstance(each, EdgePoints) for each in sets)
    if 0 < count < len(sets):
        raise FitError("Give either EdgePoints or arrays of points, not some of each.")
    return count > 0


def fit_given_edges(
    edges: Sequence[EdgePoints],
    request: FitRequest,
    sigma: Any = None,
    center: Any = None,
    covariance: Any = None,
    nan_policy: str = "raise",
) -> list[Record]:
    """`fit_edges`, with the arguments of `fit_sets`."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    if sigma is not None or covariance is not None:
        raise FitError(
            "EdgePoints have errors of their own. Leave out sigma and point_covariance, or fit "
            "their .points."
        )
    if request.weighting != "optimal" or not request.curvature_correction:
        raise FitError(
            "EdgePoints are weighted by their own errors. Leave out weighting and "
            "curvature_correction, or fit their .points."
        )
    given = request.calibration
    if given is not PIXELS and not all(
        each.unit == given.unit and np.allclose(each.calibration.matrix, given.matrix, atol=0)
        for each in edges
    ):
        raise FitError(
            "EdgePoints have a calibration of their own. Give unit, spacing or transform to "
            "find_edges, or change the result with .calibrated()."
        )
    if nan_policy == "omit":
        edges = [_without_gaps(each) for each in edges]
    return fit_edges(edges, request, None if center is None else as_centers(center, len(edges)))


def _without_gaps(edges: EdgePoints) -> EdgePoints:
    missing = np.isnan(edges.points).any(axis=1)
    return edges[~missing] if missing.any() else edges
