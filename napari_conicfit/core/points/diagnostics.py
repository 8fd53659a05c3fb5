"""What the residuals of a fit say against its kind and its noise."""

from typing import Any

import numpy as np
from scipy import special

from ..compiled import Array, Floats
from ..geometry.kinds import CIRCLE, ELLIPSE, KINDS
from ..levels import threshold_2d
from .posterior import Posterior

CERTAIN = 0.998  # Good data are contradicted at this level once in 500 fits.
_CONFIRMED = 0.01  # A second test of the same points need not be as strict.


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


def is_out_of_round(circle: Posterior, points: Floats, errors: Floats, centred: bool) -> bool:
    """A score test: whether the two ways to stretch a circle explain its residuals beyond chance.

    On an arc that is nearly straight, the free conic can be far from round when they do not.
    `errors` are the roots of the points' covariances.
    """
    conic, dof = circle.conic, len(points) - 5 + 2 * centred
    radial = points - conic.center
    normals = radial / (np.hypot(*radial.T)[:, None] + 1e-300)
    noise = np.linalg.norm(normals[:, None] @ errors, axis=(1, 2)) + 1e-300
    residuals, (cos, sin) = (np.hypot(*radial.T) - conic.radius) / noise, normals.T
    moves = [1 + 0 * cos, *([] if centred else [cos, sin]), cos * cos - sin * sin, cos * sin]
    basis = np.linalg.qr(np.transpose(moves / noise))[0]
    parts = basis.T @ residuals
    gain, left = np.sum(parts[-2:] ** 2), np.sum((residuals - basis @ parts) ** 2)
    if np.isinf(circle.dof):
        return bool(np.exp(-gain / 2) < _CONFIRMED)
    return bool((left / (left + gain + 1e-300)) ** (dof / 2) < _CONFIRMED)  # F(2, dof)'s tail.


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
