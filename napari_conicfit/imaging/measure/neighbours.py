"""Keep each outline off the pixels of the outlines around it."""

import numpy as np

from ...core.compiled import Array, Floats
from ..records import LIMITS
from ..vectors import dot, pairs_within, polynomial
from .loop import FINEST
from .measurement import Measurement

_SAME = 1.2  # Pixels within which two curves are taken to lie on one edge.
_CLEARANCE = 2.5  # Blur widths, beyond which under 1% of a neighbour's step is left.


def find_room(measurement: Measurement) -> None:
    """Set how far each sector may reach, and which outlines are crowded.

    A sector stays clear of its neighbours' blur. Where that would leave too little of the outline
    (nested edges, foam), it reaches half-way to the neighbour instead.
    """
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    sectors["room"], outlines["crowded"] = np.inf, False
    if len(outlines) < 2:
        return
    nodes, normals = np.array(sectors["node"]), np.array(sectors["normal"])
    owner, blur = runs.owner, np.maximum(outlines["resolution"], FINEST)
    middles = np.nan_to_num(runs.mean(nodes))
    radii = np.nan_to_num(runs.max(np.abs(nodes - middles[owner])))
    own, other = _near_pairs(middles, radii + LIMITS[-1] * blur / 2)
    own, other = own[outlines["ok"][other]], other[outlines["ok"][other]]
    if not len(own):
        return
    pairs, rows = runs.select(own)
    margins, pair = _CLEARANCE * np.minimum(blur[other], 2 * blur[own]) + 0.5, pairs.owner
    # Most sectors point past a neighbour.
    aside = ((middles[other][pair] - nodes[rows]) * normals[rows].conj()).imag
    wide = np.where(outlines["closed"][other], radii[other] + margins + 1, np.inf)
    rows, pair = rows[hit := np.flatnonzero(np.abs(aside) < wide[pair])], pair[hit]
    margin, normal = margins[pair], normals[rows]

    # Along a sector's normal, the neighbour's polynomial is a + b·t + c·t².
    g, origin, scale = (outlines[name].T[..., other[pair]] for name in ("g", "origin", "scale"))
    a, gradient = polynomial(g, (nodes[rows] - origin) / scale)
    square = dot(gradient, gradient) + 1e-30
    bend = _quadratic(g, gradient) / square
    steep = np.sqrt((square - 4 * a * bend).clip(1e-3 * square))  # Its gradient on its own curve.
    gap = 2 * scale * np.abs(a) / (np.sqrt(square) + steep)
    b, c, side = dot(gradient, normal), _quadratic(g, normal), np.sign(a)
    level = side * margin / scale
    root = np.sqrt(b * b - 4 * (a - level * (steep + level * bend)) * c)
    crossings = scale * np.array([-b - root, -b + root]) / (2 * c)
    apart = (2 * np.bincount(pair, gap < _SAME, len(pairs)) <= pairs.lengths)[pair]
    clear, halfway = np.full((2, 2, len(nodes)), np.inf)
    for k, outwards in enumerate((-1, 1)):
        ahead = np.where(outwards * crossings > 0, outwards * crossings, np.inf).min(axis=0)
        ahead[gap < margin] = 0.0
        np.minimum.at(clear[k], rows[apart], ahead[apart])
        closing = -outwards * side * b / np.sqrt(square)
        near = apart & (closing > 0) & np.isfinite(ahead)
        np.minimum.at(halfway[k], rows[near], np.maximum(gap / (1 + closing), ahead / 2)[near])

    tightest = clear.min(axis=0) / blur[owner]
    outlines["crowded"] = crowded = runs.sum(tightest < 2) > 0.5 * runs.lengths
    least = np.maximum(1.5, outlines["reach"] - 1.5 * blur - 1)[owner]
    clear[:, tightest < 1] = 0.0
    sectors["room"] = np.where(crowded[owner], np.maximum(halfway, least), clear).T


def _quadratic(g: Floats, way: Array) -> Floats:
    return (g[0] * way.real + g[1] * way.imag) * way.real + g[2] * way.imag**2


def _near_pairs(centers: Array, radii: Floats) -> tuple[Array, Array]:
    """Both orders of each pair of these circles that overlap."""
    first, second = pairs = np.array(pairs_within(centers, 2 * radii))
    near = np.abs(centers[first] - centers[second]) < radii[first] + radii[second]
    first, second = pairs[:, near & (first != second)]
    both = np.union1d(first * len(centers) + second, second * len(centers) + first)
    return np.divmod(both, len(centers))
