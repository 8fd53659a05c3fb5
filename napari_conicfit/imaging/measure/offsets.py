"""Each sector's offset from the conic, by least squares against the outline's own cross-section.

The template is the profile plus what the section shows it to lack, so the centre and the shape need
no true profile. A sector's two levels are random effects. Their variances are zero on a clean
object, where the measurement is then maximum likelihood on the pixels; on a textured one they grow
until each sector stands on its own pixels.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, clamp, internal, larger, smaller
from ..least_squares import products, sweep
from ..records import BINS, EDGE, MIDDLES, NEAR_FLANK, WEIGHTS, ZONES, Struct
from .section import LACK, PLACE, RISE

#: The rows of a sector's design. The first three are its own effects.
OUTSIDE, INSIDE, OFFSET, _WIDENING, _DEPARTURE = range(5)
_SQUARES, _SPARE = 3, 4  # Rows of `work.sums`, with an entry for each bin, from 1.

_UNEVEN = 4.5  # Standard deviations of χ², beyond which the levels are taken to vary.
_COHERENT = 6.0  # Sectors in a row whose levels depart alike, so that what is left adds up.
_GROSS = 30.0  # The inflation of a flank that holds another edge.
_LEAST_NOISE = 2e-4  # Of the contrast: the accuracy of the blurred densities.
_POOLED = 30  # A bin's noise is drawn towards that of the edge, as if by this many cells.
_CORRELATED = 1.645  # Standard deviations. A false alarm costs only wider intervals.
_INDEPENDENT = 0.6  # Neighbouring differences and bumps overlap; this share of them counts.
# Four bumps beside the edge, each as wide as its slope.
_BUMPS = np.exp(-np.minimum((MIDDLES - np.array([[-5.0], [-2.6], [2.6], [5.0]])) ** 2, 30) / 2)


@internal
def fit_sectors(
    fit: Struct,
    outline: Struct,
    sectors: Array,
    cells: Array,
    section: Struct,
    work: Struct,
    design: Floats,
) -> None:
    """Fit each sector's own effects, and take the noise from what they leave.

    The cells' residuals become their departures from the template.
    """
    matrix, sums, unit = work.matrix, work.sums, section.resolution
    for k in range(BINS + 2):
        sums[_SQUARES, k] = sums[_SPARE, k] = 0.0
    squares = total = fourth = aside = 1e-100
    lever = turn = 0.0
    for i in range(outline.stop - outline.start):
        sector, cell = sectors[outline.start + i], cells[i]
        # Where a level varies, the pixels further off say nothing of it at the edge.
        clear, facing = larger(sector.clearance, outline.reach) / unit, sector.facing
        inwards = outline.reach / unit if outline.level_variance[INSIDE] else clear
        outwards = outline.reach / unit if outline.level_variance[OUTSIDE] else clear
        if fit.inflation[-1] > _GROSS:  # Something else lies in the far flank.
            outwards = smaller(outwards, larger(NEAR_FLANK, outline.reach / unit))
        filled = at_edge = 0.0
        for k in range(BINS):
            beyond = cell.distance[k] / sector.lever - sums[PLACE, k]
            added = sums[LACK, k] + sums[RISE, k] * beyond
            share = (cell.body[k] + facing * (added - outline.outside)) / outline.contrast
            cell.weight[k] *= abs(MIDDLES[k]) < clear
            near = (MIDDLES[k] > -inwards) & (MIDDLES[k] < outwards)
            design[WEIGHTS, k] = weight = cell.weight[k] * near
            rise = facing * sums[RISE, k] * (ZONES[k] == EDGE) / sector.lever
            design[OUTSIDE, k], design[INSIDE, k] = 1 - share, share
            design[OFFSET, k], design[_WIDENING, k] = cell.slope[k] - rise, cell.second[k]
            design[_DEPARTURE, k] = cell.residual[k] = cell.residual[k] - facing * added
            filled, at_edge = filled + (weight > 0), at_edge + weight * (abs(MIDDLES[k]) < 1.5)
        products(design, np.int64(5), np.int64(BINS), matrix)
        sector.seen = filled > 1 and at_edge > 0 and matrix[OFFSET, OFFSET] > 0
        for j in range(3):
            matrix[j, j] += 1e-4 * matrix[j, j] if j == OFFSET else 1e-3
        sweep(matrix, np.int64(5), np.int64(3))
        for j in range(3):
            sector.effect[j] = matrix[j, _DEPARTURE]
            for k in range(3):
                sector.covariance[j, k] = -matrix[j, k]
        sector.leftover = matrix[_DEPARTURE, _DEPARTURE] / (filled - 3) if filled > 4 else 0.0
        sector.widening[0] = matrix[_WIDENING, _DEPARTURE]
        sector.widening[1] = matrix[_WIDENING, _WIDENING]
        sector.cells, sector.live = filled, sector.live and sector.seen
        if not sector.live:
            continue
        inverse = (sector.curvature * sector.bowing - sector.twist**2) / sector.curvature
        for k in range(BINS):
            a, b, g = design[OUTSIDE, k], design[INSIDE, k], design[OFFSET, k]
            weight = cell.weight[k]
            left = cell.residual[k] - a * matrix[0, 4] - b * matrix[1, 4] - g * matrix[2, 4]
            spare = a * (a * matrix[0, 0] + 2 * (b * matrix[0, 1] + g * matrix[0, 2]))
            spare += b * (b * matrix[1, 1] + 2 * g * matrix[1, 2]) + g * g * matrix[2, 2]
            spare = (weight > 0) + design[WEIGHTS, k] * spare  # 1 − its leverage.
            sums[_SQUARES, k + 1] += weight * left * left
            sums[_SPARE, k + 1] += spare
            # Noise may change with brightness. Weighting by the slope gives it where it matters.
            share = design[WEIGHTS, k] * g * g
            squares, total = squares + share * weight * left * left, total + share * spare
            fourth += share * share * spare
            lever += share * spare * cell.distance[k] * inverse
            front = (section.brightness[k] - fit.background) * sector.aside * (ZONES[k] == EDGE)
            turn, aside = turn + weight * front * cell.residual[k], aside + weight * front * front

    noise = larger(squares / total, (_LEAST_NOISE * outline.contrast) ** 2)
    _weigh_correlation(outline, sectors, cells)
    outline.edge_noise, outline.noise_dof = noise * outline.correlation, total * total / fourth
    for k in range(BINS):
        squares = sums[_SQUARES, k] + sums[_SQUARES, k + 1] + sums[_SQUARES, k + 2]
        spare = sums[_SPARE, k] + sums[_SPARE, k + 1] + sums[_SPARE, k + 2]
        outline.noise[k] = (squares + _POOLED * noise) / (spare + _POOLED) * outline.correlation
    outline.gain = 1 + lever / total
    # What a relief's sectors have left, in proportion to `aside`, turns its direction.
    outline.heading -= clamp(turn / aside, -0.3, 0.3)


@internal
def _weigh_correlation(outline: Struct, sectors: Array, cells: Array) -> None:
    """The variance of sums as wide as the edge, and its ratio to that of independent cells.

    Differences between sectors two apart are used, which slow changes of level leave alone.
    """
    count = outline.stop - outline.start
    found = expected = total = square = 1e-300
    for i in range(count):
        j = (i + 2) % count
        one, other, live = cells[i], cells[j], sectors[outline.start + i].live
        for bump in range(len(_BUMPS) * (live & sectors[outline.start + j].live)):
            difference = information = 0.0
            for k in range(BINS):
                pair = one.weight[k] * other.weight[k] / (one.weight[k] + other.weight[k] + 1e-9)
                part = _BUMPS[bump, k] * pair * (one.residual[k] - other.residual[k])
                difference, expected = difference + part, expected + part * part
                information += _BUMPS[bump, k] ** 2 * pair
            found += difference * difference
            total, square = total + information, square + information * information
    # Wilson and Hilferty's normal approximation to χ².
    ratio, spread = found / expected, 2 / (9 * larger(_INDEPENDENT * total * total / square, 1.0))
    correlated = ratio > (1 - spread + _CORRELATED * math.sqrt(spread)) ** 3
    outline.correlation, outline.slow_noise = ratio if correlated else 1.0, found / total


@internal
def set_offsets(model: Struct, outline: Struct, sectors: Array, free: bool) -> None:
    """Draw each sector's levels towards the others', and its offset with them.

    If `free`, their variance is first estimated, where noise does not explain it (DerSimonian and
    Laird, 1986). Under tilted light they are left alone, since the tilt was taken from them.
    """
    noise, varying = outline.edge_noise, outline.level_variance
    mean_outside = mean_inside = 0.0
    for side in range(2):
        count = total = first = second = 0.0
        for i in range(outline.start, outline.stop):
            if sectors[i].live:
                weight = 1 / (sectors[i].covariance[side, side] * noise)
                value = sectors[i].effect[side]
                count, total = count + 1, total + weight
                first, second = first + weight * value, second + weight * value * value
        excess = second - first * first / total - (count - 1)
        uneven = count > 1 and excess > _UNEVEN * math.sqrt(2 * (count - 1))
        if free:
            varying[side] = excess * count / (total * (count - 1)) if uneven else 0.0
        mean_outside, mean_inside = mean_inside, first / total
    coherent = larger(_COHERENT / outline.correlation**2, 1.0)  # Slow noise has been allowed for.
    outline.level += mean_outside * model.relief
    outside = coherent * varying[OUTSIDE] / noise + 1e9 * outline.tilted
    inside = coherent * varying[INSIDE] / noise + 1e9 * outline.tilted
    spread = (varying[OUTSIDE] + varying[INSIDE]) / noise
    for i in range(outline.start, outline.stop):
        sector = sectors[i]
        own, effect = sector.covariance, sector.effect
        outer, inner = effect[OUTSIDE] - mean_outside, effect[INSIDE] - mean_inside
        a, c = own[OUTSIDE, OUTSIDE] + outside, own[INSIDE, INSIDE] + inside
        b, p, q = own[OUTSIDE, INSIDE], own[OFFSET, OUTSIDE], own[OFFSET, INSIDE]
        u, v = (c * p - b * q) / (a * c - b * b), (a * q - b * p) / (a * c - b * b)
        variance = noise * (own[OFFSET, OFFSET] - u * p - v * q) if sector.seen else 1e12
        # Where the edge is higher or sharper than the template's, a shift looks larger.
        rise = (inner - outer) / outline.contrast - sector.widening[0] * own[OFFSET, OFFSET]
        rise *= spread / (spread + own[OUTSIDE, OUTSIDE] + own[INSIDE, INSIDE])
        gain = larger(1 + rise, 0.5)
        sector.offset = (effect[OFFSET] - u * outer - v * inner) / gain
        sector.variance = variance / (gain * gain)
