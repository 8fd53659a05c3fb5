"""How high a ridge, or how deep a valley, each sector shows at a level and a width.

Three adjoining boxes give the height: the lesser of the middle box's two steps if they agree in
sign, and otherwise zero. So an edge, such as a field stop or a detector gap, has next to none.
Two more boxes give the trend of the background, which is taken out of a ridge first.
"""

import numpy as np

from ...core.compiled import Floats, compiled, inlined, internal
from .polar import COUNT, MISSING, SECTORS, VALUE


def running_sums(sums: Floats) -> Floats:
    """Count, value and missing count, summed outwards: (bins + 1, sectors, 3)."""
    running = np.zeros((sums.shape[1] + 1, SECTORS, 3))
    np.cumsum(sums.transpose(1, 0, 2)[..., [COUNT, VALUE, MISSING]], axis=0, out=running[1:])
    return running


@inlined
def box_means(running: Floats, low: int, width: int, means: Floats) -> None:
    """Fill `means` (sectors, 5) for boxes of which the middle one starts at bin `low`.

    A box that is mostly missing gets NaN.
    """
    for box in range(5):
        a = running[min(max(low + (box - 2) * width, 0), len(running) - 1)]
        b = running[min(max(low + (box - 1) * width, 0), len(running) - 1)]
        for j in range(SECTORS):
            pixels = b[j, 0] - a[j, 0]
            whole = pixels > b[j, 2] - a[j, 2] + 0.5
            means[j, box] = (b[j, 1] - a[j, 1]) / pixels if whole else np.nan


@internal
def _lesser(a: float, b: float) -> float:
    """Whichever is nearer to zero if they agree in sign; otherwise, or if one is NaN, zero."""
    return np.copysign(min(abs(a), abs(b)), a) if a * b > 0 else 0.0


@compiled
def heights(running: Floats, width: int, stride: int) -> Floats:
    """By level: the number of sectors, and the mean and mean square of the signed square roots of
    the ridges' heights and of the valleys' depths.

    The root keeps one bright grain, or one well-lit side, from outweighing the rest of a ring.
    """
    bins = len(running) - 1
    result = np.zeros(((bins - 2 * width) // stride + 1, 5))
    means = np.empty((SECTORS, 5))
    for row in range(len(result)):
        box_means(running, row * stride, width, means)
        count = ridge = ridge_square = valley = valley_square = 0.0
        for j in range(SECTORS):
            m = means[j]
            rise, fall = m[2] - m[1], m[2] - m[3]
            if rise + fall == rise + fall:
                far, near = _lesser(m[1] - m[0], m[4] - m[3]), _lesser(m[2] - m[0], m[4] - m[2]) / 2
                trend = far if abs(far) > abs(near) else near
                height, depth = _lesser(rise - trend, fall + trend), _lesser(-rise, -fall)
                count += 1
                ridge += np.copysign(np.sqrt(abs(height)), height)
                valley += np.copysign(np.sqrt(abs(depth)), depth)
                ridge_square, valley_square = ridge_square + abs(height), valley_square + abs(depth)
        result[row, 0] = count
        for column, total in enumerate((ridge, ridge_square, valley, valley_square)):
            result[row, column + 1] = total / max(count, 1.0)
    return result
