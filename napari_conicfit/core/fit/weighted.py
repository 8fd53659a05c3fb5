"""The self-normalised fit of many sets of weighted points at once, in NumPy alone.

It solves the S g = λ C g of `scatter` from the moments themselves, which is quick, and precise
enough for points whose noise is above a millionth of their spread.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Array, Floats
from ..geometry.conic import Conic
from ..geometry.design import conic_design
from ..runs import Runs

#: The conics that a circle combines: u² + v², u, v and 1.
CIRCLES = np.array([[1.0, 0, 1, 0, 0, 0], *np.eye(6)[3:]]).T
CONICS = np.eye(6)

_FLATTEST = 1e-3  # Of the RMS gradient. It keeps the weight of a point at the centre finite.


class WeightedFit(NamedTuple):
    """`root` is (B, 6, K), with root rootᵀ the covariance of `conic.local`.

    A point's `residual` is how far it lies from its curve, in the length of its direction, and
    `modes` (N, K) is how far each column of the root moves the curve there, in the same length.
    """

    conic: Conic
    root: Floats
    residual: Floats
    modes: Floats


def eigenvectors(scatter: Floats, constraint: Floats) -> tuple[Floats, Floats]:
    """For stacks of S and C: the ascending μ = λ/(1 + λ), and columns g with gᵀ(S + C)g = 1.

    A pair that is not finite gives NaN, and does not stop the others.
    """
    total, identity = scatter + constraint, np.eye(scatter.shape[-1])
    total += 1e-14 * np.einsum("bii->b", total)[:, None, None] * identity
    if not (sound := np.isfinite(total).all(axis=(1, 2), keepdims=True)).all():
        total, scatter = np.where(sound, total, identity), np.where(sound, scatter, 0.0)
    whitener = np.linalg.inv(np.linalg.cholesky(total)).transpose(0, 2, 1)
    values, vectors = np.linalg.eigh(whitener.transpose(0, 2, 1) @ scatter @ whitener)
    return values.clip(0), np.where(sound, whitener @ vectors, np.nan)


def fit_weighted(
    points: Floats, directions: Floats, variance: Floats, runs: Runs, basis: Floats = CONICS
) -> WeightedFit:
    """Fit points whose errors lie along `directions`, with the given variances (inf to leave out).

    The weights are 1/Var Z = 1/(variance·(direction·∇Z)²), with ∇Z from a first fit. Each conic
    rises along its points' directions. There is no curvature correction, since that is for noise
    along the curve.
    """
    owner, weights = runs.owner, 1 / variance
    used = weights > 0
    origin, scale, local = _centred(points, used, runs)
    design = conic_design(local) @ basis
    slopes = slopes_along(local, directions / scale[owner, None]) @ basis
    steepness: Floats = np.ones(len(points))
    for _ in range(2):
        w = weights / steepness**2
        total = runs.sum(w) + 1e-300
        scatter = runs.gram(design * (w / total[owner])[:, None], design)
        share = used / steepness**2
        share *= (scale**2 / (runs.sum(share) + 1e-300))[owner]
        constraint = runs.gram(slopes * share[:, None], slopes) + 1e-100 * np.eye(len(basis.T))
        values, vectors = eigenvectors(scatter, constraint)
        rise = np.einsum("nk,nk->n", slopes, vectors[owner, :, 0])
        norm = np.sqrt(runs.mean(rise**2, used)) + 1e-300
        norm = np.copysign(norm, runs.mean(rise, used))
        previous, steepness = steepness, np.maximum(np.abs(rise / norm[owner]), _FLATTEST)
    # Y = Σ gₘgₘᵀ/(λₘ − λ₀), and V = Y S Y. In terms of μ the constant needs no term of its own.
    smallest, others = values[:, :1] / (1 - values[:, :1] + 1e-300), values[:, 1:]
    gaps = np.maximum(others - smallest * (1 - others), 1e-3 * others + 1e-30)
    root = vectors[:, :, 1:] * (np.sqrt(others / total[:, None]) / gaps)[:, None]
    g = vectors[:, :, 0] / norm[:, None]
    residual = np.einsum("nk,nk->n", design, g[owner]) / steepness
    modes = -np.einsum("nk,nkj->nj", design, root[owner]) / previous[:, None]
    return WeightedFit(Conic(g @ basis.T, origin, scale), basis @ root, residual, modes)


def _centred(points: Floats, weights: Array, runs: Runs) -> tuple[Floats, Floats, Floats]:
    origin = runs.mean(points, weights)
    local = points - origin[runs.owner]
    scale = np.sqrt(runs.mean(np.einsum("ni,ni->n", local, local), weights))
    scale[scale == 0] = 1.0
    return origin, scale, local / scale[runs.owner, None]


def slopes_along(local: Floats, directions: Floats) -> Floats:
    """direction·∇D."""
    (u, v), (p, q) = local.T, directions.T
    return np.array([2 * u * p, v * p + u * q, 2 * v * q, p, q, 0 * p]).T
