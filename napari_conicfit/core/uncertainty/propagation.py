"""From the errors of the coefficients to those of any function r of them.

The covariance is r′ᵀ V r′ and the bias is ½ tr(r″V). With V = root rootᵀ, both are sums over the
columns of the root, and central differences along those columns give them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..fit.constraints import follow_surface
from ..fit.posterior import Posterior
from ..geometry.kinds import PARABOLA
from .sampling import onto_parabolas

#: The differences step this many standard deviations, or this share of the way to a singularity.
LONGEST_STEP, STEP_SHARE = 0.05, 0.002


class Expansion(NamedTuple):
    """A function's value, (..., B); its bias; and its slope along each column, (..., 6, B)."""

    raw: Floats
    bias: Floats
    slopes: Floats


class Stencil:
    """For each of B posteriors of one kind, the conic and twelve neighbours: g is (6, 13, B)."""

    def __init__(self, posterior: Posterior, code: int) -> None:
        self.step = np.minimum(LONGEST_STEP, STEP_SHARE * posterior.clearance)
        # The expansion diverges near the parabolas, where 1/(1 + 1/x₀²) damps the correction.
        margin = posterior.clearance if code == PARABOLA else posterior.margin
        self.damping = 1 / (1 + 1 / margin**2)
        g = np.empty((6, 13, len(self.step)))
        g[:, 0], steps = posterior.columns
        np.multiply(steps, self.step, out=g[:, 7:])
        np.add(g[:, :1], g[:, 7:], out=g[:, 1:7])
        np.subtract(g[:, :1], g[:, 7:], out=g[:, 7:])
        if code == PARABOLA:
            exact = onto_parabolas(g[:, 1:], posterior.pencil.T[:, None])
            g[:, 1:] = np.where(np.isfinite(exact), exact, g[:, 1:])
        if posterior.known is not None:
            g[:, 1:] = follow_surface(posterior, code, g[:, 1:])
        self.g = g

    def expand(self, values: Floats) -> Expansion:
        """The expansion of a function from its values on `g`, (..., 13, B)."""
        raw = values[..., 0, :]
        changes = values[..., 1:, :] - values[..., :1, :]
        bias = changes.sum(axis=-2) * (self.damping / (2 * self.step**2))
        return Expansion(raw, bias, (changes[..., :6, :] - changes[..., 6:, :]) / (2 * self.step))


def covariance_of(slopes: Floats) -> Floats:
    """(B,) for slopes (6, B); (B, k, k) for those of k components."""
    if slopes.ndim == 2:
        return np.einsum("kb,kb->b", slopes, slopes)
    flat = slopes.reshape(math.prod(slopes.shape[:-2]), *slopes.shape[-2:])
    return np.einsum("ikb,jkb->bij", flat, flat)
