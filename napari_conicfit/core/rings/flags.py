"""Reasons to doubt a ring pattern, each with a sentence for the user."""

import numpy as np
from scipy.special import fdtrc

from ..compiled import Floats
from .errors import Power, along_rings, own_shifts
from .joint import JointFit, RingPoints
from .line import SIGNIFICANT

_NEGLIGIBLE = 0.005  # Pixels. The pixel grid itself leaves this much in an image without noise.
_LARGE_MISFIT = 3.0  # Below it, the scatter may as well come from the model of the noise.
_DOMINANT = 1.5  # Times the points' other scatter: beyond it, the drift is what sets the errors.
_WIDENING = 1.5  # Less than this is within the doubt about the slow waves' power.


def center_flags(
    fit: JointFit, points: RingPoints, weights: Floats, offset: float
) -> dict[str, str]:
    """Whether the rings have centres of their own, and that matters to the stated errors.

    It does if their drift dominates the points' scatter, or if the `offset` of the beam from the
    common centre, which a tilt would imply, exceeds it. The errors allow for anything less.
    """
    runs = points.runs
    if len(runs) < 2:
        return {}
    explained, chi2 = own_shifts(points, fit.residuals, weights)
    rest = (fit.residuals - explained) * np.sqrt(weights)
    spare = max(fit.dof - 2 * len(runs) + 2, 1)
    noise = along_rings(
        rest, weights, runs, 2 * len(runs), Power(float(rest @ rest) / spare, spare)
    )
    ratios = chi2 / (2 * noise.ratio + 1e-300)
    chance = min(
        fdtrc(2 * len(runs) - 2, noise.dof, ratios.sum() / (len(runs) - 1)),
        len(runs) * fdtrc(2, noise.dof, ratios.max()),
    )
    size = np.sqrt(np.mean(explained**2))
    others = np.sqrt(np.mean((fit.residuals - explained) ** 2))
    drifts = size > max(_NEGLIGIBLE, _DOMINANT * others) and chance < SIGNIFICANT
    if not drifts and offset <= max(_NEGLIGIBLE, np.hypot(size, others)):
        return {}
    sentence = (
        f"The rings do not share one centre: that leaves them {size:.2g} px off (RMS), as a "
        "tilted detector or camera would, and matters more than the errors allow for. "
        "Try concentric=False."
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
