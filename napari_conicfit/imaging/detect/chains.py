"""Edge elements, from Canny's detector or the Hessian, linked into chains."""

from dataclasses import dataclass

import numpy as np
from skimage.feature import canny, hessian_matrix

from ...core.compiled import Array, Floats, compiled
from .calipers import Target, scan
from .pyramid import Level, slopes
from .rows import Rows

LEAST_EDGELS = 6
_LOW, _HIGH = 2.5, 4.0  # Hysteresis thresholds, in units of the noise.
_SOBEL = 7.0  # Sobel's response to a unit slope is 8, less a little for its smoothing.


@dataclass(frozen=True, eq=False)
class Edgels(Rows):
    """Points on steps or lines, in the image's pixels. A step's normal points uphill."""

    points: Array
    normals: Array
    strength: Floats
    level: Array
    step: Floats  # That level's pixel size.

    @property
    def typical_strength(self) -> float:
        """The mean, weighted by itself, so that the many edgels of noise count for little."""
        return float(self.strength @ self.strength / (self.strength.sum() + 1e-300))


@dataclass(frozen=True, eq=False)
class Pieces(Rows):
    """Stretches of chains: the edgels from `start` up to `stop`."""

    start: Array
    stop: Array


def find_chains(levels: list[Level], which: list[int], line: int) -> tuple[Edgels, Pieces]:
    """The edgels of these levels in order along their chains, and the chains.

    `line` is +1 for bright lines, −1 for dark ones and 0 for steps.
    """
    parts, lengths = zip(*(_chains(levels, index, line) for index in which), strict=True)
    length = np.concatenate(lengths)
    return Edgels.join(parts), Pieces(np.cumsum(length) - length, np.cumsum(length))


def _chains(levels: list[Level], index: int, line: int) -> tuple[Edgels, Array]:
    level = levels[index]
    y, x, normals = _ridge_pixels(level, line) if line else _canny_pixels(level)
    count = len(y)
    places = level.origin + level.step * (y + 1j * x)
    target = Target(np.full(count, index), np.full(count, line or -1), np.full(count, np.inf))
    reach = np.full(count, level.step)
    found = scan(levels, target, bool(line), places[:, None], normals[:, None], reach)
    edgels = Edgels(found.points[:, 0], normals, found.strength[:, 0], target.level, reach)
    kept = edgels.strength > _LOW * level.noise
    edgels, y, x = edgels[kept], y[kept], x[kept]

    edgel_at = np.full(level.smooth.shape, -1, np.int32)
    edgel_at[y, x] = np.arange(len(y))
    links = np.full((len(y), 2), -1)
    _link(edgel_at, y, x, edgels.points, edgels.normals, bool(line), links)
    own = np.arange(len(y))[:, None]
    links[(links[links, 0] != own) & (links[links, 1] != own)] = -1  # Not mutual.
    # A walk starts at an end, or else at the weakest place of a loop.
    firsts = np.lexsort((edgels.strength, np.minimum(*links.T) >= 0))
    order, chain = np.empty(len(y), int), np.full(len(y), -1)
    _walk(links, firsts, order, chain)
    lengths = np.bincount(chain, minlength=1)
    strong = np.bincount(chain, edgels.strength > _HIGH * level.noise, minlength=1)
    good = (lengths >= LEAST_EDGELS) & (strong > 0)
    return edgels[order[good[chain[order]]]], lengths[good]


def _canny_pixels(level: Level) -> tuple[Array, Array, Array]:
    smooth, usable = level.smooth, np.isfinite(level.smooth)
    low, high = (_SOBEL * level.noise * factor for factor in (_LOW, _HIGH))
    marked = canny(smooth, 0, low, high, None if usable.all() else usable, mode="nearest")
    y, x = np.divmod(np.flatnonzero(marked), smooth.shape[1])
    return y, x, np.exp(1j * np.angle(slopes(smooth, y, x)))


def _ridge_pixels(level: Level, line: int) -> tuple[Array, Array, Array]:
    """Those that top their neighbours along the row or the column that is nearer to the normal."""
    height = line * level.smooth
    yy, yx, xx = hessian_matrix(height, 0, mode="nearest", use_gaussian_derivatives=False)
    middle = height[1:-1, 1:-1]
    down = (middle > height[:-2, 1:-1]) & (middle >= height[2:, 1:-1])
    across = (middle > height[1:-1, :-2]) & (middle >= height[1:-1, 2:])
    crest = np.where((yy < xx)[1:-1, 1:-1], down, across) & np.isfinite(yy + yx + xx)[1:-1, 1:-1]
    y, x = np.add(np.nonzero(crest), 1)
    return y, x, np.exp(0.5j * np.arctan2(-2 * yx[y, x], xx[y, x] - yy[y, x]).astype(float))


@compiled
def _link(
    edgel_at: Array, y: Array, x: Array, points: Array, normals: Array, line: bool, links: Array
) -> None:
    """For each edgel, the nearest neighbour ahead and the nearest behind that run the same way."""
    for here in range(len(y)):
        least_ahead = least_behind = np.inf
        for cell in range(9):
            other = edgel_at[y[here] + cell // 3 - 1, x[here] + cell % 3 - 1]
            if other < 0 or other == here:
                continue
            agreement = (normals[other] * normals[here].conjugate()).real
            sign = -1.0 if line and agreement < 0 else 1.0  # A line's normal has no sign.
            if sign * agreement < 0.2:
                continue
            normal = normals[here] + sign * normals[other]
            move = (points[other] - points[here]) * normal.conjugate()
            cost = abs(move.imag) + 2 * abs(move.real)
            if move.imag > 0 and cost < least_ahead:
                least_ahead, links[here, 0] = cost, other
            elif move.imag < 0 and cost < least_behind:
                least_behind, links[here, 1] = cost, other


@compiled
def _walk(links: Array, firsts: Array, order: Array, chain: Array) -> None:
    """Write the edgels to `order` chain by chain, and each one's chain to `chain`."""
    count = chains = 0
    for here in firsts:
        if chain[here] >= 0:
            continue
        while here >= 0 and chain[here] < 0:
            order[count], chain[here] = here, chains
            count += 1
            ahead = links[here, 0]
            here = ahead if ahead >= 0 and chain[ahead] < 0 else links[here, 1]
        chains += 1
