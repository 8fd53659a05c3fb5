"""Which levels of an unwrapped image hold a ring, and how wide each is.

In each sector, three adjoining boxes of width w give the height of a ridge: the lesser of the
middle box's two steps if they agree in sign, and otherwise zero. Two more boxes give
the trend of the background, which is taken out first. An edge, such as a field stop or
a detector gap, has no height. A ring is a level and a width at which the sectors agree on a height,
by Student's test among themselves, so nothing is assumed about the noise.
"""

import numpy as np
from scipy.special import ndtri, stdtr

from ...core.compiled import Floats, compiled
from .polar import COUNT, MISSING, SECTORS, VALUE, Polar

_SIGNIFICANCE = 4.3  # Standard deviations; a sheet offers a few thousand trials.
_LEAST_SECTORS = 6
_LEAST_DIP = 0.08  # Of a ridge's height, for a valley within it to split it.
_LEVEL, _WIDTH, _HEIGHT, _STRENGTH = range(4)


def detect_rings(polar: Polar, floor: float) -> tuple[Floats, Floats]:
    """The levels and box widths of the bright rings higher than `floor`, inner to outer."""
    ridges, valleys = _candidates(polar, floor)
    ridges = ridges[np.argsort(-ridges[:, _STRENGTH])]
    level, width, height = ridges[:, :3].T
    offset = valleys[:, _LEVEL] - level[:, None]
    splits = (
        (abs(offset) < width[:, None] / 2)
        & (valleys[:, _WIDTH] < width[:, None])
        & (valleys[:, _HEIGHT] > _LEAST_DIP * height[:, None])
    )
    free = ~splits.any(axis=1)
    chosen = []
    for index in range(len(ridges)):
        if free[index]:
            chosen.append(index)
            apart = level - level[index]
            deep = valleys[:, _HEIGHT] > _LEAST_DIP * height[index] / 2
            bounds = offset[index, deep]
            above, below = bounds[bounds > 0].min(initial=np.inf), bounds[bounds < 0].max(initial=-np.inf)
            reach = np.maximum(width, width[index])
            free &= (abs(apart) > reach) | (((apart > above) | (apart < below)) & (abs(apart) > 0.6 * reach))
    chosen.sort(key=lambda index: level[index])
    return level[chosen], width[chosen]


def _candidates(polar: Polar, floor: float) -> tuple[Floats, Floats]:
    """Significant ridges and valleys at all widths: rows of level, width, height and strength."""
    running = _running_sums(polar.sums)
    bins = len(running) - 1
    arcs = _sector_lengths(polar)
    found = []
    for width in np.unique(np.round(3 * 1.3 ** np.arange(np.log(bins / 9) / np.log(1.3)))):
        stride = max(1, int(width) // 6)
        count, mean, spread, cliff = _heights(running, int(width), stride).T
        index = 1 + np.flatnonzero(
            (abs(mean[1:-1]) > abs(mean[:-2])) & (abs(mean[1:-1]) >= abs(mean[2:]))
        )
        index = index[(count[index] >= _LEAST_SECTORS) & (mean[index] ** 2 > floor)]
        before, peak, after = abs(mean[index - 1]), abs(mean[index]), abs(mean[index + 1])
        middle = (index + (after - before) / (2 * (2 * peak - before - after))) * stride + width / 2
        level = polar.start + polar.step * middle
        # Texture as coarse as the boxes is shared by sectors that are closer than their width.
        apart = np.interp(level, *arcs) / (width * polar.step)
        independent = np.maximum(count[index] * np.minimum(apart, 1), 2)
        t = peak / (spread[index] + 1e-3 * peak) * np.sqrt(independent)
        significant = -ndtri(stdtr(count[index] - 1, -t)) > _SIGNIFICANCE
        # The rim of a beam stop: as wide as its radius, and far steeper on one side.
        significant &= (width * polar.step < 0.25 * level) | (cliff[index] < 2 * peak**2)
        strength = peak**2 * np.sqrt(width * count[index])
        rows = np.c_[level, np.full(len(index), width * polar.step), peak**2, strength, mean[index]]
        found.append(rows[significant])
    rows = np.concatenate([np.empty((0, 5)), *found])
    return rows[rows[:, 4] > 0], rows[rows[:, 4] < 0]


def _sector_lengths(polar: Polar) -> tuple[Floats, Floats]:
    """Levels, and the length of a typical sector there in units of level across it."""
    levels = np.linspace(polar.levels[0], polar.levels[-1], 12)
    sectors = np.arange(2.0, SECTORS, 8)
    ends = [polar.points(levels[:, None], sectors + side) for side in (0, 1)]
    lengths = np.linalg.norm(ends[1] - ends[0], axis=-1) * polar.family.steepness(ends[0])
    return levels, np.median(lengths, axis=1)


@compiled
def _running_sums(sums: Floats) -> Floats:
    """Count, value and missing count, summed outwards: (bins + 1, sectors, 3)."""
    running = np.zeros((sums.shape[1] + 1, SECTORS, 3))
    for index in range(sums.shape[1]):
        for sector in range(SECTORS):
            for column, source in enumerate((COUNT, VALUE, MISSING)):
                running[index + 1, sector, column] = (
                    running[index, sector, column] + sums[sector, index, source]
                )
    return running


@compiled
def _lesser(a: float, b: float) -> float:
    """Whichever is nearer to zero if they agree in sign; otherwise, or if one is NaN, zero."""
    return np.copysign(min(abs(a), abs(b)), a) if a * b > 0 else 0.0


@compiled
def _heights(running: Floats, width: int, stride: int) -> Floats:
    """The number of sectors, the mean and spread of their heights' signed square roots, and the
    mean difference between the two steps.

    The root keeps one bright grain, or one well-lit side, from outweighing the rest of a ring.
    """
    bins = len(running) - 1
    result = np.zeros(((bins - 2 * width) // stride + 1, 4))
    means = np.empty((SECTORS, 5))
    for row in range(len(result)):
        low = row * stride
        for box in range(5):
            a = running[min(max(low + (box - 2) * width, 0), bins)]
            b = running[min(max(low + (box - 1) * width, 0), bins)]
            for j in range(SECTORS):
                pixels = b[j, 0] - a[j, 0]
                whole = pixels > b[j, 2] - a[j, 2] + 0.5
                means[j, box] = (b[j, 1] - a[j, 1]) / pixels if whole else np.nan
        count = total = squares = cliff = 0.0
        for j in range(SECTORS):
            m = means[j]
            rise, fall = m[2] - m[1], m[2] - m[3]
            if rise + fall == rise + fall:
                far, near = _lesser(m[1] - m[0], m[4] - m[3]), _lesser(m[2] - m[0], m[4] - m[2]) / 2
                trend = far if abs(far) > abs(near) else near
                height = _lesser(rise - trend, fall + trend)
                count, squares, cliff = count + 1, squares + abs(height), cliff + rise - fall - 2 * trend
                total += np.copysign(np.sqrt(abs(height)), height)
        if count > 1:
            result[row, 0], result[row, 1] = count, total / count
            result[row, 3] = abs(cliff) / count
            result[row, 2] = np.sqrt(max(squares - total * total / count, 0.0) / (count - 1))
    return result
