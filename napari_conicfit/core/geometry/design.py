"""Matrices on a conic's coefficients: their mean square gradient, and changes of coordinates."""

import numpy as np

from ..compiled import Floats


def gradient_products(moments: Floats) -> Floats:
    """(..., 6, 6): the mean of ∇D ∇Dᵀ over points, from their mean (u², uv, v², u, v)."""
    uu, uv, vv, u, v = np.moveaxis(moments, -1, 0)
    zero, one = np.zeros_like(u), np.ones_like(u)
    rows = [
        [4 * uu, 2 * uv, zero, 2 * u, zero, zero],
        [2 * uv, uu + vv, 2 * uv, v, u, zero],
        [zero, 2 * uv, 4 * vv, zero, 2 * v, zero],
        [2 * u, v, zero, one, zero, zero],
        [zero, u, 2 * v, zero, one, zero],
        [zero] * 6,
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def substitution(linear: Floats, shift: Floats) -> Floats:
    """The (..., 6, 6) matrix T such that g·D(linear @ x + shift) = (T @ g)·D(x)."""
    a, b, c, d, p, q = np.broadcast_arrays(
        linear[..., 0, 0],
        linear[..., 0, 1],
        linear[..., 1, 0],
        linear[..., 1, 1],
        shift[..., 0],
        shift[..., 1],
    )
    zero, one = np.zeros(a.shape), np.ones(a.shape)
    rows = [
        [a * a, a * c, c * c, zero, zero, zero],
        [2 * a * b, a * d + b * c, 2 * c * d, zero, zero, zero],
        [b * b, b * d, d * d, zero, zero, zero],
        [2 * a * p, a * q + c * p, 2 * c * q, a, c, zero],
        [2 * b * p, b * q + d * p, 2 * d * q, b, d, zero],
        [p * p, p * q, q * q, p, q, one],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def rescaling(scale: Floats | float, shift: Floats) -> Floats:
    """`substitution` for x → scale·x + shift."""
    return substitution(np.multiply.outer(scale, np.eye(2)), shift)
