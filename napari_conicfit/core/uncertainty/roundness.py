"""The measures of an ellipse that the data can hardly tell from a circle.

Sorting two nearly equal axes biases them apart, and the Hessian that would correct this
diverges. But m = (a + b)/2 and the vector e = d(cos 2θ, sin 2θ), with d = (a − b)/2, are smooth.
Noise across e lengthens it, so d is taken as √max(|e|² − its variance across e, 0).
"""

import numpy as np

from ..compiled import Floats
from ..geometry.parameters import Geometry
from ..levels import threshold, threshold_2d
from ..paper.parameters import Expansion
from .propagation import Stencil

#: Ellipses fewer standard deviations than this from a circle count as round.
ROUND = 4.0

AFFECTED = ("semi_major", "semi_minor", "angle", "axis_ratio", "eccentricity", "foci")

_UNIFORM_ANGLE = np.pi / np.sqrt(12)


def expand_round(name: str, stencil: Stencil, geometry: Geometry) -> Expansion:
    """The expansion of one of the `AFFECTED` measures, by way of m and e."""
    m, e = stencil.expand(geometry.mean_radius), stencil.expand(geometry.elongation)
    angle = geometry.angle[0]
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    along, across = cos * e.slopes[0] + sin * e.slopes[1], cos * e.slopes[1] - sin * e.slopes[0]
    length, spread = np.hypot(*e.raw), np.sqrt((across**2).sum(axis=0))
    turn = across / np.maximum(2 * length, spread / _UNIFORM_ANGLE)
    if name == "angle":
        return Expansion(angle, np.zeros_like(angle), turn)

    middle = m.raw - m.bias
    d = np.sqrt(np.maximum(((e.raw - e.bias) ** 2).sum(axis=0) - spread**2, 0))
    d = np.where(d < middle, d, length / m.raw * middle)  # A correction can overshoot b.
    a, b = middle + d, middle - d
    da, db = m.slopes + along, m.slopes - along
    raw = getattr(geometry, name)[..., 0, :]
    if name in ("semi_major", "semi_minor"):
        return Expansion(raw, raw - a, da) if name == "semi_major" else Expansion(raw, raw - b, db)
    ratio = da / b - a / b**2 * db
    if name == "axis_ratio":
        return Expansion(raw, raw - a / b, ratio)
    # The eccentricity rises as a square root, so its slope is taken over ± one standard error.
    std = np.sqrt((ratio**2).sum(axis=0))
    value = eccentricity_of(a / b)
    slopes = ratio / std * (eccentricity_of(a / b + std) - eccentricity_of(a / b - std)) / 2
    if name == "eccentricity":
        return Expansion(raw, raw - value, slopes)
    center, axis = stencil.expand(geometry.center), geometry.axis[:, 0]
    reach = a * np.maximum(value, np.sqrt((slopes**2).sum(axis=0)))
    normal = np.array([-axis[1], axis[0]])
    moves = axis[:, None] * (a * slopes + value * da) + normal[:, None] * reach * turn
    foci = center.raw - center.bias + np.array([-axis, axis]) * a * value
    return Expansion(raw, raw - foci, center.slopes + np.array([-moves, moves]))


def eccentricity_of(axis_ratio: Floats) -> Floats:
    return np.sqrt(1 - 1 / np.maximum(axis_ratio, 1) ** 2)


def angle_half_width(std: Floats, elongation: Floats, dof: Floats, level: float) -> Floats:
    """Half of the angle's interval: a quarter turn where a circle cannot be ruled out.

    Elsewhere it holds the directions θ for which e has no significant part across 2θ.
    """
    half = 0.5 * np.arcsin(np.minimum(2 * threshold(level, dof) * std, 1))
    return np.where(elongation > threshold_2d(level, dof), half, np.pi / 2)
