"""The optimal weights, w = 1/Var Z, with the gradient taken on the curve; and the residuals."""

import math

import numpy as np

from ..compiled import Floats, indices, internal
from .layout import MOST_BINS, Columns


@internal
def reweight(g: Floats, variance: float, on_curve: bool, data: Columns, moments: Floats) -> None:
    """Set the weights to 1/(r(|∇Z|² + ½σ²‖∇∇Z‖²)), and find each point's place along the curve.

    Two Newton steps take each point to the curve. Sampson's weights (not `on_curve`) use the
    gradient at the measured point, which biases the fit. The σ² term is the second-order part
    of Var Z; it keeps a weight finite where the gradient vanishes.

    The place, below MOST_BINS, rises with the angle of the point on the curve about the centroid.
    """
    u, v, w, place, relative = data
    g0, g1, g2, g3, g4, g5 = g[0], g[1], g[2], g[3], g[4], g[5]
    floor = (variance + 1e-20) * (2 * g0 * g0 + g1 * g1 + 2 * g2 * g2)
    mean_u, mean_v = moments[3], moments[4]
    stretch = math.sqrt(abs(moments[0] - mean_u**2) / (abs(moments[2] - mean_v**2) + 1e-30))
    reach = 1.0 if on_curve else 0.0
    for i in indices(len(u)):
        x, y = u[i], v[i]
        z = (g0 * x + g1 * y + g3) * x + (g2 * y + g4) * y + g5
        zu, zv = 2 * g0 * x + g1 * y + g3, g1 * x + 2 * g2 * y + g4
        step = z / (zu * zu + zv * zv + floor)
        du, dv = step * zu, step * zv
        fu, fv = zu - 2 * g0 * du - g1 * dv, zv - g1 * du - 2 * g2 * dv
        step = (z - (g0 * du + g1 * dv) * du - g2 * dv * dv) / (fu * fu + fv * fv + floor)
        du, dv = step * fu, step * fv
        fu, fv = zu - reach * (2 * g0 * du + g1 * dv), zv - reach * (g1 * du + 2 * g2 * dv)
        w[i] = 1 / (fu * fu + fv * fv + floor)
        x, y = x - du - mean_u, (y - dv - mean_v) * stretch
        rise = 0.25 * y / (abs(x) + abs(y) + 1e-30)
        place[i] = np.int32((0.25 + rise if x >= 0 else 0.75 - rise) * (MOST_BINS - 1e-9))
    for i in indices(len(relative)):
        w[i] /= relative[i]


@internal
def sum_squares(
    g: Floats, expected: float, u: Floats, v: Floats, w: Floats, relative: Floats
) -> float:
    """Σ w (Z − r·expected)². Unlike the moments, it resolves noise down to the rounding error."""
    g0, g1, g2, g3, g4, g5 = g[0], g[1], g[2], g[3], g[4], g[5]
    total = 0.0
    for i in indices(len(u)):
        x, y = u[i], v[i]
        z = (g0 * x + g1 * y + g3) * x + (g2 * y + g4) * y + g5
        z -= expected * relative[i] if len(relative) else expected
        total += w[i] * z * z
    return total
