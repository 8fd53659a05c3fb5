"""Which levels of an unwrapped image hold a ring, and how wide each is.

A ring is a level and a width at which the sectors agree on the height of a ridge, by Student's
test among themselves, so nothing is assumed about the noise. Of the ridges that overlap, the
strongest is kept, unless a valley within it shows that it is several.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ...core.compiled import Array, Floats
from .heights import box_means, heights, running_sums
from .polar import SECTORS, Polar

_FEW = 5  # Rings. More show by their spacing alone whether they are fringes, and need no valleys.
_CHANCE = 2e-6  # For each bin of a ridge's width: a sheet offers fewer trials to a broad one.
_GHOST = 0.015  # Of the height of the rings on either side: below it lie a codec's ripples.
_LEAST_SECTORS = 6
_LEAST_DIP = 0.08  # Of a ridge's height, for a valley within it to split it.
_STRONG = 0.2  # Of the highest ridge. A few fringes, and the valleys between, are all above it.
_LEVEL, _WIDTH, _HEIGHT, _STRENGTH = range(4)


class Detected(NamedTuple):
    """The levels, box widths and heights of the ridges, inner to outer, and the valleys' levels."""

    levels: Floats
    widths: Floats
    heights: Floats
    valleys: Floats

    def only(self, chosen: Array) -> "Detected":
        return Detected(
            self.levels[chosen], self.widths[chosen], self.heights[chosen], self.valleys
        )

    def strong(self) -> "Detected":
        return self.only(self.heights > _STRONG * self.heights.max(initial=0))


def detect_rings(polar: Polar, floor: float) -> Detected:
    """The bright rings higher than `floor`."""
    running = running_sums(polar.sums)
    ridges, valleys = _candidates(polar, running, floor)
    level, width, height, _ = _distinct(ridges, valleys).T
    lows, bins = (level - width / 2 - polar.start) / polar.step, width / polar.step
    sided = [_two_sided(running, round(low), round(n)) for low, n in zip(lows, bins, strict=True)]
    real = ~_ghosts(height) & np.array(sided, bool)
    found = Detected(level, width, height, np.zeros(0)).only(real)
    if len(found.strong().levels) > _FEW:
        return found
    deep = valleys[valleys[:, _HEIGHT] > _STRONG * found.heights.max(initial=0)]
    return found._replace(valleys=_distinct(deep, ridges)[:, _LEVEL])


def _ghosts(heights: Floats) -> Array:
    """Ridges far fainter than the next ring on each side that has one."""
    ghosts = np.zeros(len(heights), bool)
    for run in (1, 2):  # Ghosts come in pairs, too.
        for first in range(len(heights) - run + 1):
            beside = [*heights[max(first - 1, 0) : first], *heights[first + run : first + run + 1]]
            faint = len(beside) and heights[first : first + run].max() < _GHOST * min(beside)
            ghosts[first : first + run] |= bool(faint) and (run == 1 or first + run < len(heights))
    return ghosts


def _distinct(ridges: Floats, valleys: Floats) -> Floats:
    """One candidate for each ring, in order of level."""
    ridges = ridges[np.argsort(-ridges[:, _STRENGTH])]
    level, width, height = ridges[:, :3].T
    chosen, free = [], np.ones(len(ridges), bool)
    for index in range(len(ridges)):
        if not free[index]:
            continue
        dips = valleys[valleys[:, _HEIGHT] > _LEAST_DIP * height[index]]
        offset = dips[:, _LEVEL] - level[index]
        if ((abs(offset) < width[index] / 2) & (dips[:, _WIDTH] < width[index])).any():
            continue
        chosen.append(index)
        apart, reach = level - level[index], np.maximum(width, width[index])
        above, below = (
            offset[offset > 0].min(initial=np.inf),
            offset[offset < 0].max(initial=-np.inf),
        )
        free &= abs(apart) > reach * np.where((apart > above) | (apart < below), 0.6, 1)
    return ridges[sorted(chosen, key=lambda index: level[index])]


def _two_sided(running: Floats, low: int, width: int) -> bool:
    """Whether the ridge stands above each side, or above its trend. An edge's shoulder does not."""
    means = np.empty((SECTORS, 5))
    box_means(running, low, width, means)
    steps = means[:, 2:3] - means[:, [1, 3]]
    rises = np.array([steps, steps - (means[:, [1, 3]] - means[:, [0, 4]])])
    count = np.maximum(np.isfinite(rises).sum(axis=1), 1)
    total = np.nansum(np.sign(rises) * np.sqrt(abs(rises)), axis=1)
    spread = np.sqrt(abs(np.nansum(abs(rises), axis=1) - total**2 / count))
    return bool(((total > 3 * spread) & (count >= _LEAST_SECTORS)).any(axis=0).all())


def _candidates(polar: Polar, running: Floats, floor: float) -> tuple[Floats, Floats]:
    """Significant ridges and valleys of all widths: level, width, height and strength."""
    arcs = _sector_lengths(polar)
    found: tuple[list[Floats], ...] = ([np.empty((0, 4))], [np.empty((0, 4))])
    for width in np.unique(np.round(3 * 1.3 ** np.arange(np.log(len(running) / 9) / np.log(1.3)))):
        stride = max(1, int(width) // 6)
        count, *moments = heights(running, int(width), stride).T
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
            significant = (n >= _LEAST_SECTORS) & (stdtr(n - 1, -t) < _CHANCE * width)
            rows.append(np.c_[level, size, peak**2, peak**2 * np.sqrt(size * n)][significant])
    return np.concatenate(found[0]), np.concatenate(found[1])


def _sector_lengths(polar: Polar) -> tuple[Floats, Floats]:
    """Levels, and the length of a typical sector there in units of level across it."""
    levels = np.linspace(polar.levels[0], polar.levels[-1], 12)
    sectors = np.arange(2.0, SECTORS, 8)
    ends = [polar.points(levels[:, None], sectors + side) for side in (0, 1)]
    lengths = np.linalg.norm(ends[1] - ends[0], axis=-1) * polar.family.steepness(ends[0])
    return levels, np.median(lengths, axis=1)
