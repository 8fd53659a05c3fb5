"""The densities of which profiles are sums, seen through a Gaussian blur.

With h = √(1 − ρ²) the thickness of an ellipsoid, they are its powers: a disc 1, a chord h, its
square, and a shell 1/h. Each is a power of (−X)₊, where X is the conic's polynomial, scaled to a
gradient of 1 on the curve. A pixel sees X at a random place nearby, so X is a quadratic in a
Gaussian. With g and H its gradient and Hessian in units of the blur, its cumulants are

    c₁ = X + ½ tr H,    c₂ = |g|² + ½ tr H²,    c₃ = 3 gᵀHg + tr H³.

A non-central χ² with two degrees of freedom is given the same three (Pearson, 1959). That is exact
for a circle, includes the inward pull of blur on a curved edge, and holds for open curves too. The
blurred value is then a power of c₂ times a tabulated function of z = −c₁/√c₂ and the skewness.
"""

import math
from functools import cache

import numpy as np
from scipy import fft, special

from ...core.compiled import Array, Floats, clamp, indices, internal, larger, smaller
from ..records import Struct

#: A spot is exp(−2ρ²), with no blur. The last two are a bright and a dark disc after a gamma.
SHELL, DISC, CHORD, SQUARE, CUBE, SPOT, ENCODED, ENCODED_HOLE = range(-1, 7)

_REACH, _STEPS = 10, 32  # The table runs to z = ±10, in steps of 1/32.
_LAST = _REACH - 0.5  # Beyond this z, the mean of a power is that of a Gaussian's, to second order.
_SKEWS = 20  # Rows for each unit of skewness, from −2 to 2.
_GAMMA = 2.2


@internal
def band_parts(blur: float, shape: float) -> tuple[float, float]:
    """A band's own blur s and width w, from blur² = s² + w²/12 and shape = 2 ln(blur/s).

    A narrow band shows only the first of those, so they are nearly independent.
    """
    share = math.exp(-shape)
    return blur * math.sqrt(share), blur * math.sqrt(12 * (1 - share))


