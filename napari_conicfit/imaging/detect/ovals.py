"""Rough ellipses for the search, called ovals: the points c + S·(cos t, sin t).

An oval is the row (cy, cx, Syy, Syx, Sxx), with S symmetric and positive. The curve is linear in
these five numbers, and they are regular for a circle, which suits a fit that grows step by step.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, inlined, internal

_ROUNDNESS = 0.35  # Prior spread of (a − b)/(a + b). It matters only while an arc is short.


def semi_axes(ovals: Floats) -> tuple[Floats, Floats]:
    mean = (ovals[..., 2] + ovals[..., 4]) / 2
    half_gap = np.hypot((ovals[..., 2] - ovals[..., 4]) / 2, ovals[..., 3])
    return mean + half_gap, mean - half_gap


def major_angle(ovals: Floats) -> Floats:
    return np.arctan2(2 * ovals[..., 3], ovals[..., 2] - ovals[..., 4]) / 2


def rescaled(ovals: Floats, factor: float | Floats) -> Floats:
    """The same curves in pixels `factor` times smaller. Further columns are kept."""
    result = ovals.copy()
    factors = np.asarray(factor)[..., None]
    result[..., :5] *= factors
    result[..., :2] += (factors - 1) / 2
    return result


def contains(ovals: Floats, y: Floats | float, x: Floats | float) -> Array:
    cy, cx, yy, yx, xx = np.moveaxis(ovals[..., :5], -1, 0)
    dy, dx = y - cy, x - cx
    return np.hypot(xx * dy - yx * dx, yy * dx - yx * dy) < yy * xx - yx * yx


def overlap(first: Floats, second: Floats) -> Floats:
    """Intersection over union, row by row, from points spread evenly over the smaller one."""
    areas = [np.prod(semi_axes(ovals), axis=0) for ovals in (first, second)]
    swap = (areas[0] > areas[1])[:, None]
    small, large = np.where(swap, second, first), np.where(swap, first, second)
    index = np.arange(100)[:, None]
    sunflower = np.sqrt((index + 0.5) / 100) * np.exp(2.39996j * index)
    y = small[:, 0] + small[:, 2] * sunflower.real + small[:, 3] * sunflower.imag
    x = small[:, 1] + small[:, 3] * sunflower.real + small[:, 4] * sunflower.imag
    common = contains(large, y, x).mean(axis=0) * np.minimum(*areas)
    return common / (areas[0] + areas[1] - common)


@inlined
def mean_radius(oval: Floats) -> float:
    return math.sqrt(oval[2] * oval[4] - oval[3] * oval[3])


@inlined
def point_at(oval: Floats, cos: float, sin: float) -> tuple[float, float, float, float]:
    """The point with that parameter, and its outward normal."""
    ny, nx = oval[4] * cos - oval[3] * sin, oval[2] * sin - oval[3] * cos
    scale = 1 / math.sqrt(ny * ny + nx * nx)
    y, x = oval[0] + oval[2] * cos + oval[3] * sin, oval[1] + oval[3] * cos + oval[4] * sin
    return y, x, ny * scale, nx * scale


@inlined
def locate(oval: Floats, y: float, x: float) -> tuple[float, float, float, float, float]:
    """For a point near the curve: its distance outwards, the normal, and cos t and sin t."""
    dy, dx = y - oval[0], x - oval[1]
    cos, sin = oval[4] * dy - oval[3] * dx, oval[2] * dx - oval[3] * dy
    scale = 1 / math.sqrt(cos * cos + sin * sin + 1e-30)
    cos, sin = cos * scale, sin * scale
    on_y, on_x, ny, nx = point_at(oval, cos, sin)
    return (y - on_y) * ny + (x - on_x) * nx, ny, nx, cos, sin


@inlined
def sensitivity(ny: float, nx: float, cos: float, sin: float) -> tuple[float, ...]:
    """How far each of the five numbers moves the curve along its normal."""
    return ny, nx, ny * cos, ny * sin + nx * cos, nx * sin


@internal
def invert(matrix: Floats) -> bool:
    """Invert a positive 5×5 matrix in place, by Gauss–Jordan sweeps. False if it is singular."""
    for k in range(5):
        if not matrix[k, k] > 1e-12:
            return False
        pivot = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(5):
            matrix[k, j] *= pivot
        for i in range(5):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(5):
                    matrix[i, j] -= factor * matrix[k, j]
    return True


@inlined
def _accumulate(work: Floats, row: tuple[float, ...], target: float, weight: float) -> None:
    """Add one equation, row·p = target, to the normal matrix work[:5] and its right side."""
    for i in range(5):
        weighted = weight * row[i]
        work[5, i] += weighted * target
        for j in range(5):
            work[i, j] += weighted * row[j]


@inlined
def _solved(work: Floats, i: int) -> float:
    total = 0.0
    for j in range(5):
        total += work[i, j] * work[5, j]
    return total


@internal
def first_oval(edgels: Array, members: Array, oval: Floats, work: Floats) -> bool:
    """Fit u² + v² + p·(u² − v², 2uv, u, v, 1) = 0 to edgels. False unless it is an ellipse.

    A slight pull of the first two terms towards zero makes a short arc come out as a circle.
    """
    count = len(members)
    mean_y = mean_x = spread = 0.0
    for k in members:
        mean_y += edgels[k, 0] / count
        mean_x += edgels[k, 1] / count
    for k in members:
        spread += ((edgels[k, 0] - mean_y) ** 2 + (edgels[k, 1] - mean_x) ** 2) / count
    scale = math.sqrt(spread)
    for pull in (0.01 / spread, 1e3):
        work[:] = 0.0
        for k in members:
            u, v = (edgels[k, 0] - mean_y) / scale, (edgels[k, 1] - mean_x) / scale
            _accumulate(work, (u * u - v * v, 2 * u * v, u, v, 1.0), -u * u - v * v, 1 / count)
        work[0, 0] += pull
        work[1, 1] += pull
        if not invert(work):
            return False
        uu, uv, vv = 1 + _solved(work, 0), _solved(work, 1), 1 - _solved(work, 0)
        determinant = uu * vv - uv * uv
        if determinant < 1e-3:
            continue
        pu, pv = _solved(work, 2) / 2, _solved(work, 3) / 2
        cu, cv = (uv * pv - vv * pu) / determinant, (uv * pu - uu * pv) / determinant
        level = -(_solved(work, 4) + pu * cu + pv * cv)
        if not level > 0:
            return False
        # S is the square root of level·Q⁻¹, where Q is the quadratic part and has trace 2.
        root = math.sqrt(determinant)
        size = scale * math.sqrt(level / (determinant * (2 + 2 * root)))
        oval[0], oval[1] = mean_y + scale * cu, mean_x + scale * cv
        oval[2], oval[3], oval[4] = size * (vv + root), -size * uv, size * (uu + root)
        return True
    return False


@internal
def improve(
    edgels: Array, members: Array, oval: Floats, width: float, sigma: float, work: Floats
) -> bool:
    """One Gauss–Newton step on the distances d, weighted by 1/(1 + (d/width)²)².

    Members that are negative are skipped. `work[:5]` is left holding the oval's covariance, for
    an error of `sigma` in each distance. False if the result is no ellipse.
    """
    work[:] = 0.0
    for k in members:
        if k >= 0:
            distance, ny, nx, cos, sin = locate(oval, edgels[k, 0], edgels[k, 1])
            weight = 1 / (sigma * (1 + (distance / width) ** 2)) ** 2
            _accumulate(work, sensitivity(ny, nx, cos, sin), distance, weight)
    prior = (_ROUNDNESS * (oval[2] + oval[4]) / 2) ** -2
    _accumulate(work, (0.0, 0.0, 0.5, 0.0, -0.5), (oval[4] - oval[2]) / 2, prior)
    _accumulate(work, (0.0, 0.0, 0.0, 1.0, 0.0), -oval[3], prior)
    if not invert(work):
        return False
    for i in range(5):
        oval[i] += _solved(work, i)
    return oval[2] > 0 and oval[2] * oval[4] - oval[3] * oval[3] > 0.3 * (oval[2] + oval[4])


@internal
def rms_distance(edgels: Array, members: Array, oval: Floats, width: float) -> float:
    """The RMS distance from the curve, with the weights of `improve`."""
    total = weights = 0.0
    for k in members:
        if k >= 0:
            distance = locate(oval, edgels[k, 0], edgels[k, 1])[0]
            weight = 1 / (1 + (distance / width) ** 2) ** 2
            total += weight * distance * distance
            weights += weight
    return math.sqrt(total / weights)
