"""Turn what was found into the seeds that the measurement takes."""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.conic import Conic
from ...core.errors import FitError
from ...core.fit import fit_conic
from ..edges import Seed
from .evidence import SCATTER, SHARE
from .ovals import major_angle, semi_axes
from .request import Request
from .search import Candidates

_LEAST_SLACK = 1.5


def candidate_seeds(
    candidates: Candidates, request: Request, corner: tuple[int, int] = (0, 0)
) -> list[Seed]:
    """`corner` is where the searched window starts in the image."""
    ovals = candidates.in_image()
    major, minor = semi_axes(ovals)
    slack = np.maximum(
        _LEAST_SLACK, (0.3 + 2.5 * candidates.evidence[:, SCATTER]) * 2.0**candidates.depth
    )
    if request.kind == "circle":
        slack = np.maximum(slack, 1 + major * (1 - 1 / _world_ratio(ovals, request)) / 2)
    return [
        Seed(Conic.ellipse(center, a, b, angle), request.feature, int(polarity), float(off))
        for center, a, b, angle, polarity, off in zip(
            ovals[:, :2] + corner,
            major,
            minor,
            major_angle(ovals),
            candidates.polarity,
            slack,
            strict=True,
        )
    ]


def round_enough(candidates: Candidates, request: Request) -> Array:
    """Which could be called circles in the world. Part of an outline says less about its shape."""
    limit = np.where(candidates.evidence[:, SHARE] > 0.7, 1.25, 1.5)
    return _world_ratio(candidates.ovals, request) < limit


def _world_ratio(ovals: Floats, request: Request) -> Floats:
    shapes = request.calibration.linear @ ovals[:, [2, 3, 3, 4]].reshape(-1, 2, 2)
    axes = np.linalg.svd(shapes, compute_uv=False)
    return axes[:, 0] / axes[:, 1]


def rough_conic(points: Floats, request: Request, *, robust: bool = False) -> Conic:
    """The conic of the kind asked for through points, in pixels. Raises `FitError` if none."""
    if request.kind != "circle":
        return fit_conic(points, request.kind, robust=robust)._posterior.conic
    matrix = request.calibration.matrix
    fit = fit_conic(points, "circle", robust=robust, transform=matrix)
    return fit._posterior.conic.transformed(np.linalg.inv(matrix))


def path_seed(points: Floats, brighter: Floats | None, request: Request, *, whole: bool) -> Seed:
    """The seed for points on a curve. `brighter` holds a unit vector uphill at each, if known."""
    conic = rough_conic(points, request, robust=len(points) >= 12)
    distances = conic.distance(points)
    if not np.isfinite(distances).all():
        raise FitError(f"The outline does not follow any {request.kind}.")
    polarity = 0
    if brighter is not None and request.feature == "edge":
        polarity = -int(np.sign(np.median(conic.distance(points + brighter) - distances)))
    slack = _LEAST_SLACK + float(np.quantile(np.abs(distances), 0.8))
    span = None if whole and conic.is_closed else points[np.abs(distances) <= 2 * slack]
    return Seed(conic, request.feature, polarity, slack, span)
