"""What the rings' widths and heights say: which are neighbours, which are split, how fine."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..compiled import Array, Floats
from ..uncertainty.estimate import Estimate
from .line import Sizes, robust_line
from .numbering import ladder_design, number_rings
from .pattern import RingPattern

_WIDEST_VALLEY = 0.68  # Of the way between two rings. A cosine's is ½, and ¾ with a crest missing.
_OFF_LADDER = 0.04  # Of a step, RMS.
_UNLIKE = 0.2  # In the logarithm of the height.


def adjacent_rings(pattern: RingPattern, marks: Floats) -> Array:
    """For ascending marks: whether the profile has just one valley since the ring before."""
    found, x = np.zeros(len(marks), bool), pattern.distances
    for k in range(1, len(marks)):
        between = (x >= marks[k - 1]) & (x <= marks[k])
        places = np.r_[marks[k - 1], x[between], marks[k]]
        if between.sum() < 5 or np.diff(places).max() > 0.25 * np.ptp(places):
            continue
        values = uniform_filter1d(pattern.intensities[between], 1 + int(between.sum()) // 8)
        depths = np.abs(values - np.linspace(values[0], values[-1], len(values)))
        deep, alike = depths > depths.max() / 2, abs(values[-1] - values[0]) < 2 * depths.max()
        found[k] = alike and np.count_nonzero(np.diff(deep)) == 2 and deep.mean() < _WIDEST_VALLEY
    return found


def look_single(squares: Floats, heights: Floats, components: int) -> bool:
    """Whether ascending rings are evenly spaced, with no pattern of `components` in height."""
    orders = number_rings(squares, 1)[0]
    if len(squares) < 3 or (np.diff(orders) < 1).any() or np.mean(np.diff(orders) > 1) > 0.25:
        return False
    steps = np.diff(squares) / np.diff(orders)
    if np.sqrt(np.mean((np.diff(steps) / steps.mean()) ** 2)) > 2 * _OFF_LADDER:
        return False
    known = heights > 0
    design = ladder_design(orders, orders % components, components)[known]
    if np.linalg.matrix_rank(design) <= components:
        return True
    logs = np.log(heights[known])
    fitted = np.linalg.lstsq(design, logs)[0]
    return bool(np.ptp(fitted[1:]) < max(_UNLIKE, 4 * np.std(logs - design @ fitted)))


def width_in_orders(
    squares: Floats, slope: float, widths: Floats, errors: Floats
) -> Estimate | None:
    """A line's width at the centre of the pattern.

    The camera's blur is the same in pixels for all rings, so in orders its square grows as r².
    """
    factor = (
        np.sqrt(np.abs(4 * np.abs(squares) - widths**2)) / slope
    )  # The half-height radii's sum.
    known = (widths > 0) & (errors > 0)
    if not known.any():
        return None
    values, errors = (widths * factor)[known], (errors * factor)[known]
    design = np.column_stack([values**0, np.abs(squares[known]) / np.abs(squares).max()])
    sizes = Sizes(values**2, np.diag((2 * values * errors) ** 2), 0 * values, np.inf)
    for terms in (2, 1)[len(values) < 3 :]:
        line = robust_line(design[:, :terms], sizes)
        square, variance = line.coefficients[0], line.covariance[0, 0]
        if square > 3 * np.sqrt(variance):
            break
    return Estimate.symmetric(np.sqrt(square), variance / (4 * square), line.dof)
