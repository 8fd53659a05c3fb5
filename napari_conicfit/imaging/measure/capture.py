"""Pull rough outlines that may be several pixels off onto their edges.

Each node scores the offsets within its slack by a matched filter. Scores are pooled along the
outline, and saturate, so that a stretch of a stronger edge nearby does not draw it off a
continuous one. A robust fit then moves the conic to the best offsets.
"""

import numpy as np
from scipy import ndimage

from ...core.compiled import Array, Floats
from ...core.runs import Runs
from .nodes import move, normals_of
from .refit import refit
from .state import State

#: Pixels. From closer than this, the measurement finds its own way.
NEAR_ENOUGH = 1.5

_STEPS = 8  # Offsets on each side, however wide the slack.
_EDGE = np.array([0.1, 0.4, 0.5, 0.0, -0.5, -0.4, -0.1])
_LINE = np.array([-0.25, -0.25, 0.25, 0.5, 0.25, -0.25, -0.25])
_WEAK = 0.3  # Where the score is under this part of the typical one, there is no edge.


def capture(pixels: Array, state: State, line: Array, sign: Floats, basis: Floats) -> None:
    """`line` says which follow a line and not a step; `sign` is that of its contrast, or 0."""
    sectors, runs, owner = state.sectors, state.runs, state.runs.owner
    slack = state.outlines.slack.copy()
    for turn in range(3):
        normals, pitch = normals_of(state), np.maximum(slack / _STEPS, 1.0)[owner, None]
        steps = np.arange(-_STEPS - 4, _STEPS + 5)
        reach = np.maximum(steps * pitch, -normals.depth[:, None])
        samples = _sample(pixels, sectors.node, normals.direction, reach)
        edge, ridge = (ndimage.correlate1d(samples, k)[:, 3:-3] for k in (_EDGE, _LINE))
        scores = np.nan_to_num(np.where(line[owner, None], ridge, edge))
        offsets = steps[3:-3] * pitch
        beyond = np.abs(offsets) > slack[owner, None] + pitch
        scores[beyond] = 0.0
        if turn == 0:
            sign = np.where(sign == 0, _likeliest_sign(scores, runs), sign)
        scores = np.where(sign[owner, None] == 0, np.abs(scores), sign[owner, None] * scores)
        scores /= runs.quantile(scores.max(axis=1), ~sectors.hidden, 0.7)[owner, None] + 1e-30
        pooled = _pooled(np.minimum(scores, 1 + 0.2 * (scores - 1)).clip(None, 1.5), state)
        pooled -= 0.2 * (offsets / (slack[owner, None] + pitch)) ** 2 + beyond
        rows, best = np.arange(len(owner)), pooled.argmax(axis=1).clip(1, scores.shape[1] - 2)
        before, peak, after = (pooled[rows, best + side] for side in (-1, 0, 1))
        part = (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-9))
        offset = offsets[rows, best] + part.clip(-0.5, 0.5) * pitch[:, 0]
        present = (peak > _WEAK) & (scores[rows, best] > _WEAK)
        # Next to a gap, the best offset turns along whatever hides the edge.
        trust = present * np.where(present[runs.beside(1)] & present[runs.beside(-1)], 1.0, 0.1)

        points, spread, misses = sectors.node + offset[:, None] * normals.direction, np.inf, offset
        for _ in range(3):  # Cauchy's weights.
            variance = (1 + (misses / spread) ** 2) / (trust + 1e-9)
            conic, misses = refit(state, points, normals.direction, variance, present, basis, True)
            spread = np.maximum(2.5 * runs.quantile(np.abs(misses), present), 0.5)[owner]
        moves = move(state, conic, state.outlines.ok, normals.direction)
        sectors.lump[:] = np.where(present, misses.clip(-3 * spread, 3 * spread), 0.0)
        sectors.lump *= (spread > 1.0) & np.isfinite(spread)
        sectors.live[:] = present | (runs.sum(present) < 4)[owner]
        if np.abs(moves).max() < NEAR_ENOUGH:
            break
        slack = np.minimum(slack, np.maximum(slack / 2, 2.0))
    sectors.home[:] = sectors.node


def _sample(pixels: Array, nodes: Floats, direction: Floats, reach: Floats) -> Floats:
    """The brightness along each normal: the median of three across it, which no hot pixel leads."""
    places = nodes.T[..., None] + direction.T[..., None] * reach
    across = (direction[:, ::-1] * (-1, 1)).T[..., None]
    a, b, c = (
        ndimage.map_coordinates(pixels, places + side * across, order=1, cval=np.nan)
        for side in (-1, 0, 1)
    )
    return np.where(
        np.isnan(a + c), b, np.maximum(np.minimum(a, c), np.minimum(np.maximum(a, c), b))
    )


def _likeliest_sign(scores: Floats, runs: Runs) -> Floats:
    """+1 or −1; or 0 where the sign turns with the direction, as in a relief."""
    strongest = scores[np.arange(len(scores)), np.abs(scores).argmax(axis=1)]
    bright, dark = (runs.sum((side * scores).max(axis=1)) for side in (1, -1))
    steady = runs.sum(strongest * strongest[runs.beside(2)]) > 0.6 * runs.sum(strongest**2)
    mixed = np.abs(runs.sum(strongest)) < 0.2 * runs.sum(np.abs(strongest))
    return np.where(steady & mixed, 0.0, np.where(bright >= dark, 1.0, -1.0))


def _pooled(scores: Floats, state: State) -> Floats:
    """Each node's scores, averaged with those of two neighbours on each side."""
    runs, linked = state.runs, state.sectors.linked[:, None]
    after, before = runs.beside(1), runs.beside(-1)
    for _ in range(2):
        around = np.where(linked, scores[after], scores) + np.where(
            linked[before], scores[before], scores
        )
        scores = scores / 2 + around / 4
    return scores
