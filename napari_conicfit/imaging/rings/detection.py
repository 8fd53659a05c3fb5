"""Which levels of an unwrapped image hold a ring, and how wide each is.

In each sector, three adjoining boxes of width w give the height of a ridge: the lesser of the
middle box's two steps if they agree in sign, and otherwise zero. Two more boxes give
the trend of the background, which is taken out first. An edge, such as a field stop or
a detector gap, has no height. A ring is a level and a width at which the sectors agree on a height,
by Student's test among themselves, so nothing is assumed about the noise.
"""

import numpy as np
from scipy.special import stdtr

from ...core.compiled import Floats, compiled
from .polar import COUNT, MISSING, SECTORS, VALUE, Polar

_CHANCE = 1e-5  # A sheet offers a few thousand trials.
_GHOST = 0.015  # Of the height of the rings on either side.
_LEAST_SECTORS = 6
_LEAST_DIP = 0.08  # Of a ridge's height, for a valley within it to split it.
_LEVEL, _WIDTH, _HEIGHT, _STRENGTH, _CLIFF = range(5)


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
            above, below = (
                bounds[bounds > 0].min(initial=np.inf),
                bounds[bounds < 0].max(initial=-np.inf),
            )
            reach = np.maximum(width, width[index])
            free &= (abs(apart) > reach) | (
                ((apart > above) | (apart < below)) & (abs(apart) > 0.6 * reach)
            )
    level, width, height, _, cliff = ridges[sorted(chosen, key=lambda index: level[index])].T
    beside = np.r_[np.inf, height, np.inf]
    ghost = (height < _GHOST * np.minimum(beside[:-2], beside[2:])) & (len(height) > 1)
    rim = (width > 0.2 * level) & (cliff > 2 * height)  # A beam stop's: broad, and steep inside.
    return level[~ghost & ~rim], width[~ghost & ~rim]


def _candidates(polar: Polar, floor: float) -> tuple[Floats, Floats]:
    """Significant ridges and valleys of all widths: level, width, height, strength and cliff."""
    running = _running_sums(polar.sums)
    arcs = _sector_lengths(polar)
    found: tuple[list[Floats], ...] = ([np.empty((0, 5))], [np.empty((0, 5))])
    for width in np.unique(np.round(3 * 1.3 ** np.arange(np.log(len(running) / 9) / np.log(1.3)))):
        stride = max(1, int(width) // 6)
        count, cliff, *moments = _heights(running, int(width), stride).T
        for rows, mean, square in zip(found, moments[::2], moments[1::2], strict=True):
            inner = mean[1:-1]
            index = 1 + np.flatnonzero(
                (inner > mean[:-2]) & (inner >= mean[2:]) & (inner > floor**0.5)
            )
            before, peak, after, n = mean[index - 1], mean[index], mean[index + 1], count[index]
            middle = (
                index + (after - before) / (2 * (2 * peak - before - after))
            ) * stride + width / 2
            level, size = polar.start + polar.step * middle, np.full(len(index), width * polar.step)
            # Texture as coarse as the boxes is shared by sectors that are closer than their width.
            independent = n * np.minimum(np.interp(level, *arcs) / size, 1)
            t = np.sqrt(independent * (n - 1) / n / (square[index] / peak**2 - 1 + 1e-6))
            significant = (n >= _LEAST_SECTORS) & (stdtr(n - 1, -t) < _CHANCE)
            rows.append(
                np.c_[level, size, peak**2, peak**2 * np.sqrt(size * n), cliff[index]][significant]
            )
    return np.concatenate(found[0]), np.concatenate(found[1])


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
    """By level: the number of sectors, the mean difference of the two steps, and the mean and
    mean square of the signed square roots of the ridges' heights and of the valleys' depths.

    The root keeps one bright grain, or one well-lit side, from outweighing the rest of a ring.
    """
    bins = len(running) - 1
    result = np.zeros(((bins - 2 * width) // stride + 1, 6))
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
        count = cliff = ridge = ridge_square = valley = valley_square = 0.0
        for j in range(SECTORS):
            m = means[j]
            rise, fall = m[2] - m[1], m[2] - m[3]
            if rise + fall == rise + fall:
                far, near = _lesser(m[1] - m[0], m[4] - m[3]), _lesser(m[2] - m[0], m[4] - m[2]) / 2
                trend = far if abs(far) > abs(near) else near
                height, depth = _lesser(rise - trend, fall + trend), _lesser(-rise, -fall)
                count, cliff = count + 1, cliff + rise - fall - 2 * trend
                ridge += np.copysign(np.sqrt(abs(height)), height)
                valley += np.copysign(np.sqrt(abs(depth)), depth)
                ridge_square, valley_square = ridge_square + abs(height), valley_square + abs(depth)
        result[row, 0] = count
        for column, total in enumerate((cliff, ridge, ridge_square, valley, valley_square)):
            result[row, column + 1] = total / max(count, 1.0)
    return result
