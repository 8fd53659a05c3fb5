"""Straight runs of points, where something has cut the curve off, as a lid does a pupil.

A run may hold so many points that the conic bends to meet it. Then no residual stands out, and all
of them look like correlated noise. So the points are fitted as a conic and a few chords. Each chord
takes a run of neighbours: a choice by place and not by residual, which adds no bias.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import Array, Floats
from ..request import FitRequest
from ..solve import PackedSets
from .consensus import Distances, centred_points, model_basis

_FEWEST = 6  # Points on a chord.
_MOST_CHORDS = 4
_LENGTHS = 24  # Of the runs that are tried.
_ROUNDS = 8
_MARGIN = 16  # So many points on a chord add one at each end.
_GAIN = 12.0  # In χ²: the price of a chord's two parameters and its two ends.
# Times the noise: the least RMS distance of a chord from the curve, if the other residuals are
# independent, and if they are not. A wavy outline has flat stretches by chance.
_DEEP = 2.5, 8.0
_CORRELATED = 2.5  # Standard errors of the correlation between neighbours.
_STRAIGHT = 2.0  # Times the noise: the greatest RMS distance of its points from a chord.


class _Run(NamedTuple):
    rows: Array
    padded: Array  #: With a margin, since no residual tells where a chord ends.
    across: float  #: The mean square distance from the line.


def on_chords(one: PackedSets, request: FitRequest, keep: Array, most: int) -> Array:
    """Which of the points to `keep` lie on chords. Those are at most about `most`."""
    cut = np.zeros(len(keep), bool)
    if min(most, keep.sum() - 4 * request.parameters) < _FEWEST:
        return cut
    points, errors = centred_points(one, request)[0], one.error_roots(request.calibration)
    model = Distances.to_conics(points, errors, model_basis(request))
    weights = 2 / (errors**2).sum(axis=(1, 2))
    slopes, runs, searching = np.ones(len(keep)), list[_Run](), _ROUNDS
    while True:
        used = keep & ~cut
        for _ in range(2):
            conic = model.refit((used / slopes)[None])
            squares, slopes = (each[0] for each in model.squares(conic))
        variance = squares[used].sum() / (used.sum() - request.parameters) + 1e-20
        normals = model.gradient @ conic[0]  # They turn one way, all along a conic.
        order = np.flatnonzero(keep)[np.argsort(np.arctan2(*normals[keep].T), kind="stable")]
        if searching:
            runs = _best_runs(points, weights, squares, order, most, _GAIN * variance)
            before, cut = cut, _marked(len(keep), runs)
            if (keep & ~cut).sum() < 3 * request.parameters:
                return np.zeros(len(keep), bool)
            searching = 0 if (cut == before).all() else searching - 1
            continue
        signed = np.copysign(np.sqrt(squares), model.design @ conic[0])[order[used[order]]]
        rough = np.mean(signed[1:] * signed[:-1]) * np.sqrt(len(signed)) > _CORRELATED * variance
        sure = [run for run in runs if _is_chord(run, squares, variance, rough)]
        if len(sure) == len(runs) or not sure:
            return _marked(len(keep), sure)
        runs, cut = sure, _marked(len(keep), sure)


def _is_chord(run: _Run, squares: Floats, variance: float, rough: bool) -> bool:
    """Straight, and clear of the curve: most so in the middle, where a tangent would touch."""
    along = squares[run.rows]
    deep = np.array_split(along, 3)[1].mean() > along.mean() > _DEEP[int(rough)] ** 2 * variance
    return bool(deep and run.across < _STRAIGHT**2 * variance)


def _marked(count: int, runs: list[_Run]) -> Array:
    marked = np.zeros(count, bool)
    for run in runs:
        marked[run.padded] = True
    return marked


def _best_runs(
    points: Floats, weights: Floats, squares: Floats, order: Array, most: int, price: float
) -> list[_Run]:
    """Neighbours in `order` that a line fits better than the conic does, by the `price`."""
    n, twice = len(order), np.tile(order, 2)
    (y, x), w = points[twice].T, weights[twice]
    terms = np.array([w, w * y, w * x, w * y * y, w * x * x, w * y * x, squares[twice]])
    sums = np.cumsum(np.pad(terms, ((0, 0), (1, 0))), axis=1)
    lengths = np.unique(np.geomspace(_FEWEST, min(most, n), _LENGTHS).round().astype(int))[:, None]
    starts = np.arange(0, n, 1 + n // 1000)
    total, sy, sx, yy, xx, yx, curved = sums[:, starts + lengths] - sums[:, None, starts]
    yy, xx, yx = yy - sy * sy / total, xx - sx * sx / total, yx - sy * sx / total
    straight = (yy + xx) / 2 - np.hypot((yy - xx) / 2, yx)
    gain, found = curved - straight, list[_Run]()
    while len(found) < _MOST_CHORDS and gain.max() > price:
        row, column = np.unravel_index(gain.argmax(), gain.shape)
        start, length = int(starts[column]), int(lengths[row, 0])
        margin = 1 + length // _MARGIN
        padded = order.take(np.arange(start - margin, start + length + margin), mode="wrap")
        found.append(_Run(padded[margin:-margin], padded, straight[row, column] / (length - 2)))
        most -= length
        overlaps = ((starts - start) % n < length) | ((start - starts) % n < lengths)
        gain[overlaps | (lengths > most)] = -np.inf
    return found
