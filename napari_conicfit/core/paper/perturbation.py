"""Section 2.2: to first order, a change ΔS moves the solution by ΔG₀ = −Y ΔS G₀ (2.28)."""

import numpy as np

from ..compiled import Floats
from .model import Eigensystem


def generalised_inverse(eigen: Eigensystem) -> Floats:
    """Y = Σ GₘGₘᵀ/(λₘ − λ₀) + diag(0, S₂₂⁻¹), over m > 0 (2.27).

    Departure: the paper goes on with λ₀ = 0. Noise raises every λ alike, so we keep the difference.
    """
    G, others = eigen.vectors[..., 1:], eigen.values[..., 1:]
    Y = (G / eigenvalue_gaps(eigen)[..., None, :]) @ G.mT
    R = others.shape[-1] + 1
    Y[..., R:, R:] += eigen.S22_inverse
    return Y


def eigenvalue_gaps(eigen: Eigensystem) -> Floats:
    """λₘ − λ₀, kept positive where two solutions fit alike."""
    others = eigen.values[..., 1:]
    return np.maximum(others - eigen.values[..., :1], 1e-3 * others + 1e-200)
