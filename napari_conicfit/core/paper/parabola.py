"""Section 4.1: the parabolic constraint GᵀQG = 0 (4.1)."""

from typing import Any

import numpy as np

from ..compiled import Floats

Q = np.zeros((6, 6))
Q[0, 2], Q[1, 1], Q[2, 0] = 2, -1, 2


def discriminant(G: Floats) -> Any:
    """GᵀQG (4.2): positive for an ellipse, and negative for a hyperbola. G may be (6, ...)."""
    return 4 * G[0] * G[2] - G[1] * G[1]


def nearest_parabola(G0: Floats, root: Floats) -> tuple[Floats, float]:
    """Ḡ, and its Mahalanobis distance |x₀| from G₀ (4.10).

    The first pass is (4.3). Each further one takes the normal QG at the last estimate.

    Departure: this converges only near the parabolas, so the kernel solves the same problem
    exactly, and refits the points about Ḡ if that is far from G₀.
    """
    G = G0
    for _ in range(100):
        q = Q @ G
        normal = q @ root
        step = normal * (q @ (G - G0) - discriminant(G) / 2) / (normal @ normal)
        G = G0 + root @ step
    return G, float(np.linalg.norm(step))


def parabolic_root(parabola: Floats, root: Floats) -> Floats:
    """A square root of V̄ = V − Vq qᵀV/(qᵀVq), with q = QḠ.

    Departure in form only: this is the generalised inverse of the projected S̄ (4.5, 4.6).
    """
    normal = Q @ parabola @ root
    return root - np.outer(root @ normal, normal) / (normal @ normal)
