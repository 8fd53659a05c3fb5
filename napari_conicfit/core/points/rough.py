"""A quick fit with no errors, for the thousands of trial outlines of a search."""

import numpy as np

from ..compiled import Floats
from ..geometry.conic import Conic


def rough_conics(points: Floats, weights: Floats, roundness: Floats | float = 0.0) -> Conic:
    """A conic for each row of `points` (B, K, 2), which have positive `weights` (B, K).

    In coordinates of unit spread, it is u² + v² + p·(u² − v², 2uv, u, v, 1) = 0 with the least
    mean square, plus roundness·(p₁² + p₂²). That term makes a short arc come out as a circle. The
    result is a batch of mixed kinds: read it through its `geometry`.
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    origin = (weights[:, None] @ points)[:, 0]
    design = np.ones((len(points), 6, points.shape[1]))
    u, v = (np.subtract(points[..., i], origin[:, i, None], out=design[:, 2 + i]) for i in (0, 1))
    scale = np.sqrt(np.einsum("bk,bk->b", weights, u * u + v * v)) + 1e-12
    design[:, 2:4] /= scale[:, None, None]
    uu, vv = u * u, v * v
    design[:, 0], design[:, 1], design[:, 5] = uu - vv, 2 * u * v, -uu - vv
    moments = (design[:, :5] * weights[:, None]) @ design.transpose(0, 2, 1)
    moments[:, range(5), range(5)] += np.multiply.outer(roundness, [1, 1, 0, 0, 0]) + 1e-12
    p = np.linalg.solve(moments[:, :, :5], moments[:, :, 5:])[..., 0].T
    return Conic(np.column_stack([1 + p[0], 2 * p[1], 1 - p[0], *p[2:]]), origin, scale)
