"""Proposals from blobs, for objects too packed, faint or ragged to leave a clean arc."""

import numpy as np

from ...core.compiled import Array, compiled, indices
from .candidates import PROPOSAL
from .ellipses import Ellipses
from .scale_space import Level, ScaleSpace
from .snapping import propose

_LEAST = 8.0  # A blob's Laplacian, over the slope's noise: 3.5 standard deviations.
_RADIUS = 1.6  # Steps: that of the disc to which a level's Laplacian responds most.
_MOST_RATIO = 6.0  # Of its two curvatures. More is a stretch of an edge or a line.


def blob_proposals(space: ScaleSpace, line: int) -> Array:
    """An ellipse at each extremum of the Laplacian, in each level but the first."""
    parts = [np.zeros(0, PROPOSAL)]
    for level in space.levels[1:]:
        ellipses, polarity = _blobs(space, level)
        # A bright line runs round a dark blob.
        wanted = polarity != line
        parts.append(sharp := propose(space, ellipses[wanted], line or polarity))
        if level.step > 2:  # A faint or ragged one may show only in the next level.
            parts.append(sharp.copy())
            parts[-1]["level"] += 1
    return np.concatenate(parts, dtype=PROPOSAL)


def _blobs(space: ScaleSpace, level: Level) -> tuple[Ellipses, Array]:
    stride, smooth = round(level.step / level.pitch), level.smooth
    response, marked = np.zeros(smooth.shape, np.float32), np.zeros(smooth.shape, bool)
    _mark_extrema(smooth, stride, _LEAST * space.least_noise(level), response, marked)
    y, x = np.divmod(np.flatnonzero(marked), smooth.shape[1])
    around = response[y + np.arange(-1, 2)[:, None, None], x + np.arange(-1, 2)[:, None]].astype(
        float
    )
    top = around[1, 1]
    yy, xx = 2 * top - around[0, 1] - around[2, 1], 2 * top - around[1, 0] - around[1, 2]
    yx = (around[0, 2] + around[2, 0] - around[0, 0] - around[2, 2]) / 4
    with np.errstate(all="ignore"):
        shift = (around[2, 1] - around[0, 1]) / yy + 1j * (around[1, 2] - around[1, 0]) / xx
        center = level.origin + level.pitch * (y + 1j * x + shift / 2)
        uneven = (xx - yy - 2j * yx) / (yy + xx)
    kept = np.abs(uneven) < (_MOST_RATIO - 1) / (_MOST_RATIO + 1)
    kept &= np.abs(top) > _LEAST * space.noise(level, center)
    mean = np.full(kept.sum(), _RADIUS * level.step)
    return Ellipses(center[kept], mean, mean * uneven[kept] / 3), np.sign(top[kept])


@compiled
def _mark_extrema(smooth: Array, stride: int, least: float, response: Array, marked: Array) -> None:
    rows, columns = smooth.shape
    for y in range(stride, rows - stride):
        above, row, below, out = smooth[y - stride], smooth[y], smooth[y + stride], response[y]
        one, two = np.uint64(stride), np.uint64(2 * stride)
        for x in indices(columns - 2 * stride):
            sides = above[x + one] + below[x + one] + row[x] + row[x + two]
            out[x + one] = np.float32(4) * row[x + one] - sides
    for y in range(stride + 1, rows - stride - 1):
        above, row, below, flags = response[y - 1], response[y], response[y + 1], marked[y]
        one, two = np.uint64(1), np.uint64(2)
        for x in indices(columns - 2):
            top = row[x + one]
            sign = np.float32(1) if top > 0 else np.float32(-1)
            top *= sign
            peak = (top > least) & (top > sign * row[x]) & (top >= sign * row[x + two])
            for k in indices(3):
                peak &= (top > sign * above[x + k]) & (top >= sign * below[x + k])
            flags[x + one] = peak
