"""Gather the pixels round an outline into cells, and compare those with its profile.

No pixel is smoothed or used twice.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, indices, internal, larger, smaller
from ..least_squares import quantile
from ..profiles.densities import add_terms
from ..records import BINS, INNER_BINS, LIMITS, MIDDLES, Struct
from ..vectors import dot
from .curve import local_of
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
def _bisected(low: float, high: float, dy: float, way: complex, tie: float) -> tuple[float, float]:
    """The part of a stretch of a row that is nearer to the node than to one that lies `way` off."""
    aside = way.imag + math.copysign(1e-12, way.imag)
    end = (dot(way, way) / 2 - way.real * dy + tie) * (1 / aside)
    return larger(low, end) if aside < 0 else low, smaller(high, end) if aside > 0 else high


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
        normal, tangent, lump = sector.normal, 1j * sector.normal, sector.lump
        back, ahead = before.node - sector.node, after.node - sector.node
        onward = -dot(back, tangent) if before.linked else SPACING
        onward = dot(ahead, tangent) if sector.linked else onward
        ahead = ahead if sector.linked else onward * tangent
        back = back if before.linked else -onward * tangent
        width, curvature, sector.shift = unit * sector.lever, sector.curvature, 0.0
        deepest = 1e-6 - depth_of(sector)  # A pixel at the very centre is no sector's.
        low = larger(lump - smaller(sector.room[0], -LIMITS[0] * width), deepest)
        high = lump + smaller(sector.room[1], LIMITS[BINS] * width)
        change, ticks = -curvature * sector.twist / 2, _TICKS / width
        half = 0.55 * math.sqrt(larger(dot(back, back), dot(ahead, ahead)))
        inner = half * larger(1 + curvature * low, 0.3) + 0.1
        outer = half * (1 + abs(curvature * high)) + 0.1
        for k in range(BINS):
            cell.pixels[k] = cell.brightness[k] = cell.distance[k] = cell.scatter[k] = 0.0
        y, x, ny, nx = sector.node.real, sector.node.imag, normal.real, normal.imag
        if low < high and outer < _WIDEST * (high - low + SPACING) and abs(y) + abs(x) < 1e9:
            left = smaller(low * nx - inner, high * nx - outer)
            right = larger(low * nx + inner, high * nx + outer)
            top = math.ceil(y + smaller(low * ny - inner, high * ny - outer))
            bottom = math.floor(y + larger(low * ny + inner, high * ny + outer))
            for row in range(larger(top, 0), smaller(bottom + 1, rows)):
                dy = row - y
                first, last = _bisected(left, right, dy, back, 1e-9)
                first, last = _bisected(first, last, dy, ahead, -1e-9)
                stop = smaller(math.floor(x + last) + 1, columns) if first <= last else 0
                for column in range(larger(math.ceil(x + first), 0), stop):
                    along, across = (column - x) * ny - dy * nx, dy * ny + (column - x) * nx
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
        filled, background = np.uint64(0), outline.level + sector.facing * fit.background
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
                place = sector.node + (cell.distance[k] + sector.lump) * sector.normal
                local = local_of(outline, place)
                u, v, bend = local.real, local.imag, dot(local, outline.slant) ** 2 - 0.5
                gain = 1 + shading[0] * u + shading[1] * v + shading[2] * bend
                body = gain * body + ground[0] * u + ground[1] * v + ground[2] * bend
                cell.slope[k] *= gain
            cell.residual[k] = cell.brightness[k] - background - body


@internal
def leave_out_defects(
    outline: Struct, sectors: Array, cells: Array, unit: float, work: Struct, design: Floats
) -> None:
    """Give no weight to cells unlike the others at their distance: hot pixels, dirt, neighbours.

    Near the edge a departure may be an offset, so only lone cells go. In a flank, everything
    beyond a defect goes too.
    """
    medians, typical, size = work.sums[0], work.sums[1], work.sums[2]
    count, total, filled = outline.stop - outline.start, 0.0, 0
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
                beside = larger(larger(size[k], size[k + 1]), larger(size[k + 3], size[k + 4]))
                if size[k + 2] > 2 * beside:
                    cell.weight[k] = 0.0
                elif k < INNER_BINS:  # Its blur reaches the next bin in.
                    first = k + 2
                else:
                    last = smaller(last, k - 1)
        for k in range(BINS):
            if (k < first or k >= last) and abs(MIDDLES[k]) * unit > outline.reach:
                cell.weight[k] = 0.0
