"""Noise that neighbouring pixels share, as after smoothing or compression, or from fine texture."""

import numpy as np
from scipy import special

from ...core.compiled import Floats
from .cells import MIDDLES
from .state import State

# Four bumps beside the edge, each as wide as its slope.
_BUMPS = np.exp(-np.minimum((MIDDLES[:, None] - (-5.0, -2.6, 2.6, 5.0)) ** 2, 30) / 2).astype(
    np.float32
)
_FALSE_ALARM = 0.05  # One costs only wider intervals, where a miss makes them too narrow.
_INDEPENDENT = 0.6  # Neighbouring differences and bumps overlap; this share of them counts.


def correlated_noise(state: State, count: Floats, departure: Floats) -> tuple[Floats, Floats]:
    """The variance of a pixel that would explain sums as wide as the edge, and its ratio to that
    of single cells. They are 0 and 1 unless the ratio is significant.

    Differences between sectors two apart are used, which slow changes of level leave alone.
    """
    runs = state.runs
    other = runs.beside(2)
    pair = count * count[other] / np.maximum(count + count[other], 1)
    difference = pair * (departure - departure[other])
    expected, information = difference**2 @ _BUMPS**2, pair @ _BUMPS**2
    found = runs.sum(((difference @ _BUMPS) ** 2).sum(axis=1))
    ratio = found / (runs.sum(expected.sum(axis=1)) + 1e-300)
    total = runs.sum(information.sum(axis=1)) + 1e-300
    dof = (_INDEPENDENT * total**2 / (runs.sum((information**2).sum(axis=1)) + 1e-300)).clip(1)
    significant = special.chdtrc(dof, dof * ratio) < _FALSE_ALARM
    return np.where(significant, found / total, 0.0), np.where(significant, ratio, 1.0)
