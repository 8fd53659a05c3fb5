"""Keep each outline off the pixels of the outlines around it."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ..records import LIMITS
from .loop import FINEST
from .measurement import Measurement

_SAME = 1.2  # Pixels within which two curves are taken to lie on one edge.
_CLEARANCE = 2.5  # Blur widths, beyond which under 1% of a neighbour's step is left.


def find_room(measurement: Measurement) -> Array:
    """Set how far each sector may reach. Returns which outlines are crowded.

    A sector stays clear of its neighbours' blur. Where that would leave too little of the outline
    (nested edges, foam), it reaches half-way to the neighbour instead.
    """
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    sectors["room"] = np.inf
    if len(outlines) < 2:
        return np.zeros(len(outlines), bool)
    y, x, normal_y, normal_x = (
        np.array(sectors[name]) for name in ("y", "x", "normal_y", "normal_x")
    )
    owner, blur = runs.owner, np.maximum(outlines["resolution"], FINEST)
    middles = np.nan_to_num(runs.mean(np.column_stack([y, x]), np.ones(len(y))))
    radii = np.nan_to_num(runs.max(np.hypot(y - middles[owner, 0], x - middles[owner, 1])))
    own, other = _near_pairs(middles, radii + LIMITS[-1] * blur / 2)
    own, other = own[outlines["ok"][other]], other[outlines["ok"][other]]
    if not len(own):
        return np.zeros(len(outlines), bool)
    pairs, rows = runs.select(own)
    margins = _CLEARANCE * np.minimum(blur[other], 2 * blur[own]) + 0.5
    # Most sectors point past a neighbour.
    pair = pairs.owner
    to_y, to_x = middles[other, 0][pair] - y[rows], middles[other, 1][pair] - x[rows]
    along = to_y * normal_y[rows] + to_x * normal_x[rows]
    aside = to_y * to_y + to_x * to_x - along * along
    hit = np.flatnonzero(
        (aside < ((radii[other] + margins + 1) ** 2)[pair]) | ~outlines["closed"][other][pair]
    )
    rows, pair = rows[hit], pair[hit]
    margin = margins[pair]

    # Along a sector's normal, the neighbour's polynomial is a + b·t + c·t².
    table = np.column_stack([outlines["g"], outlines["origin"], outlines["scale"]])
    *g, origin_y, origin_x, scale = table.T.take(other[pair], axis=1)
    u, v, ny, nx = (
        (y[rows] - origin_y) / scale,
        (x[rows] - origin_x) / scale,
        normal_y[rows],
        normal_x[rows],
    )
    p, q = 2 * g[0] * u + g[1] * v + g[3], g[1] * u + 2 * g[2] * v + g[4]
    a, square = ((p + g[3]) * u + (q + g[4]) * v) / 2 + g[5], p * p + q * q + 1e-30
    bend = (g[0] * p * p + g[1] * p * q + g[2] * q * q) / square
    steep = np.sqrt((square - 4 * a * bend).clip(1e-3 * square))  # Its gradient on its own curve.
    gap = 2 * scale * np.abs(a) / (np.sqrt(square) + steep)
    b, c, side = p * ny + q * nx, g[0] * ny * ny + g[1] * ny * nx + g[2] * nx * nx, np.sign(a)
    level = side * margin / scale
    a -= level * (steep + level * bend)
    root = np.sqrt(b * b - 4 * a * c)
    crossings = scale * np.array([-b - root, -b + root]) / (2 * c)
    apart = (2 * np.bincount(pair, gap < _SAME, len(pairs)) <= pairs.lengths)[pair]
    clear, halfway = np.full((2, 2, len(y)), np.inf)
    for k, outwards in enumerate((-1, 1)):
        ahead = np.where(outwards * crossings > 0, outwards * crossings, np.inf).min(axis=0)
        np.minimum.at(clear[k], rows[apart], np.where(gap < margin, 0.0, ahead)[apart])
        closing = -outwards * side * b / np.sqrt(square)
        near = apart & (closing > 0) & ((gap < margin) | np.isfinite(ahead))
        np.minimum.at(
            halfway[k],
            rows[near],
            np.maximum(gap / (1 + closing), 0.5 * np.where(gap < margin, 0, ahead))[near],
        )

    tightest = clear.min(axis=0) / blur[owner]
    crowded = runs.sum(tightest < 2) > 0.5 * runs.lengths
    least = np.maximum(1.5, outlines["reach"] - 1.5 * blur - 1)[owner]
    clear[:, tightest < 1] = 0.0
    sectors["room"] = np.where(crowded[owner], np.maximum(halfway, least), clear).T
    return crowded


def _near_pairs(centers: Floats, radii: Floats) -> tuple[Array, Array]:
    """Both orders of each pair of these circles that overlap."""
    found = KDTree(centers).query_ball_point(centers, 2 * radii)
    first = np.repeat(np.arange(len(centers)), [len(others) for others in found])
    second = np.concatenate(found).astype(np.int64)
    near = np.hypot(*(centers[first] - centers[second]).T) < radii[first] + radii[second]
    first, second = (side[near & (first != second)] for side in (first, second))
    both = np.unique(np.append(first * len(centers) + second, second * len(centers) + first))
    return np.divmod(both, len(centers))
