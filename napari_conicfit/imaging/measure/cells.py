"""Gather the pixels round an outline into cells, and compare those with its profile.

No pixel is smoothed or used twice.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, indices, internal, larger, smaller
from ..least_squares import quantile
from ..profiles.densities import add_terms
from ..records import BINS, INNER_BINS, LIMITS, MIDDLES, Struct
from .layout import SPACING

MEDIAN_SQUARE = 0.455  # Of a unit normal variable.

_WIDEST = 4.0  # Times its length. A wider sector has lost its neighbours, and is left empty.
_TICKS = 32  # For each resolution, in the table that gives a distance's bin.
_TICKED = np.arange(LIMITS[0], LIMITS[-1] + 1, 1 / _TICKS) + 0.5 / _TICKS
_BINS = np.searchsorted(LIMITS[1:-1], _TICKED).astype(np.uint32)
_STRIDE = 0.15  # Of the resolution, for the derivatives across the outline.
_OUTLIER = 4.5  # Standard deviations.
_HARMLESS = 0.03  # Of the contrast.


@internal
def depth_of(sector: Struct) -> float:
    """How far inwards its normal can run, at least, before it meets another."""
    mean, half = (sector.curvature + sector.bowing) / 2, (sector.curvature - sector.bowing) / 2
    return 1 / larger(mean + math.sqrt(half * half + sector.twist**2), 1e-9)


@internal
def gather(pixels: Array, outline: Struct, sectors: Array, cells: Array, unit: float) -> None:
    """A sector lies between the bisectors to its neighbours, or to where they would be.

    A pixel's distance is that to the osculating circle, plus κ′t³/6 with κ′ = −3κ·twist.
    """
    rows, columns, count = pixels.shape[0], pixels.shape[1], outline.stop - outline.start
    for i in range(count):
        sector, cell = sectors[outline.start + i], cells[i]
        before = sectors[outline.start + (i + count - 1) % count]
        after = sectors[outline.start + (i + 1) % count]
        y, x, ny, nx, lump = sector.y, sector.x, sector.normal_y, sector.normal_x, sector.lump
        back_y, back_x, next_y, next_x = before.y - y, before.x - x, after.y - y, after.x - x
        if not (sector.linked and before.linked):
            onward = next_x * ny - next_y * nx if sector.linked else back_y * nx - back_x * ny
            onward = onward if sector.linked or before.linked else SPACING
            if not sector.linked:
                next_y, next_x = -onward * nx, onward * ny
            if not before.linked:
                back_y, back_x = onward * nx, -onward * ny
        back, ahead = (back_y**2 + back_x**2) / 2, (next_y**2 + next_x**2) / 2
        width = unit * sector.lever
        low = larger(lump - smaller(sector.room[0], -LIMITS[0] * width), -depth_of(sector))
        high = lump + smaller(sector.room[1], LIMITS[BINS] * width)
        curvature, change, ticks = (
            sector.curvature,
            -sector.curvature * sector.twist / 2,
            _TICKS / width,
        )
        half = math.sqrt(larger(back, ahead) / 2) * 1.1
        inner, outer = (
            half * larger(1 + curvature * low, 0.3) + 0.1,
            half * (1 + abs(curvature * high)) + 0.1,
        )
        sector.shift = 0.0
        for k in range(BINS):
            cell.pixels[k] = cell.brightness[k] = cell.distance[k] = cell.scatter[k] = 0.0
        if low < high and outer < _WIDEST * (high - low + SPACING) and abs(y) + abs(x) < 1e9:
            left = smaller(low * nx - inner, high * nx - outer)
            right = larger(low * nx + inner, high * nx + outer)
            top = math.ceil(y + smaller(low * ny - inner, high * ny - outer))
            bottom = math.floor(y + larger(low * ny + inner, high * ny + outer))
            # Each bisector bounds a row on the side to which it points.
            back_slope = 1 / (back_x + math.copysign(1e-12, back_x))
            next_slope = 1 / (next_x + math.copysign(1e-12, next_x))
            for row in range(larger(top, 0), smaller(bottom + 1, rows)):
                dy = row - y
                a, b = (
                    (back - back_y * dy + 1e-9) * back_slope,
                    (ahead - next_y * dy - 1e-9) * next_slope,
                )
                first = larger(
                    larger(left, a) if back_slope < 0 else left, b if next_slope < 0 else left
                )
                last = smaller(
                    smaller(right, a) if back_slope > 0 else right, b if next_slope > 0 else right
                )
                if first > last:
                    continue
                for column in range(
                    larger(math.ceil(x + first), 0), smaller(math.floor(x + last) + 1, columns)
                ):
                    dx = column - x
                    along, across = dx * ny - dy * nx, dy * ny + dx * nx
                    lever = 1 + curvature * across
                    root = math.sqrt((curvature * along) ** 2 + lever * lever)
                    distance = (2 * across + curvature * (along**2 + across**2)) / (1 + root)
                    value = pixels[np.uint64(row), np.uint64(column)]
                    if low <= distance < high and value == value:
                        distance += change * (along / larger(lever, 0.5)) ** 3 - lump
                        # In this order, the bounds also turn NaN into a safe index.
                        tick = larger(0.0, distance * ticks - LIMITS[0] * _TICKS)
                        tick = smaller(len(_BINS) - 1.0, tick)
                        j = _BINS[np.uint64(np.int64(tick))]
                        cell.pixels[j] += 1
                        cell.brightness[j] += value
                        cell.distance[j] += distance
                        cell.scatter[j] += distance * distance
        for k in range(BINS):
            share = 1 / larger(cell.pixels[k], 1.0)
            mean = cell.distance[k] * share
            cell.brightness[k] *= share
            cell.scatter[k] = cell.scatter[k] * share - mean * mean
            cell.distance[k] = mean if cell.pixels[k] else MIDDLES[k] * width
            cell.weight[k] = cell.pixels[k]


@internal
def predict(
    table: Floats,
    taps: Array,
    model: Struct,
    fit: Struct,
    outline: Struct,
    sectors: Array,
    cells: Array,
    work: Struct,
) -> None:
    """Each cell's profile, derivatives and residual, about where its sector's edge now lies."""
    stride, values = _STRIDE * outline.resolution, work.values
    ground, shading = outline.ground, outline.shading
    for i in range(outline.stop - outline.start):
        sector, cell = sectors[outline.start + i], cells[i]
        work.curvature, work.bowing, work.twist = sector.curvature, sector.bowing, sector.twist
        work.astigmatism, work.facing, work.aside = sector.astigmatism, sector.facing, sector.aside
        filled = np.uint64(0)
        for k in range(BINS):
            cell.distance[k] -= sector.shift
            for j in indices(3):
                work.distance[filled + j] = cell.distance[k] + (j - 1.0) * stride
            filled += np.uint64(3 * (cell.pixels[k] > 0))
        sector.shift = 0.0
        if fit.amplitude[0]:
            add_terms(table, taps, model, fit, work, np.int64(filled), np.int64(-1))
        filled = np.uint64(0)
        for k in range(BINS):
            inner = middle = outer = 0.0
            if cell.pixels[k] and fit.amplitude[0]:
                inner, middle = values[filled], values[filled + np.uint64(1)]
                outer, filled = values[filled + np.uint64(2)], filled + np.uint64(3)
            cell.slope[k] = (inner - outer) / (2 * stride)
            cell.second[k] = (inner + outer - 2 * middle) / stride**2
            # A cell's pixels are not all at its mean distance.
            cell.body[k] = body = middle + cell.second[k] * cell.scatter[k] / 2
            if outline.tilted:
                reach = cell.distance[k] + sector.lump
                u = (sector.y + reach * sector.normal_y - outline.origin[0]) / outline.scale
                v = (sector.x + reach * sector.normal_x - outline.origin[1]) / outline.scale
                bend = (u * outline.slant[0] + v * outline.slant[1]) ** 2 - 0.5
                gain = 1 + shading[0] * u + shading[1] * v + shading[2] * bend
                body = gain * body + ground[0] * u + ground[1] * v + ground[2] * bend
                cell.slope[k] *= gain
            cell.residual[k] = (
                cell.brightness[k] - outline.level - sector.facing * fit.background - body
            )


@internal
def leave_out_defects(
    outline: Struct, sectors: Array, cells: Array, unit: float, work: Struct, design: Floats
) -> None:
    """Give no weight to cells unlike the others at their distance: hot pixels, dirt, neighbours.

    Near the edge a departure may be an offset, so only lone cells go. In a flank, everything
    beyond a defect goes too.
    """
    count, medians, typical, size = (
        outline.stop - outline.start,
        work.sums[0],
        work.sums[1],
        work.sums[2],
    )
    total, filled = 0.0, 0
    for k in indices(BINS):
        medians[k] = 0.0
        for stage in range(2):
            used = np.int64(0)
            for i in range(count):
                value, pixels = cells[i].residual[k] - medians[k], cells[i].pixels[k]
                design[0, used] = pixels * value * value if stage else value
                used += (pixels > 0) & sectors[outline.start + i].live
            typical[k] = quantile(design, used, 0.5)
            medians[k] = medians[k] if stage else typical[k]
        total, filled = total + typical[k], filled + (typical[k] > 0)
    least = _HARMLESS * abs(outline.contrast)
    for k in range(BINS):  # A bin's own median is rough, so it may not go below the mean of all.
        typical[k] = _OUTLIER**2 * larger(typical[k], total / larger(filled, 1)) / MEDIAN_SQUARE
    size[0] = size[1] = size[BINS + 2] = size[BINS + 3] = 0.0
    for i in range(count):
        cell, first, last = cells[i], 0, BINS
        for k in range(BINS):
            size[k + 2] = abs(cell.residual[k] - medians[k]) * (cell.pixels[k] > 0)
            cell.weight[k] = cell.pixels[k]
        for k in range(BINS):
            if cell.pixels[k] * size[k + 2] ** 2 > typical[k] and size[k + 2] > least:
                if size[k + 2] > 2 * larger(
                    larger(size[k], size[k + 1]), larger(size[k + 3], size[k + 4])
                ):
                    cell.weight[k] = 0.0
                elif k < INNER_BINS:  # Its blur reaches the next bin in.
                    first = k + 2
                else:
                    last = smaller(last, k - 1)
        for k in range(BINS):
            if (k < first or k >= last) and abs(MIDDLES[k]) * unit > outline.reach:
                cell.weight[k] = 0.0
