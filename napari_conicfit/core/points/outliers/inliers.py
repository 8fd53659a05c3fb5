"""Which points belong to the curve, when some do not.

Straight `chords` are left out. From the `consensus`, the set grows or shrinks until it holds just
the points whose residuals, studentised by the fit's own uncertainty, chance could give.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...compiled import Array, Floats
from ...kernel.layout import FITTED
from ...levels import threshold
from ...paper.conics import conic_design, gradient_design
from ..general import solve_any
from ..posterior import Posterior
from ..request import FitRequest
from ..solve import PackedSets
from .chords import on_chords
from .consensus import consensus
from .second_curve import split_curves

_GOOD_SHARE = 0.55  # At least this share of the points must be on the curve.
_LOST = 0.02  # The chance that a fit rejects any good point.
_FEW = 30  # With fewer degrees of freedom, a tight subset can arise by chance.
_LEAST_SURE = 0.4  # With less of the curve clear of a second one, the rest is mostly guessed.


class Inliers(NamedTuple):
    keep: Array
    flags: dict[str, str]


def find_inliers(one: PackedSets, request: FitRequest) -> Inliers:
    """A Boolean for each point of the one set, and any doubt about the choice."""
    keep = _on_curve(one, request)
    spare = len(keep) - _least(len(keep), request)
    if (cut := on_chords(one, request, keep, spare)).any():
        keep = ~cut
        keep[~cut] = _on_curve(one.select(0, keep), request)
        return Inliers(keep, {})
    if (split := split_curves(one, request, keep)) is None:
        return Inliers(keep, {})
    keep = split.likely & ~split.shared
    outcome = "They were left out, which widens the errors."
    if keep.sum() < max(_LEAST_SURE * split.likely.sum(), 2 * request.parameters):
        keep = split.likely
        outcome = "Each went to the likelier curve, so the errors are too small."
    sentence = (
        f"The outliers follow a second curve, which touches this one, and {split.shared.sum()} "
        f"points could belong to either. {outcome} If you can tell them apart, fit each by itself."
    )
    return Inliers(keep, {"touching_curve": sentence})


def _least(n: int, request: FitRequest) -> int:
    parameters = request.parameters
    return max(int(np.ceil(_GOOD_SHARE * n)), (n + parameters + 1) // 2, parameters + 1)


def _on_curve(one: PackedSets, request: FitRequest) -> Array:
    n, parameters = len(one.points), request.parameters
    keep, least = np.ones(n, dtype=bool), _least(n, request)
    if least >= n or not np.ptp(one.points, axis=0).any():
        return keep
    model = request if request.known or request.kind in ("circle", "parabola") else request.free
    if (agreeing := _least(n, request.plain)) < n:  # Known measures may allow fewer points.
        keep = consensus(one, request, agreeing)
    seen: set[bytes] = set()
    while keep.tobytes() not in seen and len(seen) < 30:
        seen.add(keep.tobytes())
        solution = solve_any(one.select(0, keep), model).solutions[0]
        if solution["status"] != FITTED:
            return np.ones(n, dtype=bool)
        excess, leverage = _studentise(one, model, solution, keep)
        passed = excess <= max(1.0, np.partition(excess, least - 1)[least - 1])
        hat = np.where(keep, leverage, leverage / (1 + leverage))
        keep = passed & ~_isolated(one.points, passed, hat, parameters)
    if keep.sum() - parameters < _FEW and not keep.all():
        return _readmit(one, model, keep, excess)
    return keep


def _studentise(
    one: PackedSets, model: FitRequest, solution: Array, keep: Array
) -> tuple[Floats, Floats]:
    """Each point's residual over the greatest that chance allows, and its leverage.

    The leverage is the variance of the curve there, over that of the point.
    """
    p, n = Posterior.of(solution), len(keep)
    points = model.calibration.to_world(one.points)
    feet = p.conic.nearest(points)
    variance = np.full(n, solution["sigma"] ** 2)
    if len(one.relative):
        variance /= one.relative[keep].mean()
    # Only the noise along the normal counts, and in the world that depends on its direction.
    local = p.conic.to_local(feet)
    slopes = gradient_design(local) @ p.mean
    stretched = ((slopes[:, None] @ one.error_roots(model.calibration)) ** 2).sum(axis=(1, 2))
    variance *= stretched / (slopes**2).sum(axis=1)
    curve = ((conic_design(local) @ p.root) ** 2).sum(axis=1) / (slopes**2).sum(axis=1)
    leverage = curve * (p.scale / max(1.0, solution["widening"])) ** 2 / variance
    squares = ((points - feet) ** 2).sum(axis=1) / variance
    squares /= np.where(keep, 1 - leverage, 1 + leverage).clip(0.01)
    if len(one.known):
        noise = max(1.0, solution["scatter"] / solution["sigma"])
        return np.sqrt(squares) / (noise * threshold(1 - _LOST / n, np.inf)), leverage
    dof = keep.sum() - model.parameters  # A kept point is judged as if it had been left out.
    squares = np.where(keep, squares * max(dof - 1, 0) / (dof - squares).clip(1e-9), squares)
    inside, outside = threshold(1 - _LOST / n, np.array([max(dof - 1, 0), dof]))
    return np.sqrt(squares) / np.where(keep, inside, outside), leverage


def _isolated(points: Floats, passed: Array, hat: Floats, parameters: int) -> Array:
    """Strays that happen to lie where the curve is extrapolated, and would steer it.

    No residual shows them, so they are known by their leverage and their distance from the
    rest. They are looked for only where other outliers show that there are strays.
    """
    from scipy.spatial import KDTree

    isolated, count = np.zeros(len(points), dtype=bool), passed.sum()
    if len(points) - count < 3 or count < 4 * parameters:
        return isolated
    gaps = KDTree(points[passed]).query(points[passed], [5])[0][:, 0]
    isolated[passed] = (gaps > 3 * np.quantile(gaps, 0.8)) & (hat[passed] > 2 * parameters / count)
    return isolated


def _readmit(one: PackedSets, model: FitRequest, keep: Array, excess: Floats) -> Array:
    """Take back the nearest rejected points, until what is left out is most surely not chance.

    Leaving out k of n points lowers the sum of squares by a known distribution; its tail, times
    the C(n, k) ways to choose them, bounds the chance that good points would do as much.
    """
    n, everything = len(keep), np.ones(len(keep), dtype=bool)

    def squares(subset: Array) -> float:
        part = one.select(0, subset)
        solution = solve_any(part, model).solutions[0]
        if solution["status"] != FITTED:
            return np.inf
        if len(one.known):
            return (solution["scatter"] / solution["sigma"]) ** 2 * (
                subset.sum() - model.parameters
            )
        weight = 1 / one.relative[subset].mean() if len(one.relative) else 1.0
        return solution["sigma"] ** 2 * (subset.sum() - model.parameters) * weight

    whole, best, lowest = squares(everything), everything, _LOST / 4
    rejected = np.flatnonzero(~keep)[np.argsort(-excess[~keep])]
    subset = everything.copy()
    for k, point in enumerate(rejected, 1):
        subset[point] = False
        if len(one.known):
            tail = special.chdtrc(k, max(whole - squares(subset), 0.0))
        else:
            tail = special.betainc(
                (n - k - model.parameters) / 2, k / 2, min(squares(subset) / whole, 1)
            )
        if (chance := tail * special.comb(n, k)) <= lowest:
            best, lowest = subset.copy(), chance
    return best
