"""Giving each ring its order and, in a split line, its component, from r² alone."""

import numpy as np

from ..compiled import Array, Floats

_GAP_COST = 0.2  # For each empty rung; a ring at random misses its own by 0.25 on average.
_EVEN = 0.04  # Of an order.
_CLASH_COST = 0.3  # For each ring whose rung is taken.


def number_rings(
    squares: Floats, components: int, adjacent: Array | None = None
) -> tuple[Array, Array]:
    """Orders, counted from an arbitrary start, and components of ascending `squares`.

    Every step between nearby rings is tried as the slope. The best leaves the rings closest to
    `components` ladders, with the fewest rungs empty or taken twice. A ring that is `adjacent` to
    the one before it is one order on.
    """
    adjacent = np.zeros(len(squares), bool) if adjacent is None else adjacent
    lags = range(1, min(components, len(squares) - 1) + 1)
    steps = np.sort(np.concatenate([squares[lag:] - squares[:-lag] for lag in lags]))
    slopes = np.unique(np.exp(np.round(np.log(steps[steps > 0]), 2)))
    if components == 1:
        slopes = np.r_[slopes, slopes[:1] / 2]
    trials = [_trial(squares, slope, components, adjacent) for slope in slopes]
    _, orders, component = min(trials, key=lambda trial: trial[0])
    return orders, component


def ladder_design(orders: Array, component: Array, components: int) -> Floats:
    """r² = design @ (slope, one intercept for each component)."""
    return np.c_[orders, np.eye(components)[component]]


def _trial(
    squares: Floats, slope: float, components: int, adjacent: Array
) -> tuple[float, Array, Array]:
    if components == 1:
        component = np.zeros(len(squares), int)
        orders, misses = _steps(squares / slope, adjacent)
    else:
        for _ in range(2):
            orders, component = _ladders(squares / slope, components)
            design = ladder_design(orders, component, components)
            line = np.linalg.lstsq(design, squares, rcond=None)[0]
            slope = line[0] if np.ptp(orders) and line[0] > 0 else slope
        misses = components * (squares - design @ line) / slope
    rungs = orders * components + component
    taken = len(np.unique(rungs))
    empty = 1 - taken / (components * (np.ptp(orders) + 1) - (components - 1) * 0.5)
    return (
        abs(misses).mean() + _GAP_COST * empty + _CLASH_COST * (1 - taken / len(rungs)),
        orders,
        component,
    )


def _steps(turns: Floats, adjacent: Array) -> tuple[Array, Floats]:
    """Count on from ring to ring, so that a slope that drifts loses no order; pass over a stray."""
    orders, misses = np.zeros(len(turns), int), np.zeros(len(turns))
    for ring in range(1, len(turns)):
        steps = {last: turns[ring] - turns[last] for last in range(max(ring - 2, 0), ring)}
        last = ring - 1
        if abs(misses[last]) > 0.2:
            last = min(steps, key=lambda last: abs(steps[last] - round(steps[last])))
        orders[ring] = orders[last] + round(steps[last])
        if adjacent[ring]:
            orders[ring] = orders[ring - 1] + 1
        misses[ring] = steps[last] - (orders[ring] - orders[last])
    return orders, misses[1:]


def _ladders(turns: Floats, components: int) -> tuple[Array, Array]:
    """Cut the circle of fractional orders at its widest gaps.

    The very widest separates orders, unless another leaves the components evenly spaced, as a field
    spaces them.
    """
    phases = np.sort(turns % 1)
    gaps = np.diff(phases, append=phases[0] + 1)
    cuts = (phases + gaps / 2)[np.argsort(-gaps)[:components]]
    widths = np.sort(gaps)[::-1][:components]
    if len(widths) > 2 and np.ptp(widths[:-1]) < np.minimum(_EVEN, np.ptp(widths[1:]) / 2):
        cuts = np.roll(cuts, 1)
    orders = np.floor(turns - cuts[0]).astype(int)
    return orders, np.searchsorted(np.sort((cuts[1:] - cuts[0]) % 1), (turns - cuts[0]) % 1)
