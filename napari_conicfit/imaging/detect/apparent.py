"""The outline as it appears, for an object that the model of a blurred edge does not fit.

A spot hardly wider than its blur, or a nucleus in a clump, still has a place and a size. The
ellipse through its edgels gives both, but blur has moved those: by about w²κ/2 for an edge of width
w and curvature κ, and by no more than about w. That shift is part of the errors.
"""

from dataclasses import replace

import numpy as np

from ...core.errors import FitError
from ...core.fit.points import fit_set
from ...core.fit.posterior import condition
from ...core.fit.request import make_request
from ...core.geometry.design import substitution
from ...core.record import Record
from .request import Request
from .seeds import FoundSeed

_FLAG = (
    "This object is too small, faint or uneven for the model of a blurred edge, so this is the "
    "outline as it appears. Blur has shifted it; the errors of the axes allow for that."
)


def apparent_record(seed: FoundSeed, request: Request) -> Record | None:
    """The fit of a seed's own edgels, or None if they give no ellipse."""
    calibration = request.calibration
    points = np.unique(seed.edgels, axis=0) * seed.step + seed.corner
    kind = "circle" if request.kind == "circle" else "any"
    try:
        record = fit_set(
            points, make_request(kind, "optimal", False, False, False, calibration), seed.sigma
        )
    except FitError:
        return None
    conic, covariance = record.posterior.conic, record.posterior.covariance
    if not conic.is_closed or not np.isfinite(conic.semi_minor):
        return None
    a, b, width = conic.semi_major, conic.semi_minor, seed.width * calibration.pixel_size
    if request.kind == "circle":
        stretches = [np.eye(2) * min(width**2 / (2 * a), width / 2) / a]
    else:
        major = np.array([np.cos(conic.angle), np.sin(conic.angle)])
        along = np.outer(major, major)
        stretches = [
            along * min(width**2 * a / (2 * b * b), width / 2) / a,
            (np.eye(2) - along) * min(width**2 / (2 * b), width / 2) / b,
        ]
    center = conic.to_local(conic.center)
    for stretch in stretches:
        wider, narrower = (substitution(np.eye(2) + s, -s @ center) for s in (stretch, -stretch))
        change = (wider - narrower) @ conic.local / 2
        covariance = covariance + np.outer(change, change)
    posterior = condition(request.kind, conic, covariance, np.inf, record.points)
    if not posterior.ok:
        return None
    flags = {"apparent_outline": _FLAG}
    return replace(record, posterior=posterior, flags=flags, calibration=calibration, options={})
