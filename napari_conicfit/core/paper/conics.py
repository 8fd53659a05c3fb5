"""Section 3: conics, as the model with D = (x², xy, y², x, y, 1).

Outside this folder the coordinates are called u and v, since an image's are (y, x).
"""

import numpy as np

from ..compiled import Floats

#: ∇²D. The curvature correction is therefore g₆ += σ²(g₁ + g₃) (3.2).
LAPLACIAN = np.array([2.0, 0, 2, 0, 0, 0])

#: Columns that a fit may combine. A circle is the same model with x² + y², x, y and 1.
CONICS = np.eye(6)
CIRCLES = np.array([[1.0, 0, 1, 0, 0, 0], *CONICS[3:]]).T


def conic_design(points: Floats) -> Floats:
    """D (3.1), for points (..., 2)."""
    x, y = points[..., 0], points[..., 1]
    return np.stack([x * x, x * y, y * y, x, y, np.ones_like(x)], axis=-1)


def gradient_design(points: Floats) -> Floats:
    """∇D, as (..., 2, 6), so that ∇Z = ∇D @ G."""
    x, y = points[..., 0], points[..., 1]
    zero, one = np.zeros_like(x), np.ones_like(x)
    along_x = np.stack([2 * x, y, zero, one, zero, zero], axis=-1)
    along_y = np.stack([zero, x, 2 * y, zero, one, zero], axis=-1)
    return np.stack([along_x, along_y], axis=-2)


def conic_hessian(G: Floats) -> Floats:
    """∇∇Z, which is the same everywhere."""
    return np.array([[2 * G[0], G[1]], [G[1], 2 * G[2]]])


def z_score(G: Floats, root: Floats, D: Floats) -> Floats:
    """Z/√Var Z = GᵀD/√(DᵀVD) (3.4). Its contours bound the confidence bands."""
    return D @ G / np.sqrt(((D @ root) ** 2).sum(axis=-1))
