"""Edge elements, from Canny's detector or the Hessian, linked into chains."""

from dataclasses import dataclass

import numpy as np
from skimage.feature import canny, hessian_matrix

from ...core.compiled import Array, Floats, compiled
from .rows import Rows
from .scale_space import ScaleSpace

LEAST_EDGELS = 6
_LOW, _HIGH = 2.5, 5.0  # Hysteresis thresholds, in units of the noise.
_STRIP = 100_000  # Pixels. Canny's copies of so many stay in the processor's cache.
_SOBEL = 7.0  # Sobel's response to a unit slope is 8, less a little for its smoothing.


@dataclass(frozen=True, eq=False)
class Edgels(Rows):
    """Points on steps or lines, in the image's pixels. A step's normal points uphill."""

    points: Array
    normals: Array
    strength: Floats
    level: Array
    step: Floats  # That level's.


@dataclass(frozen=True, eq=False)
class Pieces(Rows):
    """Stretches of chains: the edgels from `start` up to `stop`."""

    start: Array
    stop: Array


def find_chains(space: ScaleSpace, line: int) -> tuple[Edgels, Pieces]:
    """The edgels of all levels in order along their chains, and the chains.

    `line` is +1 for bright lines, −1 for dark ones and 0 for steps.
    """
    each = (_chains(space, index, line) for index in range(len(space.levels)))
    parts, lengths = zip(*each, strict=True)
    length = np.concatenate(lengths)
    return Edgels.join(parts), Pieces(np.cumsum(length) - length, np.cumsum(length))


def _chains(space: ScaleSpace, index: int, line: int) -> tuple[Edgels, Array]:
    level = space.levels[index]
    thinned = level.thinned(round(level.step / level.pitch))
    grid = thinned.smooth
    if line:
        y, x, normals = _ridge_pixels(line * grid)
    else:
        y, x, normals = _canny_pixels(grid, _SOBEL * _LOW * space.least_noise(level))
    places = thinned.origin + level.step * (y + 1j * x)
    noise, steepest = space.noise(level, places), np.abs(normals)
    kept = np.flatnonzero(steepest > 0.9 * _LOW * noise)
    y, x, places, noise, normals = (
        y[kept],
        x[kept],
        places[kept],
        noise[kept],
        normals[kept] / steepest[kept],
    )
    offset, strength, _ = level.cross(places, normals, level.step, line or -1, bool(line))
    kept, index_of = np.flatnonzero(strength > _LOW * noise), np.full(len(y), index)
    edgels = Edgels(places + offset * normals, normals, strength, index_of, 2.0**index_of)
    edgels, y, x, noise = edgels[kept], y[kept], x[kept], noise[kept]

    edgel_at = np.full(grid.shape, -1, np.int32)
    edgel_at[y, x] = np.arange(len(y))
    links = np.full((len(y), 2), -1)
    _link(edgel_at, y, x, edgels.points, edgels.normals, bool(line), links)
    order, chain = np.empty(len(y), int), np.full(len(y), -1)
    _walk(links, edgels.strength, order, chain)
    lengths = np.bincount(chain, minlength=1)
    strong = np.bincount(chain, edgels.strength > _HIGH * noise, minlength=1)
    good = (lengths >= LEAST_EDGELS) & (strong > 0)
    return edgels[order[good[chain[order]]]], lengths[good]


def _canny_pixels(smooth: Array, least: float) -> tuple[Array, Array, Array]:
    """With their slopes. Canny's threshold holds for a whole image, so it is given the lowest."""
    marked, rows = np.empty(smooth.shape, bool), max(_STRIP // smooth.shape[1], 32)
    for top in range(0, len(smooth), rows):  # With one threshold, a pixel needs only two rows more.
        first = max(top - 2, 0)
        usable = np.isfinite(strip := smooth[first : top + rows + 2])
        found = canny(strip, 0, least, least, None if usable.all() else usable, mode="nearest")
        marked[top : top + rows] = found[top - first :][:rows]
    y, x = np.divmod(np.flatnonzero(marked), smooth.shape[1])
    slope = smooth[y + 1, x] - smooth[y - 1, x] + 1j * (smooth[y, x + 1] - smooth[y, x - 1])
    return y, x, slope.astype(complex) / 2


def _ridge_pixels(height: Array) -> tuple[Array, Array, Array]:
    """Those that top their neighbours along the row or the column that is nearer to the normal."""
    yy, yx, xx = hessian_matrix(height, 0, mode="nearest", use_gaussian_derivatives=False)
    middle = height[1:-1, 1:-1]
    down = (middle > height[:-2, 1:-1]) & (middle >= height[2:, 1:-1])
    across = (middle > height[1:-1, :-2]) & (middle >= height[1:-1, 2:])
    crest = np.where((yy < xx)[1:-1, 1:-1], down, across) & np.isfinite(yy + yx + xx)[1:-1, 1:-1]
    y, x = np.add(np.nonzero(crest), 1)
    yy, yx, xx = (each[y, x].astype(float) for each in (yy, yx, xx))
    # No flank is steeper than twice the Hessian's norm.
    return y, x, 2 * (abs(yy) + abs(xx) + abs(yx)) * np.exp(0.5j * np.arctan2(-2 * yx, xx - yy))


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
    for here in range(len(y)):
        for side in range(2):
            other = links[here, side]
            if other >= 0 and links[other, 0] != here and links[other, 1] != here:
                links[here, side] = -1


@compiled
def _walk(links: Array, strength: Floats, order: Array, chain: Array) -> None:
    """Write the edgels to `order` chain by chain, and each one's chain to `chain`.

    A walk starts at an end. What is left is loops, which are cut by leaving out their weakest.
    """
    count = chains = 0
    for loops in range(2):
        for first in range(len(chain)):
            if chain[first] >= 0 or (not loops and links[first, 0] >= 0 and links[first, 1] >= 0):
                continue
            before, here, start = first, links[first, 0], first
            while loops and here != first:
                start = here if strength[here] < strength[start] else start
                before, here = here, links[here, 1 if links[here, 0] == before else 0]
            here = start
            while here >= 0 and chain[here] < 0:
                order[count], chain[here] = here, chains
                count, chains = count + 1, chains + (loops == 1 and here == start)
                ahead = links[here, 0]
                here = ahead if ahead >= 0 and chain[ahead] < 0 else links[here, 1]
            chains += 1
