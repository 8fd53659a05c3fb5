"""Where the shading changes level along the normals of one branch of a conic.

All of it is in the branch's own axes: x runs inwards from the vertex, and the curve is
y² = 2px − kx². Along a normal, Z is a quadratic in the distance s, and so is each of its six
independent errors. A normal is searched from the curve outwards, in steps that grow from the band's
width, and each band ends where Z first leaves it. So all that is drawn is joined to the curve.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Array, Floats, compiled_when_hot, internal

X, Y, REACH, _TOLERANCE = range(4)

_STRAY = 0.1  # How far a straight edge may be from its contour, in standard errors...
_STRAY_WHEN_WIDE = 1e-3  # ...and in RMS radii of the points, growing away from the curve.
_FADE_STEP = 0.1  # The most that a band's width, over the widest drawn, changes between normals.
_FAR = 1e9  # Where the search ends if nothing else ends it.
_MOST_RAYS = 8192
_DEEPEST = 12


class Shading(NamedTuple):
    latus: float  # p
    flatness: float  # k
    conics: Floats  # (8, 6): the conic, its six errors, and the pencil.
    thresholds: Floats
    wall: float  # How many standard deviations away the limiting parabola is.
    magnify: float
    widest: float  # How far from the curve anything is drawn.
    sides: Floats  # (2, 4): the box is where low ≤ a·x + b·y ≤ high, for each (a, b, low, high).
    finest: float  # No edge need be closer to its contour than this.


@internal
def _level(s: float, terms: Floats, thresholds: Floats, wall: float) -> int:
    """How many thresholds the point at s exceeds.

    Where the likeliest conic through the point lies beyond the limiting parabola, only the
    errors that do not change the kind count.
    """
    z = (terms[0, 2] * s + terms[0, 1]) * s
    variance = 0.0
    for k in range(1, 7):
        variance += ((terms[k, 2] * s + terms[k, 1]) * s + terms[k, 0]) ** 2
    pencil = (terms[7, 2] * s + terms[7, 1]) * s + terms[7, 0]
    if z * pencil > wall * variance:
        variance -= pencil * pencil
    level = 0
    for threshold in thresholds:
        level += z * z > threshold * threshold * variance
    return level


@internal
def _search(shading: Shading, terms: Floats, end: float, width: float, cuts: Floats) -> None:
    """Fill in where each band first ends on the way from the curve to `end`, which has a sign."""
    thresholds, wall, s = shading.thresholds, shading.wall, 0.0
    for band in range(len(cuts)):
        while s != end:
            ahead = math.copysign(min(1.35 * abs(s) + 0.35 * width, abs(end)), end)
            if _level(ahead, terms, thresholds, wall) > band:
                for _ in range(14):
                    middle = 0.5 * (s + ahead)
                    if _level(middle, terms, thresholds, wall) > band:
                        ahead = middle
                    else:
                        s = middle
                break
            s = ahead
        cuts[band] = s


@internal
def _cast(shading: Shading, t: float, terms: Floats, corners: Floats) -> None:
    """Fill in the ends of the bands on the normal at t: see `cast_normals`."""
    p, k, rate = shading.latus, shading.flatness, math.sqrt(abs(shading.flatness))
    half, y = 0.5 * t, t
    if k > 0:
        half, y = math.sin(rate * half) / rate, math.sin(rate * t) / rate
    elif k < 0:
        half, y = math.sinh(rate * half) / rate, math.sinh(rate * t) / rate
    x, y = 2 * p * half * half, p * y
    inside = math.hypot(p - k * x, y)  # The distance to the axis, where other normals meet it.
    dx, dy = (k * x - p) / inside, y / inside
    variance = 0.0
    for i in range(8):
        g = shading.conics[i]
        terms[i, 0] = (g[0] * x + g[1] * y + g[3]) * x + (g[2] * y + g[4]) * y + g[5]
        terms[i, 1] = (2 * g[0] * x + g[1] * y + g[3]) * dx + (g[1] * x + 2 * g[2] * y + g[4]) * dy
        terms[i, 2] = (g[0] * dx + g[1] * dy) * dx + g[2] * dy * dy
        variance += terms[i, 0] ** 2 if 0 < i < 7 else 0.0
    width, magnify = math.sqrt(variance) / abs(terms[0, 1]) + 1e-15, shading.magnify
    start, end = -min(inside, shading.widest), min(inside / -k if k < 0 else _FAR, shading.widest)
    _search(shading, terms, start / magnify, width, corners[REACH, 0])
    _search(shading, terms, end / magnify, width, corners[REACH, 1])
    for i in range(2):
        side = shading.sides[i]
        here, speed = side[0] * x + side[1] * y, side[0] * dx + side[1] * dy + 1e-200
        low, high = (side[2] - here) / speed, (side[3] - here) / speed
        start, end = max(start, min(low, high)), min(end, max(low, high))
    for i in range(2):
        for band in range(len(shading.thresholds)):
            reach = corners[REACH, i, band] * magnify
            s = min(max(reach, start), end)
            corners[X, i, band], corners[Y, i, band] = x + s * dx, y + s * dy
            corners[REACH, i, band] = abs(reach) if start < end else -1.0
            tolerance = min(_STRAY * magnify * width, _STRAY_WHEN_WIDE * (1 + abs(s)))
            corners[_TOLERANCE, i, band] = tolerance + shading.finest


@internal
def _straight(a: Floats, b: Floats, c: Floats, widest: float) -> bool:
    """Whether straight edges from normal a to normal c pass close enough to normal b."""
    unseen = int(a[REACH, 0, 0] < 0) + int(b[REACH, 0, 0] < 0) + int(c[REACH, 0, 0] < 0)
    if unseen:
        return unseen == 3
    for i in range(2):
        for j in range(a.shape[2]):
            x, y = c[X, i, j] - a[X, i, j], c[Y, i, j] - a[Y, i, j]
            cross = x * (b[Y, i, j] - a[Y, i, j]) - y * (b[X, i, j] - a[X, i, j])
            if cross * cross > b[_TOLERANCE, i, j] ** 2 * (x * x + y * y):
                return False
            if abs(c[REACH, i, j] - a[REACH, i, j]) > _FADE_STEP * widest:
                return False
    return True


@compiled_when_hot(lambda shading, first: 0.1)
def cast_normals(shading: Shading, first: Floats) -> tuple[Floats, Floats, Array]:
    """Normals at the `first` values of t, and between them wherever the edges need more.

    Returns each normal's t; its corners, (4, inner or outer end, bands); and the order of the
    normals along the curve. The four are X and Y within the box; the REACH that the band would
    have with no box, or −1 if the normal misses the box; and how far an edge may stray there.
    """
    corners = np.empty((_MOST_RAYS + len(first), 4, 2, len(shading.thresholds)))
    t, following = np.empty(len(corners)), np.empty(len(corners), np.int64)
    done, terms, count = np.zeros(len(corners), np.int64), np.empty((8, 3)), len(first)
    for i in range(count):
        t[i], following[i] = first[i], i + 1
        _cast(shading, t[i], terms, corners[i])
    done[count - 1] = 1
    for _ in range(_DEEPEST):
        for a in range(count):
            if done[a] or count == len(corners):
                continue
            c = following[a]
            t[count] = 0.5 * (t[a] + t[c])
            _cast(shading, t[count], terms, corners[count])
            if _straight(corners[a], corners[count], corners[c], shading.widest):
                done[a] = 1
            else:
                following[a], following[count] = count, c
                count += 1
    order = np.zeros(count, np.int64)
    for i in range(1, count):
        order[i] = following[order[i - 1]]
    return t, corners, order
