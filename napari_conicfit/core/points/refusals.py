"""Why a set of points has no fit, in words."""

import numpy as np

from ..compiled import Floats
from ..kernel.layout import COLLINEAR, LINE_PAIR, TOO_FEW
from .request import FitRequest


def explain(status: int, points: Floats, request: FitRequest) -> str:
    """The cause of a kernel's status, and what to do about it."""
    needed = max(request.parameters, 1)
    curve = {"any": "A conic", "ellipse": "An ellipse"}.get(request.kind, f"A {request.kind}")
    if request.known:
        curve += f" of known {' and '.join(request.known.names)}"
    if status == TOO_FEW and _is_straight(points):
        return (
            f"Too few points, and they are collinear. {curve} needs at least {needed}, which do "
            "not lie on one straight line."
        )
    if status == TOO_FEW:
        circle = ", or fit a circle, which needs 3" if needed == 5 and len(points) >= 3 else ""
        return (
            f"Too few points: {len(points)}. {curve} needs at least {needed}. "
            f"Add {needed - len(points)} more{circle}."
        )
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        return (
            f"{len(bad)} of the {len(points)} points are not finite (NaN or infinity), the first "
            f"in row {bad[0]}. Remove them, or give nan_policy='omit' to leave out NaN."
        )
    if (distinct := len(np.unique(points, axis=0))) < needed:
        return (
            f"The points are repeated: of {len(points)}, only {distinct} are distinct. "
            f"{curve} needs at least {needed}. Add points at other places on the curve."
        )
    if not 1e-140 < np.ptp(points, axis=0).max() < 1e140 and distinct > 1:
        return "The coordinates are too large or too small to square. Change their unit."
    if status == COLLINEAR or _is_straight(points):
        return "The points are collinear: they lie on one straight line. Add some where it bends."
    if status == LINE_PAIR:
        return (
            "The points lie on a pair of straight lines, a degenerate conic with no axes or "
            "curvature. Fit each line by itself, or add points on the curve."
        )
    if request.known:
        return "The points and what is known do not determine one curve. Add points elsewhere."
    mirrored = ", or mirror one another through the centre" if request.centred else ""
    return (
        f"The points do not determine one conic: all but one of them are collinear{mirrored}. "
        "Add points away from that line."
    )


def _is_straight(points: Floats) -> bool:
    if len(points) < 3 or not np.isfinite(points).all():
        return False
    return bool(np.linalg.matrix_rank(points - points[0], rtol=1e-5) == 1)
