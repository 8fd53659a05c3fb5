"""The profile of a ring in each of its sectors, by least squares on pixels of its own.

Across a cell's window the phase u runs from −π to π, and the pixels are fitted with

    mean + amplitude·cos u + second·cos 2u + odd·sin u.

Any symmetric profile that is off the middle by δ has odd = amplitude·δ, so no shape is assumed;
for a sinusoid this is the best estimate there is.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats, compiled
from .polar import COUNT, LEVEL, MISSING, SECTORS, VALUE, Polar

MEAN, AMPLITUDE, SECOND, ODD = range(4)
EVERYWHERE = np.tile([[-np.inf], [np.inf]], SECTORS)  # Bounds that leave nothing out.
_LEAST_PIXELS = 8
_SPOILT = 10  # Times its ring's usual scatter: something else crosses the cell.
_DETAIL = 0.003  # The share of a squared amplitude that the four terms may leave unexplained.
_MARGIN = 2.0  # Pixels kept clear of the end of a sector.
_POOLED = 30  # Degrees of freedom that a cell's noise borrows from its ring.


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays by ring and sector. Sectors that are merged into one cell repeat its values.

    Attributes
    ----------
    terms, variances
        The four terms of the profile, and their variances from the scatter of the pixels.
    ramp, swell
        What a unit slope of the mean, and of the amplitude, with depth would add to each term.
    depth
        The position of the window's middle along the sector, in about pixels.
    flank_slope
        The slope of the background between the window's two flanks; NaN without them.
    sharpness
        For each ring, second/amplitude: 0 for a sinusoid, and 1 for a thin line.
    seen
        Whether enough of the window is in the frame and not excluded.
    """

    terms: Floats
    variances: Floats
    ramp: Floats
    swell: Floats
    depth: Floats
    flank_slope: Floats
    sharpness: Floats
    seen: Array


def fit_cells(
    polar: Polar,
    power: int,
    middles: Floats,
    halves: Floats,
    flanks: Floats,
    merged: Array,
    bounds: Floats,
) -> Cells:
    """Fit each cell.

    `middles` and `halves` (rings, sectors) are in level**power. `flanks` is the phase over π at
    which they end, and `merged` how many sectors make a cell of each ring. Each sector is used
    between its two levels in `bounds`.
    """
    bend = polar.bend(np.arange(SECTORS) + 0.5)
    usable = np.maximum(bounds + np.array([[_MARGIN], [-_MARGIN]]), 0)
    grid = (polar.start, polar.step, power)
    totals = _cell_sums(polar.sums, grid, bend, middles, halves, flanks, merged, usable)
    sums, sides, tallies = (repeated(total, merged) for total in totals)
    squares, bins, missing, depth = np.moveaxis(tallies, -1, 0)
    count = sums[..., 0, 0]
    seen = (count >= _LEAST_PIXELS) & (bins > 4) & (missing < 0.3 * count)
    normal = np.where(seen[..., None, None], sums[..., :4], np.eye(4))
    normal += 1e-9 * count[..., None, None] * np.eye(4)
    right = sums[..., 4:].copy()
    cut = (middles - 0.9 * halves < usable[0] ** power) | (
        middles + 0.9 * halves > usable[1] ** power
    )
    seen &= (bounds[0].clip(0) ** power < middles) & (middles < bounds[1] ** power)
    if (cut & seen).any():
        normal += (cut * count)[..., None, None] * _tie(sums, seen & ~cut)[:, None]
    inverse = np.linalg.inv(normal)
    terms, ramp, swell, overtone = np.moveaxis(inverse @ right, -1, 0)
    first, second = (np.sum(terms[..., part] * seen, axis=1) for part in (AMPLITUDE, SECOND))
    sharpness = np.clip(second / (abs(first) + 1e-300), -1, 1)
    swell = swell + sharpness[:, None, None] * overtone
    dof = np.maximum(bins - 4, 1)
    own = (
        np.maximum(squares - np.einsum("kji,kji->kj", terms, right[..., 0]), 1e-13 * squares) / dof
    )
    typical = ring_quantile(own, seen, 0.5)[:, None] / (1 - 2 / (9 * dof)) ** 3
    seen &= own < _SPOILT * np.maximum(
        typical, _DETAIL * terms[..., AMPLITUDE] ** 2 * count / bins.clip(1)
    )
    noise = (dof * own + _POOLED * typical) / (dof + _POOLED) + 1e-300
    with np.errstate(divide="ignore", invalid="ignore"):
        value, place = sides[..., 1] / sides[..., 0], sides[..., 2] / sides[..., 0]
        flank_slope = (value[..., 1] - value[..., 0]) / (place[..., 1] - place[..., 0])
    variances = noise[..., None] * np.einsum("kjii->kji", inverse)
    return Cells(terms, variances, ramp, swell, depth, flank_slope, sharpness, seen)


