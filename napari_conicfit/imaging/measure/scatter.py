"""Whether pixel noise explains the residuals, and if not, how large the errors are."""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal
from .algebra import quantile, sweep
from .state import (
    COUNT,
    EDGE_WEIGHT,
    LIVE,
    OFFSET,
    PAIRS,
    PRODUCTS,
    Outline,
    Sectors,
)


@internal
def noise_correlation(tallies: Floats, states: Array) -> tuple[float, float]:
    """(a, ℓ²) for a correlation a·exp(−lag²/4ℓ²) between pixels; a = 0 if none is seen."""
    pairs, products = np.zeros(3), np.zeros(3)
    for k in range(len(tallies)):
        if states[k] == LIVE:
            for lag in range(3):
                pairs[lag] += tallies[k, PAIRS + lag]
                products[lag] += tallies[k, PRODUCTS + lag]
    first = products[1] / pairs[1] * pairs[0] / products[0]
    second = products[2] / max(pairs[2], 1.0) * pairs[0] / products[0]
    if not first > max(2.5 / math.sqrt(pairs[1]), 0.03):
        return 0.0, 1.0
    square = -0.75 / math.log(min(max(second / first, 0.02), 0.85))
    return min(first * math.exp(0.25 / square), 1.0), square


@internal
def sector_factor(
    sectors: Sectors, share: float, square: float, blur: float, spacing: float
) -> float:
    """By how much that correlation raises the variance of one sector's offset."""
    across, along = 1.0, 1.0
    for lag in range(1, 10):
        correlation = math.exp(-(lag**2) / (4 * square))
        across += 2 * correlation * math.exp(-((lag / blur) ** 2) / 4)
        along += 2 * correlation * max(1 - lag / spacing, 0.0)
    factor = 1 + share * (across * along - 1)
    if sectors.spreads[OFFSET] > 0:  # The sectors' own offsets have taken up part of the noise.
        live = 0
        for state in sectors.states:
            live += state == LIVE
        pixels = noise_dof(sectors.sums, sectors.tallies, sectors.states)
        factor /= max(1 - factor * live / pixels, 0.4)
    return factor


@internal
def noise_dof(sums: Floats, tallies: Floats, states: Array) -> float:
    """The number of pixels that the noise at the edge is in effect measured from."""
    weight, square = 0.0, 0.0
    for k in range(len(sums)):
        if states[k] == LIVE and tallies[k, COUNT] > 0:
            weight += sums[k, OFFSET, OFFSET]
            square += tallies[k, EDGE_WEIGHT]
    return weight**2 / square


@internal
def slow_scatter(rows: Floats, count: int, components: int) -> tuple[float, int]:
    """χ² of the residuals within their slowest cosines along the curve, and its degrees of freedom.

    `rows` has the design (six columns) and the residual of `count` points, each over its standard
    error. Only slow errors move a conic, and a conic is fitted out of them here.
    """
    matrix, wave = np.zeros((7, 7)), np.zeros(7)
    for order in range(components):
        for j in range(7):
            wave[j] = 0.0
        angle = math.pi * order / count
        factor, cosine, previous = 2 * math.cos(angle), math.cos(angle / 2), math.cos(angle / 2)
        for k in range(count):
            for j in range(7):
                wave[j] += cosine * rows[k, j]
            cosine, previous = factor * cosine - previous, cosine
        for i in range(7):
            for j in range(7):
                matrix[i, j] += wave[i] * wave[j] * (2 if order else 1) / count
    diagonal, dof = np.zeros(6), components
    for i in range(6):
        diagonal[i] = matrix[i, i]
    for i in range(6):
        dof -= matrix[i, i] > 1e-11 * diagonal[i]
        sweep(matrix, i, 1e-11 * diagonal[i])
    return max(matrix[6, 6], 0.0), dof


@internal
def error_scale(
    rows: Floats,
    count: int,
    spacing: float,
    share: float,
    square: float,
    pixel_dof: float,
    lumpy: bool,
) -> tuple[float, float]:
    """The factor on the covariance, and its degrees of freedom.

    If the pixel noise is white and explains the slow scatter, the covariance stands. Otherwise
    the slow scatter sets it. Correlated noise is weaker at the frequencies k of those cosines
    than at the conic's own, by exp(−k²ℓ²), and that is divided out.
    """
    components = min(count, 5 + min(max(int(count * spacing / 12), 9), 40))
    chi2, dof = slow_scatter(rows, count, components)
    pixel_dof = max(pixel_dof - 5, 3.0)
    if dof < 2:
        return 1 + 5 / pixel_dof, pixel_dof
    # Wilson and Hilferty's form of the 95% point of χ²/dof.
    chance = (1 - 2 / (9 * dof) + 1.645 * math.sqrt(2 / (9 * dof))) ** 3
    if share == 0 and not lumpy and chi2 / dof < chance:
        return 1 + 5 / pixel_dof, pixel_dof
    peak = share * 4 * math.pi * square
    power = 0.0
    for order in range(components - dof, components):
        power += 1 - share + peak * math.exp(-square * (math.pi * order / (count * spacing)) ** 2)
    slowest = 1 - share + peak * math.exp(-square * (2 * math.pi / (count * spacing)) ** 2)
    return chi2 * slowest / power, float(dof)


@internal
def judge_errors(
    outline: Outline, sectors: Sectors, links: Floats, share: float, square: float, redness: float
) -> tuple[float, float, float, float]:
    """The factor on the covariance, its degrees of freedom, the points' scatter, and the misfit."""
    states, lumps = sectors.states, sectors.excesses[OFFSET]
    rows, used = np.zeros((len(states), 7)), np.int64(0)
    chi2, total, explained = 0.0, 0.0, 0.0
    for k in range(len(states)):
        if states[k] == LIVE:
            weight = 1 / math.sqrt(redness * sectors.errors[k] + lumps)
            for j in range(6):
                rows[used, j] = weight * links[k, j, 0]
            rows[used, 6] = weight * sectors.misses[k]
            chi2 += rows[used, 6] ** 2
            total += weight**2
            explained += weight**2 * redness * sectors.errors[k]
            used += 1
    chi2 *= used / (used - (5 if outline.form[1, 1] else 3))
    pixel_dof = noise_dof(sectors.sums, sectors.tallies, states)
    scale, dof = error_scale(rows, used, outline.spacing, share, square, pixel_dof, lumps > 0)
    return scale, dof, math.sqrt(chi2 / total), math.sqrt(chi2 / explained)


@internal
def is_noise(sectors: Sectors, blur: float, ridge: bool) -> bool:
    """Whether the typical point is fixed no better than a search finds in pure noise.

    The measure is the blur over the point's error. Its limits come from fits to simulated noise,
    in which a line is easier to imagine than a step.
    """
    errors, live = np.zeros(len(sectors.states)), np.int64(0)
    for k in range(len(errors)):
        errors[live] = sectors.errors[k]
        live += sectors.states[k] == LIVE
    sharpness = blur / math.sqrt(quantile(errors, live, 0.5))
    return sharpness < (1.3 if ridge else 0.3) + 5 / math.sqrt(live)
