"""The sums that the least squares of each cell needs, from the bins of an unwrapped image."""

import numpy as np

from ...core.compiled import Array, Floats, compiled, internal
from .polar import COUNT, LEVEL, MISSING, SECTORS, VALUE

RIGHT_SIDES = 4  # The pixels' value, and depth times each of 1, cos u and cos 2u.


@compiled
def cell_sums(
    bins: Floats,
    layout: tuple[float, float, int, int],
    conjugate: Floats,
    middles: Floats,
    halves: Floats,
    flanks: Floats,
    merged: Array,
    bounds: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Three arrays by ring and sector, filled at the first sector of each cell.

    They hold the right-hand sides and then the normal matrix of the first `terms` of 1, cos u,
    cos 2u, sin u and sin 2u; each flank's count, value and depth; and the sum of squares, the
    number of bins, the missing pixels and the depth of the middle.
    """
    start, step, power, terms = layout
    sums = np.zeros((len(middles), SECTORS, terms, RIGHT_SIDES + terms))
    sides = np.zeros((len(middles), SECTORS, 2, 3))
    tallies = np.zeros((len(middles), SECTORS, 4))
    row = np.ones(RIGHT_SIDES + 5)
    for k in range(len(middles)):
        for j in range(SECTORS):
            cell = j - j % merged[k]
            middle, half = middles[k, cell], halves[k, cell]
            depth = _depth(max(middle, 0.0) ** (1 / power), conjugate[j])
            tallies[k, cell, 3] += depth / merged[k]
            low = max(max(middle - flanks[k] * half, 0.0) ** (1 / power), bounds[0, j], start)
            high = min(max(middle + flanks[k] * half, 0.0) ** (1 / power), bounds[1, j])
            last = min(int((high - start) / step) + 1, bins.shape[1])
            for i in range(int((low - start) / step), last):
                count = bins[j, i, COUNT]
                level = bins[j, i, LEVEL] / count if count else start + step * (i + 0.5)
                u = ((level if power == 1 else level * level) - middle) / half
                if abs(u) < 1:
                    tallies[k, cell, 2] += bins[j, i, MISSING]
                if count == 0:
                    continue
                value, deeper = bins[j, i, VALUE] / count, _depth(level, conjugate[j]) - depth
                if flanks[k] - 0.5 < abs(u) < flanks[k]:
                    sides[k, cell, int(u > 0), 0] += count
                    sides[k, cell, int(u > 0), 1] += count * value
                    sides[k, cell, int(u > 0), 2] += count * deeper
                if abs(u) < 1:
                    cos = np.cos(np.pi * u)
                    sin, cos2 = np.copysign(np.sqrt(1 - cos * cos), u), 2 * cos * cos - 1
                    row[0], row[1], row[2], row[3] = value, deeper, deeper * cos, deeper * cos2
                    row[5], row[6], row[7], row[8] = cos, cos2, sin, 2 * sin * cos
                    for a in range(terms):
                        for b in range(RIGHT_SIDES + terms):
                            sums[k, cell, a, b] += count * row[RIGHT_SIDES + a] * row[b]
                    tallies[k, cell, 0] += count * value * value
                    tallies[k, cell, 1] += 1
    return sums, sides, tallies


@internal
def _depth(level: float, conjugate: float) -> float:
    """Distance along a sector: the level itself, or Re z − Im z on a saddle, with z² = q + ip."""
    if conjugate == 0:
        return level
    size = np.sqrt(level**4 + conjugate**2)
    return np.sqrt((size + level**2) / 2) - np.sqrt(max(size - level**2, 0.0) / 2)
