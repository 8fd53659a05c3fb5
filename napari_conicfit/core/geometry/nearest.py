"""The shortest step onto a quadric: the nearest point of a curve, and the nearest parabola."""

import math

import numpy as np

from ..compiled import Floats, compiled_when_hot, internal

Triple = tuple[float, float, float]


@internal
def shortest_step(c: float, b: Triple, e: Triple) -> Triple:
    """The shortest z with c + 2 Σ bᵢzᵢ + Σ eᵢzᵢ² = 0.

    It is zᵢ = −μbᵢ/(1 + μeᵢ) for the one μ that meets the constraint while every 1 + μeᵢ is
    positive. The constraint falls monotonically with μ there, so a bracketed Newton's method
    finds the global minimum from any distance. Where several steps tie, as from the centre of a
    circle, μ ends at its limit and the flattest component takes up what is left.
    """
    sign = 1.0 if c >= 0 else -1.0
    c, b0, b1, b2 = sign * c, sign * b[0], sign * b[1], sign * b[2]
    e0, e1, e2 = sign * e[0], sign * e[1], sign * e[2]
    if c == 0:
        return 0.0, 0.0, 0.0
    least = min(e0, e1, e2)
    low, high = 0.0, (-(1 - 1e-9) / least if least < 0 else math.inf)
    mu = z0 = z1 = z2 = 0.0
    left = c
    for _ in range(200):
        k0, k1, k2 = 1 / (1 + mu * e0), 1 / (1 + mu * e1), 1 / (1 + mu * e2)
        n0, n1, n2 = b0 * k0, b1 * k1, b2 * k2
        z0, z1, z2 = -mu * n0, -mu * n1, -mu * n2
        left = c + z0 * (b0 + n0) + z1 * (b1 + n1) + z2 * (b2 + n2)
        if left > 0:
            low = mu
        else:
            high = mu
        if abs(left) <= 1e-14 * c or high - low <= 1e-14 * low:
            break
        slope = 2 * (n0 * n0 * k0 + n1 * n1 * k1 + n2 * n2 * k2)
        second = 3 * (n0 * n0 * k0 * k0 * e0 + n1 * n1 * k1 * k1 * e1 + n2 * n2 * k2 * k2 * e2)
        halley = slope - left * second / slope
        mu += left / (halley if halley > 0.5 * slope else slope)
        if not low < mu < high:
            mu = 0.5 * (low + high)
    if abs(left) > 1e-14 * c and least < 0 and 1 + mu * least < 1e-2:
        if e0 == least:
            z0 = _take_up(z0, b0, e0, left)
        elif e1 == least:
            z1 = _take_up(z1, b1, e1, left)
        else:
            z2 = _take_up(z2, b2, e2, left)
    return z0, z1, z2


@internal
def _take_up(z: float, b: float, e: float, left: float) -> float:
    """Move z by the least that changes 2bz + ez² by −left."""
    slope = b + e * z
    return z - left / (slope + math.copysign(math.sqrt(max(slope * slope - e * left, 0.0)), slope))


@compiled_when_hot(lambda _, points: 3e-5 * len(points))
def steps_to_curve(conics: Floats, points: Floats) -> Floats:
    """For each of the (N, 2) points, the step to the nearest point of a conic: (1, 6) or (N, 6)."""
    steps, g = np.empty((len(points), 2)), conics[0]
    cos = sin = middle = half = 0.0
    for i in range(len(points)):
        if i < len(conics):
            g = conics[i]
            angle = 0.5 * math.atan2(g[1], g[0] - g[2])
            cos, sin = math.cos(angle), math.sin(angle)
            middle, half = 0.5 * (g[0] + g[2]), 0.5 * math.hypot(g[0] - g[2], g[1])
        u, v = points[i, 0], points[i, 1]
        value = (g[0] * u + g[1] * v + g[3]) * u + (g[2] * v + g[4]) * v + g[5]
        bu, bv = g[0] * u + 0.5 * (g[1] * v + g[3]), g[2] * v + 0.5 * (g[1] * u + g[4])
        x, y, _ = shortest_step(
            value,
            (cos * bu + sin * bv, cos * bv - sin * bu, 0.0),
            (middle + half, middle - half, 0.0),
        )
        lost = 0.0 * value  # A point that is not finite has no nearest point.
        steps[i, 0], steps[i, 1] = cos * x - sin * y + lost, sin * x + cos * y + lost
    return steps
