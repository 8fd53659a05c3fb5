"""The profile of a ring in each of its sectors, by least squares on pixels of its own.

Across a cell's window the phase u runs from −π to π, and the pixels are fitted with

    mean + amplitude·cos u + second·cos 2u + odd·sin u.

Any symmetric profile that is off the middle by δ has odd = amplitude·δ, so no shape is assumed;
for a sinusoid this is the best estimate there is.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from .cell_sums import RIGHT_SIDES, cell_sums
from .polar import COUNT, SECTORS, Polar

MEAN, AMPLITUDE, SECOND, ODD, SKEW = range(5)
EVERYWHERE = np.tile([[-np.inf], [np.inf]], SECTORS)  # Bounds that leave nothing out.
_LEAST_PIXELS = 8
_SPOILT = 10  # Times its ring's usual scatter: something else crosses the cell.
_DETAIL = 0.003  # The share of a squared amplitude that the four terms may leave unexplained.
_MARGIN = 2.0  # Pixels kept clear of the end of a sector.
_POOLED = 30  # Degrees of freedom that a cell's noise borrows from its ring.
_MERGES = np.array([1, 2, 3, 4, 6, 8])  # Sectors to a cell; each divides half of SECTORS.
_CELL_PIXELS = 24  # Six for each term.


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Where the cells of some rings lie, by ring and sector.

    Attributes
    ----------
    points, outwards
        The pixel coordinates of each, and their change with the level.
    per_pixel
        The change of level**power for each pixel across the ring.
    merged
        For each ring, how many sectors make a cell with enough pixels.
    """

    polar: Polar
    power: int
    points: Floats
    outwards: Floats
    per_pixel: Floats
    merged: Array

    @classmethod
    def of(cls, polar: Polar, power: int, places: Floats, halves: Floats) -> "CellGrid":
        levels, sectors, step = places[:, None] ** (1 / power), np.arange(SECTORS) + 0.5, 1e-3
        points = polar.points(levels, sectors)
        outwards = (polar.points(levels + step, sectors) - points) / step
        per_pixel = power * levels ** (power - 1) * polar.family.steepness(points)
        counts = np.cumsum(polar.sums[..., COUNT], axis=1)
        ends = np.maximum([places - halves, places + halves], 0) ** (1 / power)
        low, high = np.minimum(np.searchsorted(polar.levels, ends), counts.shape[1] - 1)
        pixels = (counts[:, high] - counts[:, low]).T
        needed = _CELL_PIXELS / np.maximum(ring_quantile(pixels, pixels > 0, 0.5), 1)
        merged = _MERGES[np.minimum(np.searchsorted(_MERGES, needed), len(_MERGES) - 1)]
        return cls(polar, power, points, outwards, per_pixel, merged)


@dataclass(frozen=True, eq=False)
class RingCells:
    """Arrays by ring and sector. Sectors that are merged into one cell repeat its values.

    Attributes
    ----------
    terms, variances
        The terms of the profile, and their variances from the scatter of the pixels.
    by_mean_slope, by_amplitude_slope
        What a unit slope of the mean, and of the amplitude, with depth would add to each term.
    depth, halves
        The position of the window's middle along the sector, in about pixels, and its half-width.
    flank_slope
        The slope of the background between the window's two flanks; NaN without them.
    sharpness
        For each ring, second/amplitude: 0 for a sinusoid, and 1 for a thin line.
    seen
        Whether enough of the window is in the frame and not excluded.
    """

    terms: Floats
    variances: Floats
    by_mean_slope: Floats
    by_amplitude_slope: Floats
    depth: Floats
    halves: Floats
    flank_slope: Floats
    sharpness: Floats
    seen: Array


def fit_cells(
    grid: CellGrid,
    middles: Floats,
    halves: Floats,
    flanks: Floats,
    bounds: Floats = EVERYWHERE,
    *,
    skewed: bool = False,
) -> RingCells:
    """Fit each cell, with the further term skew·sin 2u if `skewed`.

    `middles` and `halves` (rings, sectors) are in level**power. `flanks` is the phase over π at
    which they end. Each sector is used between its two levels in `bounds`.
    """
    polar, power, merged = grid.polar, grid.power, grid.merged
    size, conjugate = 4 + skewed, polar.conjugate(np.arange(SECTORS) + 0.5)
    usable = np.maximum(bounds + np.array([[_MARGIN], [-_MARGIN]]), 0)
    layout = (polar.start, polar.step, power, size)
    totals = cell_sums(polar.sums, layout, conjugate, middles, halves, flanks, merged, usable)
    sums, sides, tallies = (repeated(total, merged) for total in totals)
    squares, bins, missing, depth = np.moveaxis(tallies, -1, 0)
    right, normal = sums[..., :RIGHT_SIDES], sums[..., RIGHT_SIDES:]
    count = normal[..., 0, 0]
    seen = (count >= _LEAST_PIXELS) & (bins > size) & (missing < 0.3 * count)
    seen &= (bounds[0].clip(0) ** power < middles) & (middles < bounds[1] ** power)
    normal = normal + np.where(seen, 1e-9 * count, 1.0)[..., None, None] * np.eye(size)
    first, last = usable**power
    cut = (middles - 0.9 * halves < first) | (middles + 0.9 * halves > last)
    if (cut & seen).any():
        normal += (cut * count)[..., None, None] * _tie(right, normal, seen & ~cut)[:, None]
    inverse = np.linalg.inv(normal)
    terms, by_mean, by_amplitude, overtone = np.moveaxis(inverse @ right, -1, 0)
    pooled = np.einsum("kj,kji->ik", seen, terms)
    sharpness = np.clip(pooled[SECOND] / (abs(pooled[AMPLITUDE]) + 1e-300), -1, 1)
    by_amplitude = by_amplitude + sharpness[:, None, None] * overtone

    dof = np.maximum(bins - size, 1)
    own = np.maximum(squares - (terms * right[..., 0]).sum(axis=-1), 1e-13 * squares) / dof
    typical = ring_quantile(own, seen, 0.5)[:, None] / (1 - 2 / (9 * dof)) ** 3  # χ²'s median
    detail = _DETAIL * terms[..., AMPLITUDE] ** 2 * count / bins.clip(1)
    seen &= own < _SPOILT * np.maximum(typical, detail)
    noise = (dof * own + _POOLED * typical) / (dof + _POOLED) + 1e-100
    with np.errstate(divide="ignore", invalid="ignore"):
        value, place = sides[..., 1] / sides[..., 0], sides[..., 2] / sides[..., 0]
        flank_slope = (value[..., 1] - value[..., 0]) / (place[..., 1] - place[..., 0])
    variances = noise[..., None] * np.einsum("kjii->kji", inverse)
    return RingCells(
        terms, variances, by_mean, by_amplitude, depth, halves, flank_slope, sharpness, seen
    )


def _tie(right: Floats, normal: Floats, whole: Array) -> Floats:
    """For each ring, a penalty that holds second/amplitude to its value in whole windows.

    A window that the centre or a stop cuts short cannot tell cos 2u from sin u.
    """
    known = np.flatnonzero(whole.sum(axis=1) >= 6)
    ties = np.zeros((len(whole), normal.shape[-1]))
    ties[:, SECOND] = 1
    if len(known):
        pooled = [np.einsum("kj,kjab->kab", whole[known], part[known]) for part in (normal, right)]
        terms = np.linalg.solve(*pooled)[..., 0]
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
