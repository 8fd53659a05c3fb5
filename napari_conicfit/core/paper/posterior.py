"""Section 2.4: with a broad prior, the posterior of G is the sampling distribution about G₀ (2.48).

With σ unknown it is Student's t (2.61). Every result holds that distribution as G₀, a square root
of its scale matrix V₀, and its degrees of freedom.
"""

import numpy as np

from ..compiled import Floats


def noise_variance(lambda0: float, N: int, dof: float) -> float:
    """σ² = λ₀·N/dof, where dof is N less the M − 1 numbers that were fitted. With none, 0.

    Departure: the paper takes N to be large, so that σ² = λ₀ and the posterior is Gaussian (2.62).
    We keep the t distribution.
    """
    return lambda0 * N / dof if dof else 0.0


def rescaled(G: Floats, root: Floats, C: Floats) -> tuple[Floats, Floats]:
    """The same posterior under another normalisation GᵀCG = 1, which its errors then keep."""
    normal, size = C @ G, G @ C @ G
    return G / np.sqrt(size), (root - np.outer(G, normal @ root) / size) / np.sqrt(size)
