"""Each stretch of edge, and each patch of the image, serves one ellipse."""

import numpy as np

from ...core.compiled import Array, Floats, compiled, internal, larger
from ..records import Struct
from .calipers import COUNT
from .candidates import locate, on_ellipse

_MOST_LOST = 0.3  # The share of its edge that a candidate may have in common with better ones.
_MOST_COVERED = 0.55  # The share of the smaller area that two inexact outlines may have in common.
_EXACT = 3.2  # An outline with a higher prior may overlap others at will.


def select(candidates: Array, rank: Floats, line: bool) -> Array:
    """The indices of those that are left when each, by falling rank, takes what is its own."""
    order = np.argsort(-rank, kind="stable")
    boxes, kept = np.empty((3, len(order))), np.empty(len(order), int)
    return kept[: _select(candidates, order, line, kept, boxes, np.empty(COUNT))]


@compiled
def _select(
    candidates: Array, order: Array, line: bool, kept: Array, boxes: Floats, lost: Floats
) -> int:
    count = 0
    for index in order:
        c, beaten = candidates[index], False
        reach = c.mean + (c.stretch_y**2 + c.stretch_x**2) ** 0.5 + c.width
        for k in range(COUNT):
            lost[k] = 0.0
        for j in range(count):
            if (boxes[0, j] - c.y) ** 2 + (boxes[1, j] - c.x) ** 2 < (boxes[2, j] + reach) ** 2:
                better = candidates[kept[j]]
                beaten = _lose_edge(c, better, line, lost) > _MOST_LOST * c.share
                beaten = beaten or (c.prior < _EXACT and _covered(c, better))
                if beaten:
                    break
        if not beaten:
            kept[count], boxes[0, count], boxes[1, count], boxes[2, count] = index, c.y, c.x, reach
            count += 1
    return count


@internal
def _lose_edge(c: Struct, better: Struct, line: bool, lost: Floats) -> float:
    """Mark the crossings that lie on a better one's edge. Returns the share of all those lost."""
    tolerance, total = 2.5 * better.scatter + larger(better.width, c.width), 0.0
    sign = 0.0 if line else c.polarity * better.polarity
    for k in range(COUNT):
        y, x = c.point_y[k], c.point_x[k]
        distance, dy, dx = locate(better, y, x)
        if abs(distance) < tolerance and lost[k] < c.weight[k]:
            _, _, v, u = on_ellipse(c, k, 1.0)
            agreement = v * dy + u * dx
            lost[k] = c.weight[k] if (sign * agreement if sign else abs(agreement)) > 0.7 else 0.0
        total += lost[k] / COUNT
    return total


@internal
def _covered(c: Struct, better: Struct) -> bool:
    """Whether they overlap too much for two objects, and yet one is not nested in the other."""
    small, large = (c, better) if c.radius < better.radius else (better, c)
    within = 0.0
    for k in range(2 * COUNT):
        y, x, _, _ = on_ellipse(small, k % (COUNT // 2) * 2, ((k // (COUNT // 2) + 0.5) / 4) ** 0.5)
        within += (locate(large, y, x)[0] < 0) / (2 * COUNT)
    ratio, opposite = small.radius / large.radius, c.polarity * better.polarity < 0
    nested = within > (0.8 if opposite else 0.9) and (opposite or ratio < 0.45)
    near = 3 * better.width if opposite else 0.1 * small.radius
    nested |= (c.y - better.y) ** 2 + (c.x - better.x) ** 2 < near**2 and (opposite or ratio < 0.8)
    return within > _MOST_COVERED and not nested and (ratio > 0.45 or c.radius < better.radius)
