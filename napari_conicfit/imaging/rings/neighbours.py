"""What a cell learns from its neighbours along the ring: its amplitude and its place."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.compiled import Array, Floats
from .cells import AMPLITUDE, ODD, CellGrid, RingCells
from .polar import SECTORS


def nearby(values: Floats, cells: int, grid: CellGrid) -> Floats:
    """The sum over about this many cells along the ring."""
    total, merged = np.empty_like(values), grid.merged
    mode = "wrap" if grid.polar.closed else "constant"
    for size in np.unique(merged):
        span = min(cells * size, SECTORS // 2) | 1
        mean = uniform_filter1d(values[merged == size], span, mode=mode)
        total[merged == size] = mean * span / size
    return total


def steadied(cells: RingCells, grid: CellGrid) -> Floats:
    """Each amplitude, drawn towards its neighbours' as far as noise explains their difference."""
    amplitude = np.where(cells.seen, cells.terms[..., AMPLITUDE], 0.0)
    count = np.maximum(nearby(cells.seen * 1.0, 9, grid), 1e-3)
    mean = nearby(amplitude, 9, grid) / count
    spread = nearby(amplitude**2, 9, grid) / count - mean**2
    noise = cells.variances[..., AMPLITUDE]
    return amplitude - (amplitude - mean) * noise / np.maximum(spread, noise)


def confirmed(cells: RingCells, grid: CellGrid) -> Array:
    """Whether a ring's cells agree that there is a fringe where one was predicted."""
    amplitude = np.where(cells.seen, cells.terms[..., AMPLITUDE], 0.0)
    root = np.sign(amplitude) * np.sqrt(abs(amplitude))
    count = np.maximum(cells.seen.sum(axis=1), 1)
    mean = root.sum(axis=1) / count
    spread = np.sqrt(np.maximum(abs(amplitude).sum(axis=1) / count - mean**2, 0))
    return mean * np.sqrt(count / grid.merged) > 4.5 * spread


def drift(terms: Floats, weights: Floats, grid: CellGrid) -> Floats:
    """The phase of the ridge near each cell, or of its whole ring where that is too faint."""
    parts = [weights * terms[..., ODD], weights * terms[..., AMPLITUDE], weights]
    odd, even, total = (nearby(part, 7, grid) for part in parts)
    whole = np.arctan2(parts[0].sum(axis=1), parts[1].sum(axis=1))
    distinct = (odd**2 + even**2 > 36 * total) & (total > 1e-6 * total.max(axis=1, keepdims=True))
    return np.clip(np.where(distinct, np.arctan2(odd, even), whole[:, None]), -1.5, 1.5)
