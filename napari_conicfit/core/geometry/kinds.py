"""The kinds of conic, and what tells them apart besides the discriminant.

Coefficients g multiply (u², uv, v², u, v, 1). Here they lie along the first axis of an array.
"""

from typing import Any

import numpy as np

from ..compiled import Floats
from ..paper.parabola import discriminant

KINDS = ("any", "ellipse", "parabola", "hyperbola", "circle")
ANY, ELLIPSE, PARABOLA, HYPERBOLA, CIRCLE = range(5)


def determinant(g: Floats) -> Any:
    """Four times the conic's 3×3 determinant.

    It is zero for a pair of lines, and negative when g is negative on the side of a focus.
    """
    return (
        g[5] * (4 * g[0] * g[2] - g[1] * g[1])
        + g[1] * g[3] * g[4]
        - g[0] * g[4] * g[4]
        - g[2] * g[3] * g[3]
    )


def determinant_change(g: Floats, step: Floats) -> Any:
    """The first-order change in `determinant` when g moves by `step`."""
    return (
        (4 * g[2] * g[5] - g[4] * g[4]) * step[0]
        + (g[3] * g[4] - 2 * g[1] * g[5]) * step[1]
        + (4 * g[0] * g[5] - g[3] * g[3]) * step[2]
        + (g[1] * g[4] - 2 * g[2] * g[3]) * step[3]
        + (g[1] * g[3] - 2 * g[0] * g[4]) * step[4]
        + (4 * g[0] * g[2] - g[1] * g[1]) * step[5]
    )


def crossings(g: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The two x at which g + x·direction is a parabola, the nearer first; NaN if there are none."""
    a, c = discriminant(direction), discriminant(g)
    b = 2 * (g[0] * direction[2] + g[2] * direction[0]) - g[1] * direction[1]
    with np.errstate(all="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - a * c), b))
        return c / q, q / a
