"""Where the shading changes level along rays that cross the curve.

Along a ray, Z is a quadratic in the distance s, and so is each of its six independent errors.
A ray is searched in steps that grow from the width of the band, and each change is bisected.
"""

import numpy as np

from .compiled import Array, Floats, compiled

MOST_CHANGES = 16


@compiled
def _level(s: float, terms: Floats, thresholds: Floats, wall: float) -> int:
    """How many thresholds the point at s exceeds. `terms` are Z, its errors, and the pencil.

    Where the likeliest conic through the point lies beyond the limiting parabola, which is `wall`
    standard deviations away, only the errors that do not change the kind count.
    """
    z = (terms[0, 2] * s + terms[0, 1]) * s + terms[0, 0]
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


@compiled
def cross_bands(
    terms: Floats, limits: Floats, widths: Floats, thresholds: Floats, wall: float
) -> tuple[Floats, Array]:
    """For each ray, the s at which each stretch starts and the last ends, and their levels.

    Level len(thresholds) is unshaded. Unused entries have that level, and repeat the last s.
    """
    clear = len(thresholds)
    cuts = np.empty((len(terms), MOST_CHANGES + 1))
    levels = np.empty((len(terms), MOST_CHANGES), np.int64)
    for i in range(len(terms)):
        ray, width, start, end = terms[i], widths[i], limits[i, 0], limits[i, 1]
        level = _level(start, ray, thresholds, wall) if start < end else clear
        count, s = 0, start
        cuts[i, 0] = start
        if level < clear:
            levels[i, 0], count = level, 1
        while s < end and count < MOST_CHANGES:
            ahead = min(s + 0.3 * (abs(s) + width), 0.0 if s < 0 else end, end)
            if _level(ahead, ray, thresholds, wall) != level:
                for _ in range(20):
                    middle = 0.5 * (s + ahead)
                    if _level(middle, ray, thresholds, wall) == level:
                        s = middle
                    else:
                        ahead = middle
                level = _level(ahead, ray, thresholds, wall)
                cuts[i, count], levels[i, count] = ahead, level
                count += 1
            s = ahead
        if count and level == clear:
            count -= 1
        elif count:
            cuts[i, count] = min(s, end)
        for j in range(count, MOST_CHANGES):
            cuts[i, j + 1], levels[i, j] = cuts[i, count], clear
    return cuts, levels


def along_rays(conics: Floats, starts: Floats, directions: Floats) -> Floats:
    """(rays, conics, 3): each conic at start + s·direction, as coefficients of 1, s and s²."""
    (u, v), (du, dv) = starts.T, directions.T
    zero = np.zeros(len(u))
    powers = [
        [u * u, u * v, v * v, u, v, zero + 1],
        [2 * u * du, u * dv + v * du, 2 * v * dv, du, dv, zero],
        [du * du, du * dv, dv * dv, zero, zero, zero],
    ]
    return np.ascontiguousarray((conics @ np.array(powers)).transpose(2, 1, 0))


def within_box(starts: Floats, directions: Floats, box: Floats) -> tuple[Floats, Floats]:
    """The s at which each ray enters and leaves the box; the first is the greater if it misses."""
    safe = np.where(np.abs(directions) > 1e-30, directions, 1e-30)
    sides = (box[:, None] - starts) / safe
    return sides.min(axis=0).max(axis=1), sides.max(axis=0).min(axis=1)
