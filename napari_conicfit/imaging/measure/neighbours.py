"""Keep each outline off the pixels of the outlines around it."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats, compiled, internal
from .cells import LIMITS, bin_scale
from .nodes import normals_of
from .state import State

_SAME = 1.2  # Pixels within which two curves are taken to lie on one edge.
_CLEARANCE = 2.5  # Blur widths, beyond which under 1% of a neighbour's step is left.


def find_room(state: State) -> None:
    """Set how far each sector may reach, and which outlines are crowded.

    A sector stays clear of its neighbours' blur. Where that would leave too little of the outline
    (nested edges, foam), it reaches half-way to the neighbour instead.
    """
    outlines, sectors, runs = state.outlines, state.sectors, state.runs
    if len(state) < 2:
        return
    normals, owner, reach = normals_of(state), runs.owner, -LIMITS[0] * bin_scale(state)
    middles = runs.mean(sectors.node, np.ones(len(owner)))
    radii = runs.max(np.hypot(*(sectors.node - middles[owner]).T))
    pairs = _near_pairs(middles, radii + reach / 2)
    pairs = pairs[outlines.ok[pairs[:, 1]]]
    limit = np.column_stack(
        [np.minimum(reach[owner], normals.depth), LIMITS[-1] * bin_scale(state)[owner]]
    )
    clear, halfway, blur = limit.copy(), limit.copy(), outlines.resolution
    curves = np.column_stack(
        [outlines.coefficients, outlines.origin, outlines.scale, _CLEARANCE * blur + 0.5]
    )
    rays = np.hstack([sectors.node, normals.direction])
    _march(pairs, runs.starts, rays, curves, clear, halfway)

    tightest = np.where(clear < limit, clear, np.inf).min(axis=1) / blur[owner]
    outlines.crowded[:] = runs.sum(tightest < 2) > 0.5 * runs.lengths
    least = np.maximum(1.5, outlines.reach - 1.5 * blur - 1)[owner, None]
    clear = np.where(tightest[:, None] < 1, 0.0, np.where(clear < limit, clear, np.inf))
    halfway = np.where(halfway < limit, np.maximum(halfway, least), np.inf)
    sectors.room[:] = np.where(outlines.crowded[owner, None], halfway, clear)


def _near_pairs(centers: Floats, radii: Floats) -> Array:
    """(M, 2): both orders of each pair of these circles that overlap."""
    found = KDTree(centers).query_ball_point(centers, 2 * radii)
    first = np.repeat(np.arange(len(centers)), [len(others) for others in found])
    second = np.concatenate(found).astype(np.int64)
    near = np.hypot(*(centers[first] - centers[second]).T) < radii[first] + radii[second]
    first, second = (side[near & (first != second)] for side in (first, second))
    both = np.unique(np.append(first * len(centers) + second, second * len(centers) + first))
    return np.column_stack(np.divmod(both, len(centers)))


@compiled
def _march(
    pairs: Array, starts: Array, rays: Floats, curves: Floats, clear: Floats, halfway: Floats
) -> None:
    """Shorten each ray of a pair's first outline to the margin of its second, and to half-way."""
    gaps = np.empty(len(rays))
    for pair in range(len(pairs)):
        own, other = pairs[pair, 0], pairs[pair, 1]
        same, margin = 0, min(curves[other, 9], 2 * curves[own, 9])
        for i in range(starts[own], starts[own + 1]):
            gaps[i] = _distance(curves, other, rays[i, 0], rays[i, 1])
            same += gaps[i] < _SAME
        if 2 * same > starts[own + 1] - starts[own]:
            continue
        for i in range(starts[own], starts[own + 1]):
            for side in range(2):
                travelled, gap = 0.0, gaps[i]
                while True:
                    if gap < margin:
                        clear[i, side] = min(clear[i, side], travelled)
                    if gap < travelled:
                        halfway[i, side] = min(halfway[i, side], (travelled + gap) / 2)
                    to_half = (gap - travelled) / 2 if travelled < halfway[i, side] else gap
                    travelled += max(0.5, min(gap - margin, to_half))
                    if not travelled < max(clear[i, side], halfway[i, side]):
                        break
                    offset = travelled if side else -travelled
                    gap = _distance(
                        curves,
                        other,
                        rays[i, 0] + offset * rays[i, 2],
                        rays[i, 1] + offset * rays[i, 3],
                    )


@internal
def _distance(curves: Floats, i: int, y: float, x: float) -> float:
    """The distance to a conic, from the quadratic that it is along its gradient."""
    a, b, c, scale = curves[i, 0], curves[i, 1], curves[i, 2], curves[i, 8]
    u, v = (y - curves[i, 6]) / scale, (x - curves[i, 7]) / scale
    p, q = 2 * a * u + b * v + curves[i, 3], b * u + 2 * c * v + curves[i, 4]
    value = ((p + curves[i, 3]) * u + (q + curves[i, 4]) * v) / 2 + curves[i, 5]
    square = p * p + q * q + 1e-30
    root = math.sqrt(max(square - 4 * value * (a * p * p + b * p * q + c * q * q) / square, 0.0))
    return 2 * scale * abs(value) / (math.sqrt(square) + root)
