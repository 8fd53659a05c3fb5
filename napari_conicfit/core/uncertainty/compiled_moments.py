"""The centre, axes and angle with their errors, as `DeltaMethod.moments` gives them, but compiled.

It covers the common case alone: an ellipse or a hyperbola that is not round and has finite errors.
"""

import math

import numpy as np

from ..compiled import Array, Floats, compiled_when_hot, internal
from ..geometry.kinds import ELLIPSE, HYPERBOLA
from ..kernel.layout import determinant, determinant_change, discriminant
from .propagation import LONGEST_STEP, STEP_SHARE
from .roundness import ROUND

Six = tuple[float, float, float, float, float, float]


@internal
def _measures(g: Six, toward: Six) -> tuple[float, float, float, float, float]:
    """The centre, the two semi-axes, and the turn of the axes from those of a conic nearby."""
    inverse = 1 / discriminant(g)
    eigenvalue = 0.5 * (g[0] + g[2] + math.sqrt((g[0] - g[2]) ** 2 + g[1] ** 2))
    depth = -determinant(g) * abs(inverse)
    x, y, x0, y0 = g[2] - g[0], -g[1], toward[2] - toward[0], -toward[1]
    tangent = (x0 * y - y0 * x) / (x0 * x + y0 * y)  # Small, since the conic is not round.
    return (
        (g[1] * g[4] - 2 * g[2] * g[3]) * inverse,
        (g[1] * g[3] - 2 * g[0] * g[4]) * inverse,
        math.sqrt(4 * depth * eigenvalue * abs(inverse)),
        math.sqrt(depth / eigenvalue),
        0.5 * tangent * (1 - tangent * tangent / 3),
    )


@internal
def _six(values: Floats) -> Six:
    return values[0], values[1], values[2], values[3], values[4], values[5]


@internal
def _moved(g: Six, d: Six, h: float) -> Six:
    a, b, c = g[0] + h * d[0], g[1] + h * d[1], g[2] + h * d[2]
    return a, b, c, g[3] + h * d[3], g[4] + h * d[4], g[5] + h * d[5]


@compiled_when_hot(lambda solutions, *_: 3e-4 * len(solutions))
def axis_moments(solutions: Array, codes: Array, found: Floats) -> Array:
    """Fill `found`, (B, 3, 6), and return which rows that was done for.

    Along the second axis are the value, the raw value and the variance; along the third, the
    centre's u and v, the semi-axes and the angle. found[:, 2, 5] is the centre's covariance.
    """
    done = np.zeros(len(solutions), np.bool_)
    for i in range(len(solutions)):
        p, out = solutions[i], found[i]
        if codes[i] not in (ELLIPSE, HYPERBOLA) or not p.dof > 0:
            continue
        g, root = _six(p.mean), p.root
        spread = xx = xy = yy = 0.0
        for k in range(6):
            d = _six(root[:, k])
            spread += determinant_change(g, d) ** 2
            xx, xy, yy = xx + (d[0] - d[2]) ** 2, xy + (d[0] - d[2]) * d[1], yy + d[1] ** 2
        x, y = g[0] - g[2], g[1]
        round_ = x * x * yy - 2 * x * y * xy + y * y * xx < ROUND**2 * (xx * yy - xy * xy)
        clearance = min(p.margin, -determinant(g) / math.sqrt(spread))
        if round_ or not clearance > 0:
            continue
        step, raw = min(LONGEST_STEP, STEP_SHARE * clearance), _measures(g, g)
        for j in range(6):
            out[0, j] = out[2, j] = 0.0
        for k in range(6):
            d = _six(root[:, k])
            ahead, behind = _measures(_moved(g, d, step), g), _measures(_moved(g, d, -step), g)
            for j in range(5):
                out[0, j] += (ahead[j] - raw[j]) + (behind[j] - raw[j])
                out[2, j] += (ahead[j] - behind[j]) ** 2
            out[2, 5] += (ahead[0] - behind[0]) * (ahead[1] - behind[1])
        damping = 1 / (1 + 1 / p.margin**2) / (2 * step * step)
        done[i] = out[0, 2] * damping < 0.5 * raw[2] and out[0, 3] * damping < 0.5 * raw[3]
        angle = 0.5 * math.atan2(-y, -x)
        for j in range(5):
            scale = p.scale if j < 4 else 1.0
            start = p.origin[j] if j < 2 else 0.0 if j < 4 else angle
            out[0, j] = start + scale * (raw[j] - out[0, j] * damping)
            out[1, j] = start + scale * raw[j]
            out[2, j] *= (scale / (2 * step)) ** 2
        out[2, 5] *= (p.scale / (2 * step)) ** 2
        for j in range(2):
            out[j, 4] -= math.pi * math.ceil(out[j, 4] / math.pi - 0.5)
    return done
