"""The paper's generic fit, for many sets of points at once whose errors lie along one direction."""

from typing import NamedTuple

import numpy as np

from ...compiled import Array, Floats
from ...geometry.conic import Conic
from ...paper.conics import CONICS, conic_design
from ...paper.model import solve_eigenproblem
from ...paper.noise import optimal_covariance_root
from ...runs import Runs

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
        eigen = solve_eigenproblem(scatter, runs.gram(slopes * share[:, None], slopes))
        rise = np.einsum("nk,nk->n", slopes, eigen.G0[owner])
        norm = np.sqrt(runs.mean(rise**2, used)) + 1e-300
        norm = np.copysign(norm, runs.mean(rise, used))
        previous, steepness = steepness, np.maximum(np.abs(rise / norm[owner]), _FLATTEST)
    root = optimal_covariance_root(eigen) / np.sqrt(total)[:, None, None]
    g = eigen.G0 / norm[:, None]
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
