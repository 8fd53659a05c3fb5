"""What the residuals of a fit say against its kind and its noise."""

from typing import Any

import numpy as np
from scipy import special

from ..compiled import Array
from ..geometry.kinds import CIRCLE, ELLIPSE, KINDS
from ..levels import threshold_2d
from .posterior import Posterior

CERTAIN = 0.998  # Good data are contradicted at this level once in 500 fits.


def contradiction(asked: str, favoured: str) -> dict[str, str]:
    sentence = (
        f"The points follow {favoured}, and not the {asked} that was asked for, so the values "
        "and their errors may mean little. Try kind='any'."
    )
    return {"contradicts_kind": sentence}


def circle_flags(p: Posterior) -> dict[str, str]:
    """What the free fit of the same points says against a circle."""
    if not p.ok or p.elongation <= threshold_2d(CERTAIN, p.dof):
        return {}
    if p.code == ELLIPSE and p.conic.axis_ratio < 1 + 1e-7:
        return {}
    return contradiction("circle", "an ellipse" if p.code == ELLIPSE else f"a {KINDS[p.code]}")


def contradiction_of_circles(batch: Posterior, testable: Array) -> dict[int, dict[str, str]]:
    """The `circle_flags` of the rows that are `testable` and may have any."""
    suspects = testable & (batch.elongation > threshold_2d(CERTAIN, batch.dof))
    return {i: circle_flags(batch[i]) for i in np.flatnonzero(suspects).tolist()}


def fits_better(free: Any, circle: Any, count: int) -> bool:
    """Whether the free solution's scatter is below the circle's by more than chance gives.

    On an arc that is nearly straight it is not, however far from round the free conic comes out.
    """
    dof = count - 5
    if np.isinf(free["dof"]):  # With known noise, the gain is χ² of two degrees of freedom.
        gain = (dof + 2) * circle["scatter"] ** 2 - dof * free["scatter"] ** 2
        return bool(special.chdtr(2, gain / free["sigma"] ** 2) > CERTAIN)
    share = (free["scatter"] / (circle["scatter"] + 1e-300)) ** 2 * dof / (dof + 2)
    return bool(min(share, 1.0) ** (dof / 2) < 1 - CERTAIN)  # The tail of F(2, dof).


def noise_flags(solution: Any, count: int, known: bool) -> dict[str, str]:
    """What the residuals of the `count` points of a kernel's solution say against their noise."""
    flags = {}
    if widening := solution["widening"]:
        flags["correlated_residuals"] = (
            "The residuals run along the curve, as on a traced contour or an outline that is not "
            f"this conic. To allow for that, the errors are {widening:.1f} times wider."
        )
    if known and (ratio := solution["scatter"] / solution["sigma"]) > 1:
        dof = max(count - (3 if solution["kind"] == CIRCLE else 5), 1)
        if special.chdtr(dof, dof * ratio**2) > CERTAIN:
            flags["scatter_exceeds_sigma"] = (
                f"The points scatter {ratio:.1f} times as much as the sigma given, so errors "
                "that rest on it are too small. Check sigma, or leave it out."
            )
    return flags
