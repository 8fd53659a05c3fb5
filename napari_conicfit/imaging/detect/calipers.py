"""Calipers: short scans across a curve, each of which finds the edge or the line that it crosses.

A step is a maximum of the slope along the scan. A line is an extremum of the brightness, and is as
strong as the lesser slope of its two flanks, so the shoulder of a step is no line. The scans are
made `COUNT` at a time, in loops that vectorise.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, internal, larger, smaller
from ..records import Struct, record

COUNT = 32
MOST_REACH = 7  # Steps. What lies further off is left to a later level.
ALIGNED = math.tan(math.radians(25))  # The tilt at which a crossing counts for a half.

#: Each scan is at (y, x) and takes steps (dy, dx), in the image's pixels.
CALIPERS = record(
    origin_y=float,  # Those of the level that is scanned.
    origin_x=float,
    pitch=float,
    y=COUNT,
    x=COUNT,
    dy=COUNT,
    dx=COUNT,
    reach=COUNT,  # In steps, as is the offset.
    offset=COUNT,
    slope=COUNT,  # 0 for no crossing, NaN outside the frame.
    tilt=COUNT,  # The tangent of the angle from the curve to the edge.
    best=COUNT,
    place=(2, COUNT),
    values=(2 * MOST_REACH + 5, COUNT),
)


@internal
def sample(smooth: Array, s: Struct, row: int, across: float, along: float) -> None:
    """Set a row of `values`, so many steps from each scan's offset. It is NaN outside the frame."""
    bottom, right, inverse = smooth.shape[0] - 1.000001, smooth.shape[1] - 1.000001, 1 / s.pitch
    for k in range(COUNT):
        reach = s.offset[k] + across
        y = (s.y[k] + reach * s.dy[k] - along * s.dx[k] - s.origin_y) * inverse
        x = (s.x[k] + reach * s.dx[k] + along * s.dy[k] - s.origin_x) * inverse
        # In this order, the bounds also turn NaN into a safe index.
        v, u = smaller(bottom, larger(0.0, y)), smaller(right, larger(0.0, x))
        s.place[0, k], s.place[1, k] = v, u
        s.values[np.uint64(row), k] = 0.0 if abs(v - y) + abs(u - x) < 1e-5 else np.nan
    one = np.uint64(1)
    for k in range(COUNT):
        top, left = np.int32(s.place[0, k]), np.int32(s.place[1, k])
        i, j = np.uint64(np.uint32(top)), np.uint64(np.uint32(left))
        down, aside = np.float32(s.place[0, k] - top), np.float32(s.place[1, k] - left)
        upper = smooth[i, j] + aside * (smooth[i, j + one] - smooth[i, j])
        lower = smooth[i + one, j] + aside * (smooth[i + one, j + one] - smooth[i + one, j])
        s.values[np.uint64(row), k] += upper + down * (lower - upper)


@internal
def cross(smooth: Array, s: Struct, sign: float, enough: float, line: bool) -> None:
    """Find the best crossing within each scan's reach, preferring near ones.

    `sign` is +1 for a fall or a bright line. A steeper edge than `enough` is no more attractive.
    """
    values, most = s.values, 0.0
    for k in range(COUNT):
        s.offset[k], s.best[k], most = 0.0, 0.0, larger(most, s.reach[k])
    half = np.int64(smaller(most, MOST_REACH) + 0.5) + 2
    for n in range(2 * half + 1):
        sample(smooth, s, n, float(n - half), 0.0)
    for k in range(COUNT):
        s.slope[k] = 0.0 * (values[half - 1, k] - values[half + 1, k])
    for n in range(2 * half - 3):
        rows = values[n : n + 5]
        for k in range(COUNT):
            a, b, c, d, e = rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k]
            before, top = sign * (b if line else a - c), sign * (c if line else b - d)
            after = sign * (d if line else c - e)
            offset = n + 2 - half + 0.5 * (after - before) / (2 * top - before - after)
            slope = 0.5 * (top - larger(sign * a, sign * e) if line else top)
            square = s.reach[k] * s.reach[k]
            score = smaller(slope, enough) * square / (square + 4 * offset * offset)
            better = (top > before) & (top >= after) & (score > s.best[k])
            s.best[k] = score if better else s.best[k]
            s.offset[k] = offset if better else s.offset[k]
            s.slope[k] = slope if better else s.slope[k]
    for row in range(2 + 2 * line):  # Along the edge, or along both flanks of a line.
        sample(smooth, s, row, line * (1.0 - row // 2 * 2), row % 2 * 2 - 1.0)
    for k in range(COUNT):
        rise = values[0, k] - values[1, k]
        rise = 0.5 * (rise - values[2, k] + values[3, k]) if line else rise
        tilt = 0.5 * sign * rise / s.slope[k]
        s.tilt[k] = tilt if abs(tilt) < 100 else 100.0


@compiled
def scan_each(
    smooth: Array,
    places: Array,
    steps: Array,
    reach: Floats,
    sign: float,
    line: bool,
    found: Floats,
    calipers: Array,
) -> None:
    """Write the offset, the slope and the tilt at each place; or its brightness, if `sign` is 0."""
    s = calipers[0]
    for first in range(0, len(places), COUNT):
        for k in range(COUNT):
            n = smaller(first + k, len(places) - 1)
            s.y[k], s.x[k], s.reach[k] = places[n].real, places[n].imag, reach[n]
            s.dy[k], s.dx[k] = steps[n].real, steps[n].imag
        if sign:
            cross(smooth, s, sign, np.inf, line)
        else:
            sample(smooth, s, np.int64(0), 0.0, 0.0)
        for k in range(smaller(COUNT, len(places) - first)):
            found[0, first + k] = s.offset[k] if sign else s.values[0, k]
            found[1, first + k], found[2, first + k] = s.slope[k], s.tilt[k]
