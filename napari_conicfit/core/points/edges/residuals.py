"""What the residuals of points with known errors say: is the curve rough, and along what length?

A conic responds only to slow variations, so where the errors run along the curve it is the
residuals' power at low frequencies, not their scatter, that sets its covariance.
"""

import numpy as np
from scipy import special

from ...compiled import Array, Floats
from ...runs import Runs

_FALSE_ALARM = 0.01  # The share of fits with true errors in which each test finds an excess.
_WAVES = 6, 40  # The least and the most slow waves, beyond those that the conic takes up.
_POINTS_FOR_A_WAVE = 5


def exceeds(chi2: Floats | float, dof: Floats, known_to: Floats | float = np.inf) -> Array:
    """Whether chance cannot explain χ², if the errors' scale has `known_to` degrees of freedom."""
    dof = np.maximum(dof, 1e-3)
    return special.fdtrc(dof, np.clip(known_to, 1, 1e6), chi2 / dof) < _FALSE_ALARM


def excess_variance(residual: Floats, variance: Floats, dof: Floats, runs: Runs) -> Floats:
    """The variance τ² that every point needs beyond its own (DerSimonian and Laird, 1986)."""
    chi2, count = runs.sum(residual**2 / variance), runs.sum(np.isfinite(variance))
    precision = runs.sum(1 / variance) * np.maximum(dof, 1) / np.maximum(count, 1)
    return np.maximum(chi2 - dof, 0) / (precision + 1e-300)


def slow_scatter(scores: Floats, modes: Floats, runs: Runs) -> tuple[Floats, Floats]:
    """χ² of the residuals within their slowest cosines along each curve, and its freedom.

    `scores` are the residuals over their standard errors, in order along the curve. `modes`
    (N, K) are the moves that the fit can make, over the same errors; they are projected out.
    """
    chi2, fitted = np.zeros(len(runs)), modes.shape[1]
    columns = np.column_stack([modes, scores])
    waves = np.minimum(runs.lengths, fitted + np.clip(runs.lengths // _POINTS_FOR_A_WAVE, *_WAVES))
    for chosen, rows, real in runs.padded():
        n, order = runs.lengths[chosen, None, None], np.arange(waves[chosen].max())[:, None]
        phase = (np.pi * (np.arange(rows.shape[1]) + 0.5) / n).astype(np.float32)
        height = np.sqrt(np.where(order, 2, 1) / n) * (order < waves[chosen, None, None])
        cosines = np.cos(phase * order.astype(np.float32)) * height
        spectrum = cosines @ (columns[rows] * real[..., None])
        if len(order) > fitted:
            chi2[chosen] = np.asarray(np.linalg.qr(spectrum, mode="r"))[:, fitted, fitted] ** 2
    return chi2, np.maximum(waves - fitted, 0.0)
