"""Section 5: the bias and the variance of any parameter ρ = r(G), such as the centre.

With V = root rootᵀ, the paper's sums over r′ and R″ are sums over the columns of the root. So we
evaluate r at G and at a short step either way along each column, and need no derivatives. Arrays
have the coefficients on their first axis, and a batch of B conics on their last.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats


class Expansion(NamedTuple):
    """r(G), (..., B); its bias; and its slope along each column of the root, (..., 6, B)."""

    raw: Floats
    bias: Floats
    slopes: Floats


def neighbours(G: Floats, root: Floats, step: Floats) -> Floats:
    """(6, 13, B): G, then G + step·column for each column of the root, then G − step·column."""
    G, moves = G[:, None], root * step
    return np.concatenate([G, G + moves, G - moves], axis=1)


def expand(values: Floats, step: Floats, damping: Floats) -> Expansion:
    """The expansion (5.1), with its bias ½ tr(R″V) (5.2), from r at the `neighbours`."""
    changes = values[..., 1:, :] - values[..., :1, :]
    bias = changes.sum(axis=-2) * (damping / (2 * step**2))
    slopes = (changes[..., :6, :] - changes[..., 6:, :]) / (2 * step)
    return Expansion(values[..., 0, :], bias, slopes)


def bias_damping(x0: Floats) -> Floats:
    """Departure: the bias diverges near the parabolas, so it is multiplied by 1/(1 + 1/x₀²)."""
    return 1 / (1 + 1 / x0**2)


def covariance_of(slopes: Floats) -> Floats:
    """r′ᵀV r′ (5.3, 5.6): (B,) for slopes (6, B), and (B, k, k) for those of k components."""
    if slopes.ndim == 2:
        return np.einsum("kb,kb->b", slopes, slopes)
    flat = slopes.reshape(int(np.prod(slopes.shape[:-2])), *slopes.shape[-2:])
    return np.einsum("ikb,jkb->bij", flat, flat)


def center(G: Floats) -> Floats:
    """The centre (5.4). `expand` gives its bias (5.5)."""
    moments = [G[1] * G[4] - 2 * G[2] * G[3], G[1] * G[3] - 2 * G[0] * G[4]]
    return np.array(moments) / (4 * G[0] * G[2] - G[1] * G[1])
