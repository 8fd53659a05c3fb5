"""Link edgels into chains, cut those into elliptic arcs, and pair arcs that belong together."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats, compiled, inlined, internal
from .edgels import NORMAL_X, NORMAL_Y, STRENGTH, X, Y
from .ovals import first_oval, mean_radius, rms_distance
from .pyramid import Level

_LEAST_EDGELS = 6
_LEAST_TURN = math.radians(25)
_PARTNERS = 8


def link(level: Level, claimed: Array) -> tuple[Array, Array]:
    """The unclaimed edgels in order along their chains, and each chain's (start, stop) in that."""
    order = np.empty(len(level.edgels), np.int32)
    chains = np.empty((len(order) // _LEAST_EDGELS + 1, 2), np.int64)
    count = _link(level, claimed.copy(), order, chains)
    return order, chains[:count]


@compiled
def _link(level: Level, used: Array, order: Array, chains: Array) -> int:
    edgels = level.edgels
    count = stop = 0
    for first in range(len(edgels)):
        if used[first] or edgels[first, STRENGTH] < 3.5 * level.noise:
            continue
        start = stop
        used[first] = True
        order[stop] = first
        stop += 1
        for direction in (1.0, -1.0):
            here = first
            ty, tx = -direction * edgels[here, NORMAL_X], direction * edgels[here, NORMAL_Y]
            while True:
                here, ty, tx = _next_edgel(level, used, here, ty, tx, direction)
                if here < 0:
                    break
                used[here] = True
                order[stop] = here
                stop += 1
            for i in range((stop - start) // 2):
                order[start + i], order[stop - 1 - i] = order[stop - 1 - i], order[start + i]
        if stop - start < _LEAST_EDGELS:
            stop = start
        else:
            chains[count, 0], chains[count, 1] = start, stop
            count += 1
    return count


@inlined
def _next_edgel(
    level: Level, used: Array, here: int, ty: float, tx: float, direction: float
) -> tuple[int, float, float]:
    """The nearest free neighbour ahead that runs the same way, and its tangent."""
    edgels = level.edgels
    row, column = int(edgels[here, Y] + 0.499), int(edgels[here, X] + 0.499)
    best, least, best_y, best_x = -1, np.inf, 0.0, 0.0
    for y in range(max(row - 1, 0), row + 2):
        for x in range(max(column - 1, 0), column + 2):
            k = level.edgel_at[y, x]
            if k < 0 or used[k]:
                continue
            uy, ux = -direction * edgels[k, NORMAL_X], direction * edgels[k, NORMAL_Y]
            if level.ridge != 0 and uy * ty + ux * tx < 0:  # A line's normal has no sign.
                uy, ux = -uy, -ux
            dy, dx = edgels[k, Y] - edgels[here, Y], edgels[k, X] - edgels[here, X]
            ahead = dy * (ty + uy) + dx * (tx + ux)
            cost = ahead + 2 * abs(dx * (ty + uy) - dy * (tx + ux))
            if ahead > 0 and uy * ty + ux * tx > 0.2 and cost < least:
                best, least, best_y, best_x = k, cost, uy, ux
    return best, best_y, best_x


@compiled
def headings(level: Level, order: Array, chains: Array) -> Floats:
    """The angle of the normal along each chain, without jumps."""
    angles = np.zeros(len(order))
    edgels = level.edgels
    for chain in range(len(chains)):
        for i in range(chains[chain, 0] + 1, chains[chain, 1]):
            a, b = order[i - 1], order[i]
            cos = edgels[a, NORMAL_Y] * edgels[b, NORMAL_Y]
            cos += edgels[a, NORMAL_X] * edgels[b, NORMAL_X]
            sin = edgels[a, NORMAL_Y] * edgels[b, NORMAL_X]
            sin -= edgels[a, NORMAL_X] * edgels[b, NORMAL_Y]
            angles[i] = angles[i - 1] + math.atan(sin / cos)
    return angles


@inlined
def _fits(edgels: Array, members: Array, oval: Floats, work: Floats) -> bool:
    if not first_oval(edgels, members, oval, work):
        return False
    size = min(mean_radius(oval), len(members) / 2)
    return rms_distance(edgels, members, oval, np.inf) < 0.2 + 0.02 * size


@inlined
def _is_bent(edgels: Array, members: Array) -> bool:
    """Whether an arc turns far enough: its two half chords meet at half of its turn."""
    first, middle, last = members[0], members[len(members) // 2], members[-1]
    ay, ax = edgels[middle, Y] - edgels[first, Y], edgels[middle, X] - edgels[first, X]
    by, bx = edgels[last, Y] - edgels[middle, Y], edgels[last, X] - edgels[middle, X]
    return abs(ay * bx - ax * by) > math.tan(_LEAST_TURN / 2) * (ay * by + ax * bx)


@compiled
def cut(edgels: Array, order: Array, chains: Array, angles: Floats) -> Array:
    """Cut each chain at its sharpest corner until an ellipse fits. Rows are (start, stop)."""
    arcs = np.empty((len(order) // _LEAST_EDGELS + 1, 2), np.int64)
    stops = np.empty(len(order) + 1, np.int64)
    oval, work = np.empty(5), np.empty((6, 5))
    count = 0
    for chain in range(len(chains)):
        start, stops[0], depth = chains[chain, 0], chains[chain, 1], 1
        while depth > 0:
            stop = stops[depth - 1]
            length = stop - start
            if length >= _LEAST_EDGELS:
                trim = min(
                    (length - _LEAST_EDGELS) // 6, 2
                )  # Blur bends the ends into the corners.
                members = order[start + trim : stop - trim]
                if not _fits(edgels, members, oval, work):
                    stops[depth] = sharpest_corner(angles, start, stop)
                    depth += 1
                    continue
                if _is_bent(edgels, members):
                    arcs[count, 0], arcs[count, 1] = start + trim, stop - trim
                    count += 1
            start = stop
            depth -= 1
    return arcs[:count]


@compiled
def sharpest_corner(angles: Floats, start: int, stop: int) -> int:
    """Where the chain turns most unlike its mean. Turning against the mean counts double."""
    mean = (angles[stop - 1] - angles[start]) / (stop - start)
    margin = max(2, (stop - start) // 16)
    best, most = (start + stop) // 2, 0.0
    for i in range(start + margin, stop - margin):
        excess = angles[i + 2] - angles[i - 2] - 4 * mean
        excess = abs(excess) * (2 if excess * mean < 0 else 1)
        if excess > most:
            best, most = i, excess
    return best


def pairs(edgels: Array, order: Array, arcs: Array) -> Array:
    """Rows of (start, stop, start, stop) for neighbouring arcs that one ellipse fits."""
    if len(arcs) < 2:
        return np.empty((0, 4), np.int64)
    middles = edgels[order[arcs.sum(axis=1) // 2], :2]
    nearest = KDTree(middles).query(middles, min(_PARTNERS + 1, len(arcs)))[1]
    return _pairs(edgels, order, arcs, nearest)


@inlined
def _bends_towards(edgels: Array, order: Array, arc: Array, other: Array) -> float:
    """±1 by which side of `arc` is brighter, if `other` lies on its hollow side; else 0."""
    first, last, middle = order[arc[0]], order[arc[1] - 1], order[(arc[0] + arc[1]) // 2]
    target = order[(other[0] + other[1]) // 2]
    hollow = towards = 0.0
    for axis in range(2):
        normal, here = edgels[middle, NORMAL_Y + axis], edgels[middle, axis]
        hollow += normal * (edgels[first, axis] + edgels[last, axis] - 2 * here)
        towards += normal * (edgels[target, axis] - here)
    return math.copysign(1.0, hollow) if hollow * towards > 0 else 0.0


@compiled
def _pairs(edgels: Array, order: Array, arcs: Array, nearest: Array) -> Array:
    found = np.empty((len(arcs), 4), np.int64)
    members = np.empty(len(order), np.int32)
    oval, work = np.empty(5), np.empty((6, 5))
    count = 0
    for i in range(len(arcs)):
        for j in nearest[i, 1:]:
            if _bends_towards(edgels, order, arcs[i], arcs[j]) == 0:
                continue
            if _bends_towards(edgels, order, arcs[j], arcs[i]) == 0:
                continue
            row = found[count]
            row[0], row[1], row[2], row[3] = arcs[i, 0], arcs[i, 1], arcs[j, 0], arcs[j, 1]
            if _fits(edgels, joined(order, row, members), oval, work):
                count += 1
                break
    return found[:count]


@internal
def joined(order: Array, group: Array, members: Array) -> Array:
    """The edgels of a row of (start, stop, …), written to the front of `members`."""
    count = 0
    for part in range(0, len(group), 2):
        for i in range(group[part], group[part + 1]):
            members[count] = order[i]
            count += 1
    return members[:count]