@internal
def add_terms(
    table: Floats, taps: Array, model: Struct, fit: Struct, work: Struct, count: int, term: int
) -> None:
    """Set `work.values` to one term of a fit, at the first `count` of `work.distance` on its ray.

    A `term` of −1 gives the sum of the active ones, each times its amplitude.
    """
    blur, width, norm = fit.blur, 0.0, 1.0
    if model.banded:
        blur, width = band_parts(fit.blur, fit.shape)
        norm = math.sqrt(1 + 2 * math.pi * (blur / width) ** 2)  # It makes a line's height 1.
    curvature, bowing, twist = work.curvature, work.bowing, work.twist
    support = curvature / larger(curvature * bowing - twist * twist, 1e-30)
    radius = math.sqrt(math.sqrt(support**3 / curvature))  # An ellipse's √(ab).
    uneven = clamp(work.astigmatism, -0.85 * blur * blur, 0.85 * blur * blur)
    distance, values, lookup = work.distance, work.values, work.lookup
    for k in indices(count):
        values[k] = 0.0
    for index in range(model.start, model.stop):
        tap = taps[index]
        if tap.term != term and (term >= 0 or tap.term >= model.active):
            continue
        weight = tap.weight * (fit.amplitude[tap.term] if term < 0 else 1.0)
        weight *= norm if tap.ring else 1.0
        side, wall = tap.side * width, tap.density == CHORD and tap.ring
        # A larger outline is a level of X, which crosses this ray `growth` further out.
        growth = fit.growth + (0.0 if wall else side)
        # A shell then rises as much within a blur of the rim as a chord does.
        weight *= 2 * blur / radius if tap.density == SHELL else 1.0
        if tap.density == SPOT:
            scale = -2 / larger(1 + growth / radius, 0.1) ** 2
            for k in indices(count):
                square = 1 + distance[k] * (2 + bowing * distance[k]) / support
                values[k] += weight * math.exp(larger(scale * square, -20.0))
            continue
        if growth * bowing < -1:
            continue
        level = growth * (1 + 0.5 * bowing * growth)
        if wall:  # It lies between similar ellipsoids. Each chord has a peak of 1.
            scale = math.sqrt(larger(1 + 2 * level / support, 1e-6))
            weight *= 1 + side / (radius * scale)
            level = 0.5 * support * (larger(scale + side / radius, 0.0) ** 2 - 1)
        variance = blur * blur * (math.exp(2 * fit.shape) if tap.haloed else 1.0)
        layer = blur * math.exp(fit.shape) if tap.depth else 0.0
        across = larger(variance * tap.across + tap.spread * layer * layer + uneven, 0.02)
        along = larger(variance * tap.along - uneven, 0.02)
        shift, t = blur * (tap.shift + tap.lean * work.facing), blur * tap.lean * work.aside
        shift += tap.depth * layer
        a, b, mixed = bowing * across, curvature * along, twist * twist * across * along
        square, cube = 0.5 * (a * a + b * b) + mixed, a * a * a + b * b * b + 3 * mixed * (a + b)
        constant = 0.5 * (a + b + curvature * t * t) - level
        power = tap.density if tap.density < SPOT else 0
        far, per_depth = 0.5 * power - 1, 1 / larger(0.5 * support + level, 1e-9)
        for k in indices(count):
            d = distance[k] + shift
            g, h = 1 + bowing * d + twist * t, twist * d + curvature * t
            second = g * g * across + h * h * along + square
            g, h = g * across, h * along
            third = 3 * (bowing * g * g + 2 * twist * g * h + curvature * h * h) + cube
            inverse = 1 / math.sqrt(second)
            z = -(d * (1 + 0.5 * bowing * d + twist * t) + constant) * inverse
            skew = third * inverse * inverse * inverse
            # In this order, the bounds also turn NaN into a safe index.
            lookup[0, k] = (smaller(_LAST, larger(-_LAST, z)) + _REACH) * _STEPS
            lookup[1, k] = (smaller(1.9999, larger(-2.0, skew)) + 2) * _SKEWS
            beyond = (z * z + far) / (_LAST**2 + far) if z > _LAST else 1.0
            lookup[2, k] = second * beyond * per_depth * per_depth
        if power:
            for k in indices(count):
                root = math.sqrt(math.sqrt(lookup[2, k]))
                factor = 1 / root if power < 0 else root
                lookup[2, k] = factor * (root if power > 1 else 1.0) * (root if power > 2 else 1.0)
        plane, one = np.uint64(power + 1), np.uint64(1)
        floor = math.exp(-fit.shape) if tap.density > SPOT else 0.0
        for k in indices(count):
            column, row = np.uint64(np.int32(lookup[0, k])), np.uint64(np.int32(lookup[1, k]))
            right, up = lookup[0, k] - np.int32(column), lookup[1, k] - np.int32(row)
            low, high = table[plane, row, column], table[plane, row + one, column]
            low += right * (table[plane, row, column + one] - low)
            high += right * (table[plane, row + one, column + one] - high)
            value = low + up * (high - low)
            if floor:
                lit = value if tap.density == ENCODED else 1 - value
                value = (floor + (1 - floor) * larger(lit, 0.0)) ** (1 / _GAMMA)
            values[k] += weight * value * (lookup[2, k] if power else 1.0)


@cache
def tabulated() -> Floats:
    """E(z − Y)₊ᵖ for each power, and a standardised Y of each skewness: a convolution."""
    density = _skewed_densities()
    count, powers = density.shape[1], np.arange(SHELL, CUBE + 1)[:, None, None] / 2
    edges = (np.arange(count + 1) - 0.5).clip(0) / _STEPS
    kernels = np.diff(edges ** (powers + 1)) / (powers + 1) * _STEPS
    size = fft.next_fast_len(2 * count)
    table = fft.irfft(fft.rfft(density, size) * fft.rfft(kernels, size), size)[..., :count]
    return np.array(table * (table > 1e-9), np.float32)  # Less is rounding.


def _skewed_densities() -> Floats:
    """The probability of each step of Y = (q − mean)/deviation, for q = |m + unit noise|² in 2-D.

    Its skewness is (3m² + 2)/(m² + 1)^(3/2), a cubic in t = 1/√(m² + 1): 3t − t³.
    """
    skew = np.arange(2 * _SKEWS + 1)[:, None] / _SKEWS
    t = np.maximum(2 * np.sin(np.arcsin(skew / 2) / 3), 1e-6)
    m = np.sqrt(np.maximum(1 / t**2 - 1, 0))
    y = np.linspace(-_REACH, _REACH, 2 * _REACH * _STEPS + 1)
    q = m * m + 2 + 2 * y / t
    root = np.sqrt(q.clip(0))
    begun = (q * t / 2 * _STEPS + 0.5).clip(0, 1)  # The share of a step that lies above q = 0.
    density = np.exp(-((root - m) ** 2) / 2) * special.i0e(m * root) * begun
    density /= density.sum(axis=1, keepdims=True)
    return np.vstack([density[:0:-1, ::-1], density])
