"""What the search hands to the measurement: rough outlines, and the points that they rest on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.geometry.conic import Conic
from ...core.points.fit import fit_set
from ..outline import RoughOutline
from ..request import LINES, ImageRequest
from ..vectors import as_pairs
from .candidates import ellipses_of, jitter
from .ellipses import Ellipses
from .nesting import Objects

_LEAST_SLACK = 1.5
_UNCERTAIN = (
    "This outline was only just accepted, so it may be a gap, a mark or a part of something else. "
    "Check it on the image."
)
_FEATURES = {line: feature for feature, line in LINES.items()}


@dataclass(frozen=True, eq=False)
class Contour:
    """A label's boundary in order, and whether that is too little to give a curve by itself."""

    points: Floats
    guessed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Found(RoughOutline):
    """A rough outline, with the columns of its row, and what stands in if it cannot be measured.

    That is the search's `candidate`, a label's `contour`, or the `path` that was traced near a
    user's points.
    """

    columns: dict[str, Any] = field(default_factory=dict)
    flags: dict[str, str] = field(default_factory=dict)
    candidate: Array | None = None
    contour: Contour | None = None
    path: Floats | None = None


def object_outlines(objects: Objects, request: ImageRequest, numbered: bool = True) -> list[Found]:
    edge, ellipses = objects.edge, objects.ellipses
    slack = np.maximum(_LEAST_SLACK, 0.3 * edge["step"] + 2.5 * edge["scatter"])
    blur = np.maximum(0.75 * edge["width"], 1.0)
    if request.kind == "circle":
        slack = np.maximum(slack, 1 + ellipses.major * (1 - 1 / world_ratio(ellipses, request)) / 2)
    return [
        Found(
            conic,
            _FEATURES[objects.line[row]],
            int(objects.polarity[row]),
            float(slack[row]),
            hole=bool(objects.hole[row]),
            columns={"object": int(objects.number[row])} if numbered else {},
            flags={} if edge["sure"][row] else {"uncertain_outline": _UNCERTAIN},
            candidate=edge[row : row + 1],
            side=request.side,
            blur=float(blur[row]),
            found=True,
        )
        for row, conic in enumerate(ellipses.conics())
    ]


def of_kind(candidates: Array, request: ImageRequest) -> Array:
    """If circles are wanted, which are round enough. Part of an outline says less of its shape."""
    if request.kind != "circle":
        return np.ones(len(candidates), bool)
    most = np.where(candidates["share"] > 0.7, 1.25, 1.5)
    most += 5 * jitter(candidates) / candidates["radius"]
    return world_ratio(ellipses_of(candidates), request) < most


def world_ratio(ellipses: Ellipses, request: ImageRequest) -> Floats:
    axes = as_pairs(ellipses.from_unit(np.array([1, 1j])) - ellipses.center[:, None])
    lengths = np.linalg.svd(axes @ request.calibration.linear.T, compute_uv=False)
    return lengths[:, 0] / lengths[:, 1]


def conic_through(points: Floats, request: ImageRequest, *, robust: bool = False) -> Conic:
    """The conic that is asked for, in pixels. Raises `FitError` if the points give none."""
    fit = fit_set(points, replace(request.fit, robust=robust))
    return fit.posterior.conic.transformed(np.linalg.inv(request.calibration.matrix))


def path_outline(
    points: Floats, uphill: Floats, request: ImageRequest, whole: bool = False
) -> Found:
    """The outline through points on a curve. For a step, `uphill` holds a unit vector at each."""
    conic = conic_through(points, request, robust=len(points) >= 12 and not whole)
    distances = conic.distance(points)
    if not np.isfinite(distances).all():
        raise FitError(f"The outline does not follow any {request.kind}.")
    rise = np.median(conic.distance(points + uphill) - distances)
    polarity = 0 if request.line else -int(np.sign(rise))
    slack = _LEAST_SLACK + float(np.quantile(np.abs(distances), 0.8))
    span = None if whole and conic.is_closed else points[np.abs(distances) <= 2 * slack]
    return Found(conic, request.feature, polarity, slack, span, side=request.side)
