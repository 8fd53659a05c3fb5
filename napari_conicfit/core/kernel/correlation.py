"""Residuals that run along the curve, as on a traced contour, and the noise that they imply.

Neighbours that share their errors carry less information than their number suggests. A conic
responds only to slow variations, so the residuals' power at low frequencies, not their scatter,
sets its errors. Points are taken in their order along the curve, whatever order they came in.
"""

import math
from typing import Any

import numpy as np

from ..compiled import Array, Floats, indices, internal
from .layout import MOST_BINS, MOST_HARMONICS, Struct

#: Fewer points cannot tell slow variations from fast ones.
FEWEST_POINTS = 24

_FALSE_ALARM_Z = 2.33  # Independent errors pass this in 1% of fits.


@internal
def _value(g: Any, x: float, y: float) -> float:
    return (g[0] * x + g[1] * y + g[3]) * x + (g[2] * y + g[4]) * y + g[5]


@internal
def _bin(place: int, count: int) -> np.uint64:
    return np.uint64(((2 * int(place % MOST_BINS) + 1) * count) // (2 * MOST_BINS))


@internal
def runs_along_curve(
    g: Floats, u: Floats, v: Floats, w: Floats, place: Array, parameters: int, bins: Floats
) -> bool:
    """Whether neighbours' residuals agree beyond chance: an F test on bins of about three."""
    n = len(u)
    count = min(4 * (n // 12 + 1), 1024)
    weights, sums, errors, total = bins[0], bins[1], bins[2], 0.0
    for j in indices(count):
        weights[j] = sums[j] = 0.0
    conic = (g[0], g[1], g[2], g[3], g[4], g[5])
    for start in range(0, n, MOST_BINS):  # The first inner loop vectorises; the second cannot.
        x, y, weight, places = u[start:], v[start:], w[start:], place[start:]
        for i in indices(min(n - start, MOST_BINS)):
            z = _value(conic, x[i], y[i])
            errors[i] = weight[i] * z
            total += weight[i] * z * z
        for i in indices(min(n - start, MOST_BINS)):
            j = _bin(places[i], count)
            weights[j] += weight[i]
            sums[j] += errors[i]
    between, occupied = 0.0, 0
    for j in indices(count):
        between += sums[j] ** 2 / (weights[j] + 1e-300)
        occupied += weights[j] > 0
    slow, fast = occupied - parameters, n - occupied
    if slow < 2 or fast < 2 or between * fast <= 1.1 * (total - between) * slow:
        return False
    # Paulson's normal approximation to the F distribution.
    root = (between * fast / (max(total - between, 1e-12 * total) * slow)) ** (1 / 3)
    a, b = 2 / (9 * slow), 2 / (9 * fast)
    return (1 - b) * root - (1 - a) > _FALSE_ALARM_Z * math.sqrt(a + b * root * root)


@internal
def slow_noise(
    out: Struct,
    u: Floats,
    v: Floats,
    w: Floats,
    place: Array,
    parameters: int,
    bins: Floats,
    work: Struct,
) -> tuple[float, int]:
    """The residuals' slow power over their mean power, and its degrees of freedom.

    The power is that of the lowest Fourier components in the points' rank along the curve, made
    orthogonal to the changes of the conic. About ten are used, or up to forty where the
    correlation is short enough for the spectrum to be flat that far.
    """
    n = len(u)
    count = min(8 * n, MOST_BINS)
    ranks, before = bins[0], 0.0
    for j in indices(count):
        ranks[j] = 0.0
    for i in indices(n):
        ranks[_bin(place[i], count)] += 1
    for j in indices(count):
        ranks[j], before = before + 0.5 * ranks[j], before + ranks[j]
    harmonics = (parameters + 9) // 2
    for _ in range(2):
        size = 2 * harmonics + 1
        spectrum, waves, total = work.spectrum, work.waves, 0.0
        for row in range(7):
            for k in indices(size):
                spectrum[row, k] = 0.0
        for i in indices(n):
            phase = 2 * math.pi / n * ranks[_bin(place[i], count)]
            cos, sin = math.cos(phase), math.sin(phase)
            x, y = math.sqrt(2 * w[i]), 0.0
            waves[0] = math.sqrt(w[i])
            for k in range(harmonics):
                x, y = x * cos - y * sin, x * sin + y * cos
                waves[2 * k + 1], waves[2 * k + 2] = x, y
            for row in range(7):
                z = _value(out.root[:, row] if row < 6 else out.mean, u[i], v[i])
                for k in indices(size):
                    spectrum[row, k] += z * waves[k]
            total += w[i] * z * z
        dof = size - parameters
        ratio = (_unexplained(spectrum, size, parameters) / n / dof) / (total / (n - parameters))
        flat = int(min(n / (12 * max(ratio, 2.0)), MOST_HARMONICS))
        if flat <= harmonics:
            break
        harmonics = flat
    return ratio, dof


@internal
def _unexplained(spectrum: Floats, size: int, rank: int) -> float:
    """The squared length of the last row, outside the span of the six rows before it."""
    for _ in range(rank):
        pivot, longest = 0, 0.0
        for row in range(6):
            length = _dot(spectrum, row, row, size)
            if length > longest:
                pivot, longest = row, length
        for row in range(7):
            if row != pivot:
                share = _dot(spectrum, row, pivot, size) / (longest + 1e-300)
                for k in indices(size):
                    spectrum[row, k] -= share * spectrum[pivot, k]
        for k in indices(size):
            spectrum[pivot, k] = 0.0
    return _dot(spectrum, 6, 6, size)


@internal
def _dot(rows: Floats, first: int, second: int, size: int) -> float:
    total = 0.0
    for k in indices(size):
        total += rows[first, k] * rows[second, k]
    return total
