"""Edge elements: points on a step or a line, each with a normal and a strength.

A step is a maximum of the gradient's length across it, as in Canny's detector. A line is an
extremum of the brightness along the Hessian's leading eigenvector. Either is sought along the row
or the column that is nearer to its normal, so a curve has one edgel in each that it crosses.
"""

import math

import numpy as np

from ...core.compiled import Array, compiled, inlined

Y, X, NORMAL_Y, NORMAL_X, STRENGTH = range(5)
_FURTHER = 5  # Pixels.


@inlined
def response(smooth: Array, y: int, x: int, ridge: int) -> tuple[float, float, float]:
    """A vector across the feature, as long as it is strong, and its sign.

    For a step it is the gradient. For a line its length is the greatest curvature of the
    brightness, and the sign is positive if the line is of the kind sought.
    """
    if ridge == 0:
        along_y = 0.5 * (smooth[y + 1, x] - smooth[y - 1, x])
        return along_y, 0.5 * (smooth[y, x + 1] - smooth[y, x - 1]), 1.0
    yy = smooth[y + 1, x] + smooth[y - 1, x] - 2.0 * smooth[y, x]
    xx = smooth[y, x + 1] + smooth[y, x - 1] - 2.0 * smooth[y, x]
    yx = 0.25 * (
        smooth[y + 1, x + 1] + smooth[y - 1, x - 1] - smooth[y + 1, x - 1] - smooth[y - 1, x + 1]
    )
    mean = 0.5 * (yy + xx)
    value = mean + math.copysign(math.sqrt(0.25 * (yy - xx) ** 2 + yx * yx), mean)
    vy, vx = (value - xx, yx) if abs(value - xx) > abs(value - yy) else (yx, value - yy)
    scale = abs(value) / math.sqrt(vy * vy + vx * vx + 1e-60)
    return vy * scale, vx * scale, -ridge * value


def response_noise(smooth: Array, ridge: int) -> float:
    """The σ of a Rayleigh law with the same lowest fifth as the lengths of the response.

    Fringes leave no quiet fifth. They do not change along themselves, though, as noise does, so
    twice the σ of the response in that direction is an upper limit.
    """
    samples = _sampled(smooth, ridge, max(1, int(math.sqrt(smooth.size / 10_000))))
    lengths, along = (values[np.isfinite(values)] for values in samples)
    if lengths.size == 0:
        return 0.0
    quietest = np.partition(lengths, lengths.size // 5)[lengths.size // 5] / 0.668
    if along.size == 0:
        return float(quietest)
    return float(min(quietest, 2 * np.partition(along, along.size // 3)[along.size // 3] / 0.431))


@compiled
def _sampled(smooth: Array, ridge: int, stride: int) -> Array:
    """On a grid: the response's length, and its part along the feature a little further on."""
    height, width = smooth.shape
    rows, columns = (height - 3) // stride + 1, (width - 3) // stride + 1
    samples = np.empty((2, rows * columns))
    for index in range(rows * columns):
        y, x = 1 + index // columns * stride, 1 + index % columns * stride
        vy, vx, _ = response(smooth, y, x, ridge)
        length = math.sqrt(vy * vy + vx * vx)
        samples[0, index], samples[1, index] = length, np.nan
        if length > 0:
            y, x = y - round(_FURTHER * vx / length), x + round(_FURTHER * vy / length)
            if 0 < y < height - 1 and 0 < x < width - 1:
                uy, ux, _ = response(smooth, y, x, ridge)
                samples[1, index] = abs(ux * vy - uy * vx) / length
    return samples


def find_edgels(smooth: Array, ridge: int, least: float) -> tuple[Array, Array]:
    """Each pixel's row in the table of edgels (−1 for none), and that table."""
    crest = _gradient_length(smooth) if ridge == 0 else smooth * np.float32(ridge)
    edgel_at = np.full(smooth.shape, -1, np.int32)
    # Room for the most there can be; pages that are never written cost no memory.
    edgels = np.empty((smooth.size, 5), np.float32)
    count = _mark_crests(smooth, crest, ridge, least, edgel_at, edgels)
    edgels.resize((count, 5), refcheck=False)
    return edgel_at, edgels


def _gradient_length(smooth: Array) -> Array:
    length = np.full(smooth.shape, np.nan, np.float32)
    _fill_gradient_length(smooth, length)
    return length


@compiled
def _fill_gradient_length(smooth: Array, length: Array) -> None:
    for y in range(1, smooth.shape[0] - 1):
        above, row, below, out = smooth[y - 1], smooth[y], smooth[y + 1], length[y]
        for x in range(smooth.shape[1] - 2):
            down, right = below[x + 1] - above[x + 1], row[x + 2] - row[x]
            out[x + 1] = np.float32(0.5) * np.sqrt(down * down + right * right)


@compiled
def _mark_crests(
    smooth: Array, crest: Array, ridge: int, least: float, edgel_at: Array, edgels: Array
) -> int:
    count = 0
    for y in range(1, smooth.shape[0] - 1):
        for x in range(1, smooth.shape[1] - 1):
            top = crest[y, x]
            if ridge == 0 and not top > least:
                continue
            vy, vx, sign = response(smooth, y, x, ridge)
            dy = 1 if abs(vy) > abs(vx) else 0
            dx = 1 - dy
            before, after = crest[y - dy, x - dx], crest[y + dy, x + dx]
            if not ((top > before) & (top >= after) & (sign > 0)):
                continue
            strength = math.sqrt(vy * vy + vx * vx)
            if not strength > least:
                continue
            shift = 0.5 * (after - before) / ((top - before) + (top - after))
            edgels[count, Y], edgels[count, X] = y + dy * shift, x + dx * shift
            edgels[count, NORMAL_Y], edgels[count, NORMAL_X] = vy / strength, vx / strength
            edgels[count, STRENGTH] = strength
            edgel_at[y, x] = count
            count += 1
    return count
