"""What the image says for a snapped ellipse: its shape, its width, and what lies round it."""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal, larger, smaller
from ..least_squares import quantile
from ..records import Struct
from .calipers import COUNT, MOST_REACH, sample
from .candidates import COS, SECTION, SIN, on_ellipse

_LAG = COUNT // 16  # The stations over which an edge's turn is taken.


@internal
def weigh_shape(c: Struct, s: Struct) -> None:
    """From the crossings, as the calipers have left them."""
    pairs, mean, square, cos, sin = 1e-9, 0.0, 0.0, 0.0, 0.0
    for k in range(COUNT):
        j = (k + _LAG) % COUNT
        inner, outer = s.dy[k] * s.dy[j] + s.dx[k] * s.dx[j], s.dy[k] * s.dx[j] - s.dx[k] * s.dy[j]
        expected = 2 * outer / (c.step * c.step + inner)
        turn = abs(s.tilt[j] - s.tilt[k]) / (1 + abs(s.tilt[j] * s.tilt[k])) / expected
        both = c.weight[k] * c.weight[j]
        pairs, c.kinks = pairs + both, c.kinks + both * smaller(turn, 3.0)
        offset = c.offset[k] * (s.slope[k] > 0.6 * c.strength)
        mean, square = mean + offset / COUNT, square + offset * offset / COUNT
        cos += offset * COS[4 * k % COUNT] / COUNT
        sin += offset * SIN[4 * k % COUNT] / COUNT
    c.kinks /= pairs
    power = 2 * (cos * cos + sin * sin)
    c.square = math.sqrt(2 * power) * (power > 0.6 * (square - mean * mean))


@internal
def weigh_width(smooth: Array, c: Struct, s: Struct, line: bool) -> None:
    """The σ of a Gaussian that falls to half as soon as the mean slope across the outline."""
    values, width = s.values, 0.0
    for side in range(-1, 2, 2):
        before = top = 1.0
        for n in range(MOST_REACH + 2):  # Only as far as is needed.
            sample(smooth, s, n, side * (n - 1.0 - line), 0.0)
            if n < 2 + 2 * line:
                continue
            fall = 1e-30
            for k in range(COUNT):
                part = values[n, k] - values[n - 2, k]
                part -= values[n - 2, k] - values[n - 4, k] if line else 0.0
                fall += c.weight[k] * part if part == part else 0.0
            if n == 2 + 2 * line:
                top = fall
                continue
            width += smaller((before - 0.5) / larger(before - fall / top, 1e-9), 1.0)
            before = fall / top
            if not before > 0.5:
                break
    c.width = c.step * larger(0.8, width / 2.355)


@internal
def weigh_surroundings(smooth: Array, c: Struct, s: Struct, design: Floats) -> None:
    """The texture is taken from the slope along the outline, on three curves beside it.

    That component is blind to the outline itself, and to any that are concentric with it.
    """
    values, blur, used = s.values, larger(1.0, c.width / c.step / 1.3), np.int64(0)
    radius, outside, clutter, furthest = c.radius / c.step, 1e-9, 0.0, 0.0
    reach = smaller(0.7 + 0.25 * radius, MOST_REACH)
    for k in range(COUNT):
        s.offset[k] = 0.0
        s.y[k], s.x[k], _, _ = on_ellipse(c, k, 1.0)
    for ring in range(3):
        away = (-smaller(3 * blur, radius / 2), 2 * blur + reach / 3, 4 * blur + reach)[ring]
        for row in range(4):
            side = row % 2 * 2 - 1.0
            sample(smooth, s, row, away + side * (row > 1), side * (row < 2))
        for k in range(COUNT):
            along, across = abs(values[0, k] - values[1, k]) / 2, (values[2, k] - values[3, k]) / 2
            design[0, used], design[1, used] = along, along * along + across * across
            seen = design[1, used] >= 0
            used += seen & (k % 2 == ring % 2)
            outside += seen & (ring > 0)
            clutter += along if seen and ring else 0.0
            furthest += seen & (ring == 2)
            c.beyond += values[0, k] if seen and ring == 2 else 0.0
    c.beyond /= furthest
    c.clutter, texture = clutter / outside / c.strength, quantile(design, used, 0.4) / 0.524
    for k in range(used):
        design[0, k] = design[1, k]
    c.texture = larger(c.noise, smaller(texture, math.sqrt(quantile(design, used, 0.2)) / 0.668))

    for k in range(COUNT):
        s.dy[k], s.dx[k] = s.y[k] - c.y, s.x[k] - c.x
    for j in range(len(SECTION) + 1):
        sample(smooth, s, np.int64(0), SECTION[j] - 1 if j < len(SECTION) else 1.0, 0.0)
        total = seen = 0.0
        for k in range(COUNT):
            known = values[0, k] == values[0, k]
            total, seen = total + (values[0, k] if known else 0.0), seen + known
        if j < len(SECTION):
            c.section[j] = total / seen
        c.foot = seen / COUNT
