"""Where the shading changes level along the normals of one branch of a conic.

All of it is in the branch's own axes: x runs inwards from the vertex, and the curve is
y² = 2px − kx². Along a normal, Z is a quadratic in the distance s, and so is each of its six
independent errors. A normal is searched in steps that grow from the band's width.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Array, Floats, compiled, internal

MOST_CHANGES = 14

_STRAY = 0.1  # How far a straight edge may be from its contour, in standard errors...
_STRAY_WHEN_WIDE = 1e-3  # ...and in RMS radii of the points, growing away from the curve.
_MOST_RAYS = 8192
_DEEPEST = 12


class Shading(NamedTuple):
    latus: float  # p
    flatness: float  # k
    conics: Floats  # (8, 6): the conic, its six errors, and the pencil.
    thresholds: Floats
    wall: float  # How many standard deviations away the limiting parabola is.
    magnify: float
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
def _search(
    shading: Shading, terms: Floats, s: float, end: float, width: float, cuts: Floats, levels: Array
) -> None:
    """Fill in where each stretch of one level starts, and the last ends; and those levels.

    Level len(thresholds) is clear. Unused entries are clear, and repeat the last cut.
    """
    thresholds, wall, clear = shading.thresholds, shading.wall, len(shading.thresholds)
    level = _level(s, terms, thresholds, wall) if s < end else clear
    cuts[0], levels[0], count = s, level, int(level < clear)
    while s < end and count < MOST_CHANGES:
        ahead = min(s + 0.35 * (abs(s) + width), 0.0 if s < 0 else end, end)
        if _level(ahead, terms, thresholds, wall) != level:
            for _ in range(14):
                middle = 0.5 * (s + ahead)
                if _level(middle, terms, thresholds, wall) == level:
                    s = middle
                else:
                    ahead = middle
            level = _level(ahead, terms, thresholds, wall)
            cuts[count], levels[count] = ahead, level
            count += 1
        s = ahead
    if count and level == clear:
        count -= 1
    elif count:
        cuts[count] = min(s, end)
    for j in range(count, MOST_CHANGES):
        cuts[j + 1], levels[j] = cuts[count], clear


@internal
def _cast(shading: Shading, t: float, terms: Floats, corners: Floats, levels: Array) -> None:
    """Fill `corners` with (x, y, tolerance) at each change of level on the normal at t."""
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
    start, end = -inside, (inside / -k if k < 0 else math.inf)
    for i in range(2):
        side = shading.sides[i]
        here, speed = side[0] * x + side[1] * y, side[0] * dx + side[1] * dy + 1e-200
        low, high = (side[2] - here) / speed, (side[3] - here) / speed
        start, end = max(start, min(low, high)), min(end, max(low, high))
    _search(shading, terms, start / magnify, end / magnify, width, corners[2], levels)
    for j in range(MOST_CHANGES + 1):
        s = corners[2, j] * magnify
        corners[0, j], corners[1, j] = x + s * dx, y + s * dy
        tolerance = min(_STRAY * magnify * width, _STRAY_WHEN_WIDE * (1 + abs(s)))
        corners[2, j] = tolerance + shading.finest


@internal
def _straight(corners: Floats, levels: Array, a: int, b: int, c: int, clear: int) -> bool:
    """Whether straight edges from ray a to ray c pass close enough to ray b."""
    for j in range(MOST_CHANGES):
        if not levels[a, j] == levels[b, j] == levels[c, j]:
            return False
    for j in range(MOST_CHANGES + 1 if levels[b, 0] < clear else 0):
        x, y = corners[c, 0, j] - corners[a, 0, j], corners[c, 1, j] - corners[a, 1, j]
        cross = x * (corners[b, 1, j] - corners[a, 1, j]) - y * (
            corners[b, 0, j] - corners[a, 0, j]
        )
        if cross * cross > corners[b, 2, j] ** 2 * (x * x + y * y):
            return False
    return True


@compiled
def cast_normals(shading: Shading, first: Floats) -> tuple[Floats, Array, Array]:
    """Normals at the `first` values of t, and between them wherever the edges need more.

    Returns each normal's corners and levels, and the order of those to use along the curve.
    """
    corners = np.empty((_MOST_RAYS + len(first), 3, MOST_CHANGES + 1))
    levels = np.empty((len(corners), MOST_CHANGES), np.int64)
    t, following = np.empty(len(corners)), np.empty(len(corners), np.int64)
    done, terms, count = np.zeros(len(corners), np.int64), np.empty((8, 3)), len(first)
    for i in range(count):
        t[i], following[i] = first[i], i + 1
        _cast(shading, t[i], terms, corners[i], levels[i])
    done[count - 1] = 1
    for _ in range(_DEEPEST):
        for a in range(count):
            if done[a] or count == len(corners):
                continue
            c = following[a]
            t[count] = 0.5 * (t[a] + t[c])
            _cast(shading, t[count], terms, corners[count], levels[count])
            if _straight(corners, levels, a, count, c, len(shading.thresholds)):
                done[a] = 1
            else:
                following[a], following[count] = count, c
                count += 1
    order = np.zeros(count, np.int64)
    for i in range(1, count):
        order[i] = following[order[i - 1]]
    return corners, levels, order
