"""Reasons to doubt a ring pattern, each with a sentence for the user."""

import numpy as np
from scipy.special import fdtrc

from ..compiled import Floats
from .errors import Power, along_rings
from .joint import JointFit, RingPoints
from .line import SIGNIFICANT

_NEGLIGIBLE = 0.005  # Pixels. The pixel grid itself leaves this much in an image without noise.
_LARGE_MISFIT = 3.0  # Below it, the scatter may as well come from the model of the noise.
_DOMINANT = 1.5  # Times the points' other scatter: beyond it, the drift is what sets the errors.
_WIDENING = 1.5  # Less than this is within the doubt about the slow waves' power.


def center_flags(fit: JointFit, points: RingPoints, weights: Floats) -> dict[str, str]:
    """Whether the rings have centres of their own, and that dominates their scatter.

    A lesser drift is left to the errors, which allow for it.
    """
    runs = points.runs
    if len(runs) < 2:
        return {}
    normals = points.centred(points.normals, weights)
    pulls = runs.sum(normals * (weights * fit.residuals)[:, None])
    stiffness = runs.gram(normals * weights[:, None], normals)
    shifts = (np.linalg.pinv(stiffness) @ pulls[..., None])[..., 0]
    explained = np.einsum("ni,ni->n", normals, shifts[points.ring])
    rest = (fit.residuals - explained) * np.sqrt(weights)
    spare = max(fit.dof - 2 * len(runs) + 2, 1)
    noise = along_rings(rest, weights, runs, 2 * len(runs), Power(rest @ rest / spare, spare))
    ratios = np.einsum("ki,ki->k", shifts, pulls) / (2 * noise.ratio + 1e-300)
    chance = min(
        fdtrc(2 * len(runs) - 2, noise.dof, ratios.sum() / (len(runs) - 1)),
        len(runs) * fdtrc(2, noise.dof, ratios.max()),
    )
    size = np.sqrt(np.mean(explained**2))
    others = np.sqrt(np.mean((fit.residuals - explained) ** 2))
    if size < max(_NEGLIGIBLE, _DOMINANT * others) or chance > SIGNIFICANT:
        return {}
    sentence = (
        f"The rings do not share one centre: that leaves them {size:.2g} px off (RMS), as a "
        "tilted detector or camera would, and is what limits their errors. Try concentric=False."
    )
    return {"not_concentric": sentence}


def scatter_flags(widening: float, misfit: float) -> dict[str, str]:
    flags = {}
    if widening > _WIDENING and misfit > 1:
        flags["correlated_residuals"] = (
            "The residuals run along the rings, as in a distorted pattern. To allow for that, "
            f"the errors are {widening:.1f} times wider."
        )
    if misfit > _LARGE_MISFIT:
        flags["misfit"] = (
            f"The ridge points scatter {misfit:.1f} times as much as pixel noise explains, so the "
            "ring is grainy or is not quite this conic. The errors rest on that scatter."
        )
    return flags


def misfits(fit: JointFit, points: RingPoints) -> Floats:
    """The scatter of each ring's points over what the noise of their pixels explains."""
    squares = fit.residuals**2 / (points.variance + _NEGLIGIBLE**2)
    return np.sqrt(points.runs.sum(squares) / points.runs.lengths)
