"""The self-normalised solution of a general homogeneous linear model, g·D(x) = 0.

It minimises gᵀSg/gᵀCg, with the scatter S = Σ w D Dᵀ and the constraint C = Σ w r ∇D ∇Dᵀ, where r
is each point's relative variance. That choice of C leaves no normalisation bias, and makes the
smallest eigenvalue λ₀ an estimate of the noise's variance.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..errors import FitError


class Solution(NamedTuple):
    coefficients: Floats  # With gᵀCg = 1.
    smallest: float  # λ₀.
    inverse: Floats  # Y = Σ gₘgₘᵀ/(λₘ − λ₀) + diag(0, S₂₂⁻¹).

    def covariance_root(self, design: Floats, weights: Floats, variances: Floats) -> Floats:
        """A square root of Y (Σ w² Var Z D Dᵀ) Y, which holds for any weights.

        With the optimal ones, w ∝ 1/Var Z, it is σ² Y S Y/N.
        """
        influence = (design * (weights * np.sqrt(variances))[:, None]) @ self.inverse
        return _triangle(influence).T


def solve_scatter(
    design: Floats, gradient: Floats, weights: Floats, relative: Floats | float = 1.0
) -> Solution:
    """Solve S g = λ C g for the design (N, M) and its gradient (N, dimensions, M).

    The K directions in which C vanishes (constants, indicators) are eliminated first, which leaves
    the Schur complement S₁₁ − S₁₂S₂₂⁻¹S₂₁. All of it is done on square roots, never on S itself.
    """
    size = design.shape[1]
    slopes = (gradient * np.sqrt(weights * relative)[:, None, None]).reshape(-1, size)
    rows = design * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(slopes, axis=0)
    norms = np.where(norms > 0, norms, 1.0)
    _, strengths, directions = np.linalg.svd(_triangle(slopes / norms))
    varying = strengths > 1e-10 * strengths[0]
    if not varying.any():
        raise FitError("The design does not depend on the points, so there is nothing to fit.")
    constant = directions[~varying].T / norms[:, None]
    whitened = directions[varying].T / strengths[varying] / norms[:, None]  # Here C is I.

    k, both = constant.shape[1], np.hstack([constant, whitened])
    triangle = _triangle(rows @ both)
    magnitude = np.linalg.norm(np.abs(rows) @ np.abs(both), axis=0)
    _, roots, reduced = np.linalg.svd(triangle[k:, k:])
    dependent = np.abs(np.diag(triangle)[:k]) <= 1e-9 * magnitude[:k]
    if dependent.any() or (len(roots) > 1 and roots[-2] <= 1e-12 * magnitude[k:].max()):
        raise FitError(
            "The points do not determine the model: several solutions fit them exactly. Check "
            "for repeated or collinear points, and for columns of the design that repeat others."
        )
    offsets = constant @ np.linalg.inv(triangle[:k, :k])
    vectors = (whitened - offsets @ triangle[:k, k:]) @ reduced.T
    gaps = np.maximum(roots[:-1] ** 2 - roots[-1] ** 2, 1e-16 * roots[:-1] ** 2)
    inverse = (vectors[:, :-1] / gaps) @ vectors[:, :-1].T + offsets @ offsets.T
    return Solution(vectors[:, -1], float(roots[-1] ** 2), inverse)


def _triangle(rows: Floats) -> Floats:
    """The square R with RᵀR = rowsᵀrows."""
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))
    return np.pad(triangle, [(0, rows.shape[1] - len(triangle)), (0, 0)])
