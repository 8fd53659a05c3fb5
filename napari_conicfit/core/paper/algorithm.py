"""Section 6: the recommended algorithm.

`generic_fit` is what `fit_implicit` runs. The compiled kernel does the same for conics, many times
as fast, and the tests hold it to `conic_fit`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..errors import FitError
from .conics import LAPLACIAN, conic_design, conic_hessian, gradient_design
from .model import choose_basis, scatter_matrix, solve_eigenproblem
from .noise import covariance_root, normalising_constraint, variance_of_z, without_curvature_bias
from .parabola import discriminant, nearest_parabola, parabolic_root
from .perturbation import generalised_inverse
from .posterior import noise_variance, rescaled
from .truncation import type_specific_mean

WEIGHTINGS = ("optimal", "none", "sampson")


class Design(NamedTuple):
    """Step 1: the design vectors at the measured points, and their derivatives."""

    D: Floats  # (N, M)
    gradient: Floats  # (N, Λ, M)
    laplacian: Floats  # (N, M)
    hessian: Callable[[Floats], Floats]  # From G to ∇∇Z, (N, Λ, Λ).


class Fit(NamedTuple):
    """V = σ²·root rootᵀ, for the noise that is known, or else the `variance` that was estimated."""

    G: Floats
    root: Floats
    variance: float


def self_normalised_fit(
    D: Floats, gradient: Floats, w: Floats, r: Floats
) -> tuple[Floats, float, Floats]:
    """Steps 2a to 2c: G₀, λ₀ and Y, for points with the weights w and the relative variances r."""
    rows, slopes = D * np.sqrt(w)[:, None], gradient * np.sqrt(w * r)[:, None, None]
    T, K = choose_basis(rows, slopes.reshape(-1, D.shape[1]))
    if len(T) == K:
        raise FitError("The design does not depend on the points, so there is nothing to fit.")
    S, C = scatter_matrix(D @ T, w), normalising_constraint(gradient @ T, w * r)
    if np.sum(np.linalg.eigvalsh(S) < 1e-8) > 1 or (S.diagonal()[len(T) - K :] < 1e-2).any():
        raise FitError(
            "The points do not determine the model: several solutions fit them exactly. Check "
            "for repeated or collinear points, and for columns of the design that repeat others."
        )
    eigen = solve_eigenproblem(S, C, K)
    return T @ eigen.G0, float(eigen.lambda0), T @ generalised_inverse(eigen) @ T.T


def generic_fit(
    design: Design, r: Floats, dof: float, weighting: str = "optimal", correct: bool = True
) -> Fit:
    """Steps 2 to 4: fit, reweight once, and fit again. `correct` is for the curvature bias."""
    N = len(r)

    def fit(w: Floats) -> tuple[Floats, float, Floats, Floats]:
        lambda0 = self_normalised_fit(design.D, design.gradient, w, r)[1]
        variances = correct * noise_variance(lambda0, N, dof) * r
        D = without_curvature_bias(design.D, design.laplacian, variances)  # Step 2d.
        G, lambda0, Y = self_normalised_fit(D, design.gradient, w, r)
        return G, noise_variance(lambda0, N, dof), Y, D

    w = 1 / (N * r)
    G, variance, Y, D = fit(w)  # Step 2.

    Z, slope, steps = design.D @ G, design.gradient @ G, 0 if weighting == "sampson" else 2
    var_Z = r * variance_of_z(Z, slope, design.hessian(G), variance, steps, floor=1e-20)  # Step 3.
    if weighting != "none":
        w = 1 / (N * var_Z)  # (2.44)
        G, variance, Y, D = fit(w)  # Step 4a.
    return Fit(G, covariance_root(Y, D, w, var_Z), variance)  # Step 4b.


def conic_fit(points: Floats, kind: str) -> Fit:
    """All five steps, for a `kind` of "any", "parabola", "ellipse" or "hyperbola"."""
    N = len(points)
    design = Design(
        conic_design(points),
        gradient_design(points),
        np.broadcast_to(LAPLACIAN, (N, 6)),
        lambda G: np.broadcast_to(conic_hessian(G), (N, 2, 2)),
    )
    G0, root, variance = generic_fit(design, np.ones(N), N - 5)
    C = normalising_constraint(design.gradient, np.full(N, 1 / N))  # Results have GᵀCG = 1.
    if kind != "parabola":
        G0, root = rescaled(G0, root, C)
    if kind == "any":
        return Fit(G0, root, variance)

    parabola, distance = nearest_parabola(G0, np.sqrt(variance) * root)  # Step 5a.
    if kind == "parabola":  # Step 5c. The step to the parabola is one more residual.
        variance *= (N - 5 + distance**2) / (N - 4)
        return Fit(*rescaled(parabola, parabolic_root(parabola, root), C), variance)
    right_type = (discriminant(G0) > 0) == (kind == "ellipse")
    G = type_specific_mean(G0, parabola, -distance if right_type else distance)  # Step 5b.
    size = np.sqrt(G @ C @ G)
    return Fit(G / size, root / size, variance)
