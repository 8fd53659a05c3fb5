"""Each stretch of edge, and each patch of the image, serves one ellipse."""

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import SURE, merit
from .ellipses import dot
from .evidence import Candidates
from .snapping import STATIONS

_MOST_LOST = 0.3  # The share of its edge that a candidate may have in common with better ones.
_MOST_COVERED = 0.55  # The share of the smaller area that two inexact outlines may have in common.
_EVERY = slice(None, None, 2)


def exclusive(candidates: Candidates, rank: Floats, line: bool) -> Array:
    """The indices of those that are left when each, by falling rank, takes what is its own."""
    order = np.argsort(-rank, kind="stable")
    order = order[_unrepeated(candidates[order])]
    ranked = candidates[order]
    pair = np.sort(ranked.ellipses.neighbours(), axis=0)
    better, worse = pair[:, np.argsort(pair[1], kind="stable")]
    shared, covered = _shared_edge(ranked, better, worse, line), _covered(ranked, better, worse)
    weight = ranked.support.weight[:, _EVERY]
    clash = covered | (shared.sum(axis=1) > 1)
    better, worse, shared, covered = better[clash], worse[clash], shared[clash], covered[clash]
    kept, starts = np.ones(len(ranked), bool), np.searchsorted(worse, np.arange(len(ranked) + 1))
    for index in np.unique(worse):
        rows = slice(starts[index], starts[index + 1])
        standing = kept[better[rows]]
        lost = weight[index] @ shared[rows][standing].any(axis=0)
        kept[index] = lost <= _MOST_LOST * weight[index].sum() and not covered[rows][standing].any()
    return order[kept]


def _unrepeated(ranked: Candidates) -> Array:
    """False for those that nearly coincide with a better one. It spares the closer look."""
    ellipses, polarity = ranked.ellipses, ranked.target.polarity
    better, worse = np.sort(ellipses.neighbours(0.1), axis=0)
    gaps = ellipses[better].distance(ellipses[worse].from_unit(STATIONS[::6]))
    same = np.abs(gaps).max(axis=1, initial=0) < 0.1 * ellipses.minor[worse]
    return ~np.isin(np.arange(len(ranked)), worse[same & (polarity[better] == polarity[worse])])


def _shared_edge(ranked: Candidates, better: Array, worse: Array, line: bool) -> Array:
    """For each pair, the crossings of the worse one that lie on the edge of the better."""
    owner, points = ranked.ellipses[better], ranked.support.crossings.points[worse, _EVERY]
    tolerance = 2.5 * ranked.support.scatter[better]
    tolerance += np.maximum(ranked.width[better], ranked.width[worse])
    unit = owner.to_unit(points)
    station = np.rint(np.angle(unit) / np.angle(STATIONS[1])).astype(int)
    shown = ranked.support.weight[better[:, None], station] > 0.3
    agreement = dot(
        owner.normals(STATIONS[station]), ranked.ellipses.normals(STATIONS[_EVERY])[worse]
    )
    sign = ranked.target.polarity[better] * ranked.target.polarity[worse] * (not line)
    agreement = np.where(sign[:, None] == 0, np.abs(agreement), sign[:, None] * agreement)
    return shown & (agreement > 0.7) & (np.abs(owner.distance(points)) < tolerance[:, None])


def _covered(ranked: Candidates, better: Array, worse: Array) -> Array:
    """For each pair, whether they overlap more than the worse one's merit makes credible."""
    ellipses = ranked.ellipses
    swap = ellipses.radius[better] < ellipses.radius[worse]
    small, large = np.where(swap, better, worse), np.where(swap, worse, better)
    rows = np.flatnonzero((merit(ranked) < SURE)[worse])
    within = np.zeros(len(worse))
    within[rows] = ellipses[small[rows]].share_within(ellipses[large[rows]])
    ratio = ellipses.radius[small] / ellipses.radius[large]
    opposite = ranked.target.polarity[better] * ranked.target.polarity[worse] < 0
    sides = np.abs(ellipses.center[better] - ellipses.center[worse]) < 3 * ranked.width[better]
    nested = ((within > 0.9) & (opposite | (ratio < 0.45))) | (opposite & sides & (ratio > 0.7))
    return (within > _MOST_COVERED) & ~nested & ((ratio > 0.45) | ~swap)
