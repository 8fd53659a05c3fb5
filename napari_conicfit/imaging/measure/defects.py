"""Leave out the cells that are unlike the others at their distance: hot pixels, dirt, neighbours.

Cells are compared with one another, not with the profile, which may be the wrong one.
"""

import numpy as np

from ...core.compiled import Array, Floats
from .cells import INNER_BINS, MIDDLES
from .state import State

MEDIAN_SQUARE = 0.455  # Of a unit normal variable.
_OUTLIER = 4.5  # Standard deviations.
_HARMLESS = 0.03  # Of the contrast.


def sound_cells(state: State, count: Floats, residual: Floats, near: Array) -> tuple[Array, Floats]:
    """Which cells to use, and each one's departure from the median at its distance.

    In the `near` bins a departure may be an offset of the edge, so only lone cells go. In a flank,
    everything beyond a defect goes too.
    """
    runs, owner, filled = state.runs, state.runs.owner, count > 0
    used = filled & state.sectors.live[:, None]
    median = np.nan_to_num(runs.quantile(residual, used), posinf=0.0)
    departure = (residual - median[owner]) * filled
    square = count * departure**2
    typical = np.nan_to_num(runs.quantile(square, used), posinf=0.0) / MEDIAN_SQUARE
    # A bin's own median is rough, so it may not go below the mean of all.
    typical = np.maximum(
        typical,
        typical.sum(axis=1, keepdims=True) / (typical > 0).sum(axis=1, keepdims=True).clip(1),
    )
    size = np.abs(departure)
    odd = (square > _OUTLIER**2 * typical[owner]) & (
        size > _HARMLESS * np.abs(state.outlines.contrast)[owner, None]
    )
    rows = np.flatnonzero(odd.any(axis=1))
    size, odd = np.pad(size[rows], ((0, 0), (2, 2))), odd[rows]
    around = np.maximum(
        np.maximum(size[:, :-4], size[:, 1:-3]), np.maximum(size[:, 3:-1], size[:, 4:])
    )
    lone = odd & (size[:, 2:-2] > 2 * around)
    wide, middle = (
        odd & ~lone,
        INNER_BINS if count.shape[1] == len(MIDDLES) else count.shape[1] // 2,
    )
    wide[:, 1:middle] |= wide[:, : middle - 1]  # Its blur reaches the next bin in.
    wide[:, middle:-1] |= wide[:, middle + 1 :]
    wide &= ~near[owner[rows]]
    for side in (wide[:, middle:], wide[:, middle - 1 :: -1]):
        np.logical_or.accumulate(side, axis=1, out=side)
    filled[rows] &= ~(lone | wide)
    return filled, departure
