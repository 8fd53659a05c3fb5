"""What a cell learns from the others along its ring: its size, amplitude, place and width."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.compiled import Array, Floats
from .cells import AMPLITUDE, ODD, SECOND, SKEW, Cells, ring_quantile
from .polar import COUNT, SECTORS, Polar
from .windows import Windows

_MERGES = np.array([1, 2, 3, 4, 6, 8])
_CELL_PIXELS = 24
_BEST_SECOND = 0.17  # second/amplitude of a Gaussian line in a window of ±2.9σ.


def merges(polar: Polar, windows: Windows) -> Array:
    """How many sectors each ring needs for a cell to hold enough pixels."""
    counts = np.cumsum(polar.sums[..., COUNT], axis=1)
    halves = np.minimum(windows.halves, windows.room / 2)
    ends = np.maximum([windows.places - halves, windows.places + halves], 0) ** (1 / windows.power)
    low, high = np.minimum(np.searchsorted(polar.levels, ends), counts.shape[1] - 1)
    pixels = (counts[:, high] - counts[:, low]).T
    needed = _CELL_PIXELS / np.maximum(ring_quantile(pixels, pixels > 0, 0.5), 1)
    return _MERGES[np.minimum(np.searchsorted(_MERGES, needed), len(_MERGES) - 1)]


def _nearby(values: Floats, cells: int, merged: Array, closed: bool) -> Floats:
    """The sum over about this many cells along the ring."""
    total = np.empty_like(values)
    for size in np.unique(merged):
        span = min(cells * size, SECTORS // 2) | 1
        mean = uniform_filter1d(values[merged == size], span, mode="wrap" if closed else "constant")
        total[merged == size] = mean * span / size
    return total


def steadied(cells: Cells, merged: Array, closed: bool) -> Floats:
    """Each amplitude, drawn towards its neighbours' as far as noise explains their difference."""
    amplitude = np.where(cells.seen, cells.terms[..., AMPLITUDE], 0.0)
    count = np.maximum(_nearby(cells.seen * 1.0, 9, merged, closed), 1e-3)
    mean = _nearby(amplitude, 9, merged, closed) / count
    spread = _nearby(amplitude**2, 9, merged, closed) / count - mean**2
    noise = cells.variances[..., AMPLITUDE]
    return amplitude - (amplitude - mean) * noise / np.maximum(spread, noise)


def confirmed(cells: Cells, merged: Array) -> Array:
    """Whether a ring's cells agree that there is a fringe where one was predicted."""
    amplitude = np.where(cells.seen, cells.terms[..., AMPLITUDE], 0.0)
    root = np.sign(amplitude) * np.sqrt(abs(amplitude))
    count = np.maximum(cells.seen.sum(axis=1), 1)
    mean = root.sum(axis=1) / count
    spread = np.sqrt(np.maximum(abs(amplitude).sum(axis=1) / count - mean**2, 0))
    return mean * np.sqrt(count / merged) > 4.5 * spread


def drift(terms: Floats, weights: Floats, merged: Array, closed: bool) -> Floats:
    """The phase of the ridge near each cell, or of its whole ring where that is too faint."""
    parts = [weights * terms[..., ODD], weights * terms[..., AMPLITUDE], weights]
    odd, even, total = (_nearby(part, 7, merged, closed) for part in parts)
    whole = np.arctan2(parts[0].sum(axis=1), parts[1].sum(axis=1))
    distinct = (odd**2 + even**2 > 36 * total) & (total > 1e-6 * total.max(axis=1, keepdims=True))
    return np.clip(np.where(distinct, np.arctan2(odd, even), whole[:, None]), -1.5, 1.5)


def resizing(cells: Cells, weights: Floats, merged: Array, closed: bool) -> Floats:
    """The factor for each window. A Gaussian has second/amplitude = exp(−1.5(πσ/half)²)."""
    return np.sqrt(np.log(_sharpness(cells, weights, merged, closed, 2)) / np.log(_BEST_SECOND))


def crest(
    cells: Cells, terms: Floats, weights: Floats, merged: Array, closed: bool
) -> tuple[Floats, Floats]:
    """The odd term that locates the very top of a skewed line, and its variance.

    A steep tilt skews a line by an amount that changes round the ring. With v = (πσ/half)², that
    moves the phase of the first harmonic in proportion to 3 − v, and the second's to 3 − 4v, so
    one mixture of the two is free of it.
    """
    ratio = _sharpness(cells, weights, merged, closed, 0.5)
    share = -1.5 / np.log(ratio) - 1 / 3
    mixture = np.stack([1 - share, share / (2 * ratio)], axis=-1)
    parts = [ODD, SKEW]
    return (mixture * terms[..., parts]).sum(-1), (mixture**2 * cells.variances[..., parts]).sum(-1)


def _sharpness(cells: Cells, weights: Floats, merged: Array, closed: bool, errors: float) -> Floats:
    """second/amplitude near each cell, drawn towards its best value by so many standard errors."""
    parts = (cells.terms[..., AMPLITUDE], cells.terms[..., SECOND], 1.0)
    first, second, total = (_nearby(weights * part, 13, merged, closed) for part in parts)
    usable = (first > 0) & (total > 1e-6 * total.max(axis=1, keepdims=True))
    first = np.where(usable, first, 1.0)
    excess, doubt = second / first - _BEST_SECOND, errors * np.sqrt(abs(total)) / first
    ratio = _BEST_SECOND + usable * np.sign(excess) * np.maximum(abs(excess) - doubt, 0)
    return np.clip(ratio, 0.05, 0.7)
