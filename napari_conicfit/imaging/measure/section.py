"""The mean brightness across an outline.

What is averaged is the cells' residual, which is then added to the present profile on a normal
of middling curvature; so light, lumps and the spread of shapes along the outline leave no trace.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, clamp, internal, larger, smaller
from ..profiles.densities import add_terms
from ..records import BINS, EDGE, INNER_BINS, MIDDLES, ZONES, Struct
from .cells import depth_of

#: Rows of `work.sums`: what the profile lacks in each bin, its slope, and the bin's mean distance.
LACK, RISE, PLACE, _FLOOR = 0, 1, 2, 5

_ACCURACY = 1e-3  # Of the contrast: no section is trusted further.
_LACKING = 2.0  # Times the χ² of noise, beyond which a zone's mean residual is real.


@internal
def form_section(
    table: Floats,
    taps: Array,
    model: Struct,
    fit: Struct,
    outline: Struct,
    sectors: Array,
    cells: Array,
    section: Struct,
    work: Struct,
) -> None:
    """Average the live sectors; a relief's as on the side that it faces.

    The weights are left as counts of pixels. What the profile lacks is left in `work.sums`.
    """
    lack, rise, place = work.sums[LACK], work.sums[RISE], work.sums[PLACE]
    weight, brightness = section.weight, section.brightness
    for k in range(BINS):
        weight[k] = place[k] = lack[k] = rise[k] = 0.0
    size, least, mean, total = 0.0, math.inf, 0.0, 1e-300
    for i in range(outline.stop - outline.start):
        sector, cell = sectors[outline.start + i], cells[i]
        facing, depth = sector.facing * sector.live, depth_of(sector)
        size, least = larger(size, depth), smaller(least, depth)
        mean, total = mean + facing**2 * abs(sector.curvature) ** (-1 / 3), total + facing**2
        for k in range(BINS):
            share = cell.weight[k] * facing
            weight[k] += share * facing
            place[k] += share * facing * cell.distance[k] / sector.lever
            lack[k] += share * cell.residual[k]
    section.size = smaller(size, 1e4)
    section.grown, section.since = section.grown + section.since, 0.0
    usual, middling = sectors[outline.start], (total / mean) ** 3
    for i in range(outline.start, outline.stop):
        if abs(sectors[i].curvature - middling) < abs(usual.curvature - middling):
            usual = sectors[i]
    section.curvature = work.curvature = usual.curvature
    section.bowing = work.bowing = usual.bowing
    section.twist = work.twist = usual.twist
    work.astigmatism, work.facing, work.aside = 0.0, 1.0, 0.0
    for k in range(BINS):
        place[k] = place[k] / weight[k] if weight[k] else MIDDLES[k] * section.resolution
        lack[k] /= weight[k] + 1e-300
        work.distance[k] = section.distance[k] = place[k] * usual.lever
    add_terms(table, taps, model, fit, work, np.int64(BINS), np.int64(-1))
    for k in range(BINS):
        brightness[k] = fit.background + work.values[k] + lack[k]
        # On an elongated outline, what the profile lacks differs between normals, most deep in.
        depth = 0.05 + clamp(-place[k] / least, 0.0, 1.0)
        work.sums[_FLOOR, k] = (lack[k] * (1 - least / size) * depth) ** 2

    for z in range(3):
        chi2 = filled = 0.0
        for k in range(BINS):
            if ZONES[k] == z:
                chi2 += weight[k] * lack[k] ** 2 / (outline.noise[k] + 1e-100)
                filled += weight[k] > 0
        real = larger(1 - _LACKING * filled / (chi2 + 1e-300), 0.0)
        for k in range(BINS):
            lack[k] *= real if ZONES[k] == z else 1.0
    # The contrast is the greatest departure near the outline from the level just outside it.
    outside, contrast, found = 0.0, 1e-30, False
    for k in range(BINS - 2, 0, -1):
        if weight[k] > 0:
            low, high = k - (weight[k - 1] > 0), k + (weight[k + 1] > 0)
            rise[k] = (lack[high] - lack[low]) / (place[high] - place[low] + 1e-9)
        if weight[k] > 0 and ZONES[k] == EDGE:
            level = work.values[k] + lack[k]
            outside, found = outside if found else level, True
            if k <= INNER_BINS + 1 and abs(level - outside) > abs(contrast):
                contrast = level - outside
    outline.outside, outline.contrast = outside, contrast


@internal
def weigh_section(outline: Struct, section: Struct, work: Struct) -> None:
    """Turn its counts of pixels into weights."""
    section.correlation = outline.correlation
    for k in range(BINS):
        floor = (_ACCURACY * outline.contrast) ** 2 * (1 + (MIDDLES[k] / 6) ** 2)
        floor += work.sums[_FLOOR, k]
        section.weight[k] /= outline.noise[k] + section.weight[k] * floor + 1e-60