def _tie(sums: Floats, whole: Array) -> Floats:
    """For each ring, a penalty that holds second/amplitude to its value in whole windows.

    A window that the centre or a stop cuts short cannot tell cos 2u from sin u.
    """
    known = np.flatnonzero(whole.sum(axis=1) >= 6)
    ties = np.zeros((len(whole), 4))
    ties[:, SECOND] = 1
    if len(known):
        pooled = np.einsum("kj,kjab->kab", whole[known], sums[known])
        terms = (np.linalg.pinv(pooled[..., :4]) @ pooled[..., 4:5])[..., 0]
        ratio = np.clip(terms[:, SECOND] / (abs(terms[:, AMPLITUDE]) + 1e-300), -1, 1)
        ties[:, AMPLITUDE] = -np.interp(np.arange(len(whole)), known, ratio)
    return 10 * ties[:, :, None] * ties[:, None]


def repeated(values: Array, merged: Array) -> Array:
    """Give every sector the value of the first sector of its cell."""
    sectors = np.arange(SECTORS)
    return values[np.arange(len(merged))[:, None], sectors - sectors % merged[:, None]]


def ring_quantile(values: Floats, usable: Array, level: float) -> Floats:
    """A quantile of each ring's usable values; zero if it has none."""
    ordered = np.sort(np.where(usable, values, np.inf), axis=1)
    count = usable.sum(axis=1)
    return np.where(count > 0, ordered[np.arange(len(count)), (level * count).astype(int)], 0.0)


@compiled
def _depth(level: float, bend: float) -> float:
    """Distance along a sector: the level itself, or Re z − Im z on a saddle, with z² = q + ip."""
    if bend == 0:
        return level
    size = np.sqrt(level**4 + bend**2)
    return np.sqrt((size + level**2) / 2) - np.sqrt(max(size - level**2, 0.0) / 2)


@compiled
def _cell_sums(
    bins: Floats,
    grid: tuple[float, float, int],
    bend: Floats,
    middles: Floats,
    halves: Floats,
    flanks: Floats,
    merged: Array,
    bounds: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The normal equations with four right-hand sides, the flanks' sums, and four tallies."""
    start, step, power = grid
    sums = np.zeros((len(middles), SECTORS, 4, 8))
    sides = np.zeros((len(middles), SECTORS, 2, 3))
    tallies = np.zeros((len(middles), SECTORS, 4))
    row = np.ones(8)
    for k in range(len(middles)):
        for j in range(SECTORS):
            cell = j - j % merged[k]
            middle, half = middles[k, cell], halves[k, cell]
            depth = _depth(max(middle, 0.0) ** (1 / power), bend[j])
            tallies[k, cell, 3] += depth / merged[k]
            low = max(max(middle - flanks[k] * half, 0.0) ** (1 / power), bounds[0, j])
            high = min(max(middle + flanks[k] * half, 0.0) ** (1 / power), bounds[1, j])
            for i in range(
                max(int((low - start) / step), 0),
                min(int((high - start) / step) + 1, bins.shape[1]),
            ):
                count = bins[j, i, COUNT]
                level = bins[j, i, LEVEL] / count if count else start + step * (i + 0.5)
                u = ((level if power == 1 else level * level) - middle) / half
                if abs(u) < 1:
                    tallies[k, cell, 2] += bins[j, i, MISSING]
                if count == 0:
                    continue
                value, deeper = bins[j, i, VALUE] / count, _depth(level, bend[j]) - depth
                if flanks[k] - 0.5 < abs(u) < flanks[k]:
                    side = sides[k, cell, int(u > 0)]
                    side[0], side[1], side[2] = (
                        side[0] + count,
                        side[1] + count * value,
                        side[2] + count * deeper,
                    )
                if abs(u) < 1:
                    cosine = np.cos(np.pi * u)
                    row[1], row[2] = cosine, 2 * cosine * cosine - 1
                    row[3] = np.copysign(np.sqrt(1 - cosine * cosine), u)
                    row[4], row[5], row[6], row[7] = value, deeper, deeper * cosine, deeper * row[2]
                    for a in range(4):
                        for b in range(8):
                            sums[k, cell, a, b] += count * row[a] * row[b]
                    tallies[k, cell, 0] += count * value * value
                    tallies[k, cell, 1] += 1
    return sums, sides, tallies
