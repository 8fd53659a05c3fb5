"""Reasons to doubt a ring pattern, each with a sentence for the user."""

import numpy as np
from scipy.special import fdtrc

from ...core.compiled import Floats
from ...core.rings.line import SIGNIFICANT
from .adjustment import about_ring_means, shared_error
from .family import Family
from .ridges import Ridges
from .solution import RingSolution

_NEGLIGIBLE = 0.005  # Pixels. The pixel grid itself leaves this much in an image without noise.
_LARGE_MISFIT = 3.0


def center_flags(solution: RingSolution, ridges: Ridges, family: Family) -> dict[str, str]:
    """Whether the rings contradict one centre: by a steady drift, or each in its own way."""
    if ridges.rings < 2:
        return {}
    ring, weights = ridges.ring, 1 / solution.variance
    outwards = family.gradient(ridges.points) / family.steepness(ridges.points)[:, None]
    normals = about_ring_means(outwards, ring, weights)
    pulls = np.array([np.bincount(ring, weights * solution.residuals * n) for n in normals.T]).T
    stiffness = np.array(
        [[np.bincount(ring, weights * m * n) for n in normals.T] for m in normals.T]
    ).T
    shifts = (np.linalg.pinv(stiffness) @ pulls[..., None])[..., 0]
    explained = np.einsum("ni,ni->n", normals, shifts[ring])
    rest = (solution.residuals - explained) * np.sqrt(weights)
    factor, dof = shared_error(rest, ridges.sector, ring, 2 * ridges.rings)
    plain = max(len(ring) - 3 * ridges.rings - 2, 1)
    ratios = np.einsum("ki,ki->k", shifts, pulls) / (2 * factor * rest @ rest / plain + 1e-300)
    dof = min(dof, plain)
    chance = min(
        fdtrc(2 * ridges.rings, dof, ratios.mean()), ridges.rings * fdtrc(2, dof, ratios.max())
    )
    size = np.sqrt(np.mean(explained**2))
    if size < _NEGLIGIBLE or (chance > SIGNIFICANT / 2 and not family.tilt.any()):
        return {}
    sentence = (
        f"The rings do not share one centre: that leaves them {size:.2g} "
        "px off (RMS), as a tilted detector or camera would. Try concentric=False."
    )
    return {"not_concentric": sentence}


def scatter_flags(widening: float, misfit: float) -> dict[str, str]:
    flags = {}
    if widening > 1.5 and misfit > 1:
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


def misfit_of(residuals: Floats, noise: Floats) -> float:
    """The scatter of the points over what the noise of their pixels explains."""
    return float(np.sqrt(np.mean(residuals**2 / (noise + _NEGLIGIBLE**2))))
