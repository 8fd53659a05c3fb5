"""The noise of the pixels at an outline, from the residuals of its cells."""

import numpy as np
from scipy import special

from ...core.compiled import Floats
from .cells import MIDDLES
from .state import State

# Four bumps beside the edge, each as wide as its slope.
_BUMPS = np.exp(-((MIDDLES[:, None] - (-5.0, -2.6, 2.6, 5.0)) ** 2) / 2).astype(np.float32)
_FALSE_ALARM = 0.01
_INDEPENDENT = 0.6  # Neighbouring differences and bumps overlap; this share of them counts.


def edge_noise(
    state: State, weight: Floats, left: Floats, slope: Floats, leverage: Floats
) -> tuple[Floats, Floats]:
    """A pixel's variance where it matters, and its degrees of freedom.

    It is Σ w g² r² / Σ g²(1 − h) over the live sectors, for the slope g, and the residual r that
    is `left` by a fit with `leverage` h. That holds if the noise changes with the brightness.
    """
    runs, live = state.runs, state.sectors.live
    # What is left all the way round is the profile's misfit, and moves no point against another.
    used = weight * live[:, None]
    total = runs.sum(used).clip(1).astype(np.float32)
    left = left - (runs.sum(used * left).astype(np.float32) / total)[runs.owner]
    leverage = leverage + (1 - leverage) * used / total[runs.owner]
    share = weight * slope**2
    total = runs.sum(live * np.einsum("sk,sk->s", share, 1 - leverage)) + 1e-300
    variance = runs.sum(live * np.einsum("sk,sk->s", share, weight * left**2)) / total
    share = share.astype(float)
    return variance, total**2 / (runs.sum(live * (share**2 * (1 - leverage)).sum(axis=1)) + 1e-300)


def correlated_noise(state: State, count: Floats, departure: Floats) -> tuple[Floats, Floats]:
    """The variance of a pixel that would explain sums as wide as the edge, and its ratio to that of
    single cells. The ratio is 1 unless it is significant.

    Differences between sectors two apart are used, which slow changes of level leave alone.
    """
    runs, live = state.runs, state.sectors.live
    other = runs.beside(2)
    pair = (
        count * count[other] / np.maximum(count + count[other], 1) * (live & live[other])[:, None]
    )
    difference = pair * (departure - departure[other])
    expected, information = difference**2 @ _BUMPS**2, pair @ _BUMPS**2
    found = runs.sum(((difference @ _BUMPS) ** 2).sum(axis=1))
    ratio = found / (runs.sum(expected.sum(axis=1)) + 1e-300)
    total = runs.sum(information.sum(axis=1)) + 1e-300
    dof = (_INDEPENDENT * total**2 / (runs.sum((information**2).sum(axis=1)) + 1e-300)).clip(1)
    significant = special.chdtrc(dof, dof * ratio) < _FALSE_ALARM
    return np.where(significant, found / total, 0.0), np.where(significant, ratio, 1.0)
