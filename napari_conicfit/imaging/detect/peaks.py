"""The samples of a level at which a step, a line or a blob peaks."""

import numpy as np
from skimage.feature import canny

from ...core.compiled import Array, compiled, indices
from .scale_space import Level

#: What is sought, beside a bright line (+1) and a dark one (−1).
STEP, BLOB = 0, 2

_MOST_UNEVEN = 0.8  # The difference of a blob's curvatures over their sum. An edge has 1.
_STRIP = 100_000  # Pixels. Canny's copies of so many stay in the processor's cache.
_SOBEL = 7.0  # Sobel's response to a unit slope is 8, less a little for its smoothing.


def peaks(level: Level, kind: int, least: float) -> tuple[Array, Array, Array]:
    """Their rows and columns, and their responses, which are over `least`.

    That of a step is its gradient. That of the others is minus the Laplacian; a line's is turned
    to lie along its normal.
    """
    smooth, step = level.smooth, level.stride
    marked = np.zeros(smooth.shape, np.int8)
    if kind == STEP and step == 1:
        _mark_canny(smooth, _SOBEL * least, marked)
    else:
        _mark_peaks(smooth, step, kind, least, np.zeros(smooth.shape, np.float32), marked)
    at, values = np.flatnonzero(marked > 0), smooth.ravel()
    y, x = np.divmod(at, smooth.shape[1])
    row = step * smooth.shape[1]
    up, down, left, right = (values[at + move] for move in (-row, row, -step, step))
    if kind == STEP:
        return y, x, (down - up + 1j * (right - left)).astype(complex) / 2
    response = 4.0 * values[at] - up - down - left - right
    twist = sum(a * b * values[at + a * row + b * step] for a in (-1, 1) for b in (-1, 1))
    uneven = left + right - up - down - 0.5j * np.asarray(twist, float)
    if kind == BLOB:
        kept = np.abs(uneven) < _MOST_UNEVEN * np.abs(response)
        return y[kept], x[kept], response[kept]
    return y, x, response * np.exp(0.5j * np.angle(np.nan_to_num(kind * uneven)))


def _mark_canny(smooth: Array, least: float, marked: Array) -> None:
    rows = max(_STRIP // smooth.shape[1], 32)
    for top in range(0, len(smooth), rows):  # With one threshold, a pixel needs only two rows more.
        first = max(top - 2, 0)
        usable = np.isfinite(strip := smooth[first : top + rows + 2])
        found = canny(strip, 0, least, least, None if usable.all() else usable, mode="nearest")
        marked[top : top + rows] = found[top - first :][:rows]


@compiled
def _mark_peaks(
    smooth: Array, stride: int, kind: int, least: float, height: Array, marked: Array
) -> None:
    """Mark with 1 the blobs that top all their neighbours, and the steps and lines that top those
    in the row or the column that is nearer to their normal (Devernay, 1995)."""
    rows, columns = smooth.shape
    one, two, sign = np.uint64(stride), np.uint64(2 * stride), np.float32(kind)
    for y in range(stride, rows - stride):
        above, row, below = smooth[y - stride], smooth[y], smooth[y + stride]
        heights, marks = height[y], marked[y]
        for x in indices(columns - 2 * stride):
            up, down, middle = above[x + one], below[x + one], row[x + one]
            dy, dx = middle + middle - up - down, middle + middle - row[x] - row[x + two]
            if kind == STEP:
                dy, dx = abs(down - up), abs(row[x + two] - row[x])
                top = response = np.float32(0.5) * np.sqrt(dy * dy + dx * dx)
            elif kind == BLOB:
                top = response = abs(dy + dx)
            else:
                dy, dx, top, response = sign * dy, sign * dx, sign * middle, sign * (dy + dx)
            heights[x + one], marks[x + one] = top, (-2 if dy > dx else -1) * (response > least)
    one, two = np.uint64(1), np.uint64(2)
    for y in range(stride + 1, rows - stride - 1):
        above, row, below, marks = height[y - 1], height[y], height[y + 1], marked[y]
        for x in range(np.uint64(stride), np.uint64(max(columns - stride - 2, 0))):
            top, mark = row[x + one], marks[x + one]
            along_y = (top > above[x + one]) & (top >= below[x + one])
            along_x = (top > row[x]) & (top >= row[x + two])
            corners = (top > above[x]) & (top > above[x + two])
            corners &= (top >= below[x]) & (top >= below[x + two])
            peak = along_y if mark == -2 else along_x
            marks[x + one] = (mark < 0) & (along_y & along_x & corners if kind == BLOB else peak)
