"""Closed chains that are only roughly elliptic: lumpy cells, or bubbles pressed together."""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled
from .edgels import X, Y
from .evidence import squareness
from .growth import describe
from .ovals import first_oval, mean_radius, rms_distance
from .pyramid import Level

_ROUGHEST = 0.06  # RMS distance over radius. A hexagon has 0.04, and a square 0.11.
_LEAST_RADIUS = 5.0  # Below this, smoothing rounds a square off as much.


@compiled
def round_loops(level: Level, order: Array, chains: Array, angles: Floats) -> Floats:
    """A candidate for each chain that closes on itself around a roundish shape."""
    edgels = level.edgels
    candidates, work = np.empty((len(chains), 7)), np.empty((6, 5))
    count = 0
    for chain in range(len(chains)):
        start, stop = chains[chain, 0], chains[chain, 1]
        members, candidate = order[start:stop], candidates[count]
        first, last = members[0], members[-1]
        gap = math.hypot(edgels[first, Y] - edgels[last, Y], edgels[first, X] - edgels[last, X])
        if gap > 2 + 0.08 * len(members) or abs(angles[stop - 1] - angles[start]) < 1.4 * math.pi:
            continue
        if not first_oval(edgels, members, candidate, work):
            continue
        radius = mean_radius(candidate)
        if radius < _LEAST_RADIUS or squareness(edgels, members, candidate) > 0.05:
            continue
        if rms_distance(edgels, members, candidate, np.inf) < _ROUGHEST * radius:
            describe(level, members, candidate)
            count += 1
    return candidates[:count]
