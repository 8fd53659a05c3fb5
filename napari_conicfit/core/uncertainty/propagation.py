"""Section 5 of the paper for a batch of posteriors, keeping to their kind and what is known."""

import numpy as np

from ..compiled import Floats
from ..geometry.kinds import PARABOLA
from ..paper.parameters import Expansion, bias_damping, expand, neighbours
from ..points.known.constraints import follow_surface
from ..points.posterior import Posterior
from .sampling import onto_parabolas

#: The differences step this many standard deviations, or this share of the way to a singularity.
LONGEST_STEP, STEP_SHARE = 0.05, 0.002


class Stencil:
    """For each of B posteriors of one kind, the conic and twelve neighbours: g is (6, 13, B)."""

    def __init__(self, posterior: Posterior, code: int) -> None:
        self.step = np.minimum(LONGEST_STEP, STEP_SHARE * posterior.clearance)
        self.damping = bias_damping(posterior.clearance if code == PARABOLA else posterior.margin)
        g = neighbours(*posterior.columns, self.step)
        if code == PARABOLA:
            exact = onto_parabolas(g[:, 1:], posterior.pencil.T[:, None])
            g[:, 1:] = np.where(np.isfinite(exact), exact, g[:, 1:])
        if posterior.known is not None:
            g[:, 1:] = follow_surface(posterior, code, g[:, 1:])
        self.g = g

    def expand(self, values: Floats) -> Expansion:
        """The expansion of a function from its values on `g`, (..., 13, B)."""
        return expand(values, self.step, self.damping)


def near_an_extreme(bias: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The bias and the slopes of a measure that may be near an extreme, as a far vertex often is.

    If the second-order term comes from one direction, it adds 2·bias² to the variance, and the
    extreme is x₀ = slope/(2·bias) standard deviations away. The correction must not go past it.
    """
    flat = np.nan_to_num(slopes.reshape(-1, *slopes.shape[-2:])).transpose(2, 0, 1)
    move = np.linalg.pinv(flat) @ bias.reshape(-1, len(flat)).T[..., None]
    damping = bias_damping(0.5 / np.linalg.norm(move, axis=(1, 2)))
    return bias * damping, np.concatenate([slopes, np.sqrt(2) * bias[..., None, :]], axis=-2)
