"""Turn what was found into the seeds that the measurement takes."""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.fit.points import plain_fit
from ...core.geometry.conic import Conic
from ..measure import RoughOutline
from .acceptance import jitter
from .evidence import SCATTER, SHARE, VISIBLE, WIDTH
from .ovals import major_angle, semi_axes
from .pyramid import Level
from .request import Request
from .search import Candidates

_LEAST_SLACK = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class FoundSeed(RoughOutline):
    """A seed from the search, with the edgels that it rests on.

    In the image they lie at edgels·step + corner. `width` is the edge's, and `sigma` is the error
    that an independent edgel would need to stand for these; both are in the image's pixels.
    """

    edgels: Floats
    step: float
    corner: Floats
    width: float
    sigma: float
    whole: bool  # Whether most of what is in the frame shows an edge.


def candidate_seeds(
    levels: list[Level], candidates: Candidates, request: Request, corner: tuple[int, int] = (0, 0)
) -> list[RoughOutline]:
    """`corner` is where the searched window starts in the image."""
    ovals, evidence, step = candidates.in_image(), candidates.evidence.T, 2.0**candidates.depth
    (major, minor), angle = semi_axes(ovals), major_angle(ovals)
    slack = np.maximum(_LEAST_SLACK, (0.3 + 2.5 * evidence[SCATTER]) * step)
    if request.kind == "circle":
        slack = np.maximum(slack, 1 + major * (1 - 1 / _world_ratio(ovals, request)) / 2)
    # Neighbouring edgels share their noise over about 3.5 widths.
    sigma = np.maximum(evidence[SCATTER], jitter(candidates)) * np.sqrt(3.5 * evidence[WIDTH])
    conics = Conic.ellipse(ovals[:, :2] + corner, major, minor, angle)
    return [
        FoundSeed(
            Conic(conics.local[i], conics.origin[i], conics.scale[i]),
            request.feature,
            int(candidates.polarity[i]),
            float(slack[i]),
            edgels=levels[candidates.depth[i]].edgels[support[support >= 0], :2].astype(float),
            step=step[i],
            corner=np.add(corner, (step[i] - 1) / 2),
            width=evidence[WIDTH, i] * step[i],
            sigma=sigma[i] * step[i],
            whole=evidence[SHARE, i] > 0.55 * evidence[VISIBLE, i],
        )
        for i, support in enumerate(candidates.supports)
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
        return plain_fit(points, request.kind, robust=robust).posterior.conic
    matrix = request.calibration.matrix
    fit = plain_fit(points, "circle", robust=robust, calibration=request.calibration)
    return fit.posterior.conic.transformed(np.linalg.inv(matrix))


def path_seed(
    points: Floats, brighter: Floats | None, request: Request, *, whole: bool
) -> RoughOutline:
    """The seed for points on a curve. `brighter` holds a unit vector uphill at each, if known."""
    conic = rough_conic(points, request, robust=len(points) >= 12 and not whole)
    distances = conic.distance(points)
    if not np.isfinite(distances).all():
        raise FitError(f"The outline does not follow any {request.kind}.")
    polarity = 0
    if brighter is not None and request.feature == "edge":
        polarity = -int(np.sign(np.median(conic.distance(points + brighter) - distances)))
    slack = _LEAST_SLACK + float(np.quantile(np.abs(distances), 0.8))
    span = None if whole and conic.is_closed else points[np.abs(distances) <= 2 * slack]
    return RoughOutline(conic, request.feature, polarity, slack, span)
