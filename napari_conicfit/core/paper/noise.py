"""Section 2.3: the three errors that noise makes in G (2.34), and the remedy for each.

The constraint removes the normalisation bias, a correction removes the curvature bias, and the
weights minimise the random error. ∇D is (N, Λ, M). Each point's variance is σ²·r, where r is 1 in
the paper.
"""

import numpy as np

from ..compiled import Floats
from .model import Eigensystem, scatter_matrix, triangular_root
from .perturbation import eigenvalue_gaps


def normalising_constraint(gradient: Floats, w: Floats) -> Floats:
    """C_N = Σ wᵢ ∇Dᵢ∇Dᵢᵀ (2.32a). It leaves no normalisation bias, and makes λ₀ ≈ σ² (2.33)."""
    _, dimensions, M = gradient.shape
    return scatter_matrix(gradient.reshape(-1, M), np.repeat(w, dimensions, axis=-1))


def without_curvature_bias(D: Floats, laplacian: Floats, variances: Floats) -> Floats:
    """D − ½σ²∇²D, whose product with the true G has a mean of zero (2.35, 2.36).

    Departure: we solve again with this design. With equal noise and ∇²D = 2LD that is the paper's
    G = (1 + σ²Lᵀ)G₀ (2.39), and it needs neither.
    """
    return D - 0.5 * variances[:, None] * laplacian


def variance_of_z(
    Z: Floats,
    gradient: Floats,
    hessian: Floats,
    variance: Floats | float,
    steps: int = 2,
    floor: Floats | float = 0.0,
) -> Floats:
    """Var Z/σ² = |∇Z|², at the nearest point of the surface. The weights are its inverse (2.44).

    Z (N,), its gradient (N, Λ) and its Hessian (N, Λ, Λ) are taken at the measured points. With no
    `steps` towards the surface these are Sampson's weights, which bias the fit.

    Departures: Newton's steps find the point, where the paper has confocal coordinates (3.3), which
    are singular for a circle and a parabola. And Var Z has its second-order term ½σ²‖∇∇Z‖², so that
    a weight stays finite where the gradient vanishes.
    """
    floor = floor + 0.5 * variance * np.einsum("nij,nij->n", hessian, hessian)
    step, there = 0 * gradient, gradient
    for _ in range(steps):
        level = Z - 0.5 * np.einsum("nj,nj->n", step, gradient - there)
        step = there * (level / (np.einsum("nj,nj->n", there, there) + floor))[:, None]
        there = gradient - np.einsum("nij,nj->ni", hessian, step)
    return np.einsum("nj,nj->n", there, there) + floor


def covariance_root(Y: Floats, D: Floats, w: Floats, var_Z: Floats) -> Floats:
    """A square root of V₀ = Y (Σ wᵢ² Var Zᵢ DᵢDᵢᵀ) Y, which holds for any weights (2.43)."""
    return triangular_root((D * (w * np.sqrt(var_Z))[:, None]) @ Y).T


def optimal_covariance_root(eigen: Eigensystem) -> Floats:
    """(M, M − 1): a square root of Y S Y, which is V₀·N/σ² under the optimal weights (2.45, 2.46).

    Departure: the paper goes on to Y S Y = Y, which is so only for λ₀ = 0.
    """
    R, K = eigen.values.shape[-1], eigen.S22_inverse.shape[-1]
    root = np.zeros((*eigen.vectors.shape[:-1], R + K - 1))
    lengths = np.sqrt(eigen.values[..., 1:]) / eigenvalue_gaps(eigen)
    root[..., : R - 1] = eigen.vectors[..., 1:] * lengths[..., None, :]
    root[..., R:, R - 1 :] = np.linalg.cholesky(eigen.S22_inverse)
    return root
