"""Local coordinates: centred, scaled to an RMS radius of 1, and along the principal axes.

Sums of fourth powers keep their precision there, however far, small or thin the set is.
"""

import math

import numpy as np

from ..compiled import Floats, indices, internal
from .layout import COLLINEAR, FITTED, NOT_FINITE, Struct

_EPSILON = 2.0**-52
_ONE = np.uint64(1)


@internal
def count_distinct(flat: Floats, enough: int, seen: Floats) -> int:
    """How many different points there are among the (u, v) pairs, counting up to `enough` ≤ 6."""
    count = 0
    for i in range(len(flat) // 2):
        u, v = flat[2 * i], flat[2 * i + 1]
        new = True
        for j in indices(count):
            new &= (seen[0, j] != u) | (seen[1, j] != v)
        if new:
            seen[0, count], seen[1, count] = u, v
            count += 1
            if count == enough:
                break
    return count


@internal
def enter_frame(
    flat: Floats, center: Floats, u: Floats, v: Floats, work: Struct, out: Struct
) -> int:
    """Fill u and v with local coordinates, about `center` if that is not empty."""
    n = len(u)
    first_u, first_v = flat[0], flat[1]
    su = sv = 0.0
    for i in indices(n):
        u[i], v[i] = flat[i + i] - first_u, flat[i + i + _ONE] - first_v
        su += u[i]
        sv += v[i]
    su, sv = su / n, sv / n
    origin_u, origin_v = (center[0], center[1]) if len(center) else (first_u + su, first_v + sv)
    du, dv = origin_u - first_u, origin_v - first_v
    uu = uv = vv = 0.0
    for i in indices(n):
        x, y = u[i] - du, v[i] - dv
        uu += x * x
        uv += x * y
        vv += y * y
    scale = math.sqrt((uu + vv) / n)
    if not math.isfinite(scale):
        return NOT_FINITE
    cos, sin = half_angle((uu - vv) / (uu + vv), 2 * uv / (uu + vv))
    a, b = cos / scale, sin / scale
    uu = uv = vv = 0.0
    for i in indices(n):
        x, y = u[i] - du, v[i] - dv
        x, y = a * x + b * y, a * y - b * x
        u[i], v[i] = x, y
        uu += x * x
        uv += x * y
        vv += y * y
    work.cos, work.sin = cos, sin
    moments = work.moments
    moments[0], moments[1], moments[2] = uu / n, uv / n, vv / n
    moments[3], moments[4] = a * (su - du) + b * (sv - dv), a * (sv - dv) - b * (su - du)
    work.floor = max(1e-11, _EPSILON * (abs(origin_u) + abs(origin_v)) / scale)
    out.origin[0], out.origin[1], out.scale = origin_u, origin_v, scale
    return FITTED if moments[2] > 16 * work.floor**2 else COLLINEAR


@internal
def half_angle(x: float, y: float) -> tuple[float, float]:
    """A unit vector at half the angle of (x, y)."""
    radius = math.sqrt(x * x + y * y)
    cos, sin = (radius + x, y) if x >= 0 else (y, radius - x)
    length = math.sqrt(cos * cos + sin * sin)
    return (cos / length, sin / length) if length > 0 else (1.0, 0.0)


@internal
def axes_in_world(settings: Struct, work: Struct) -> tuple[float, float, float, float, float]:
    """The matrix [[a, b], [c, d]] of area 1 from local axes to the world's, and the pixel size."""
    m = settings.linear
    size = math.sqrt(abs(m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]))
    cos, sin = work.cos / size, work.sin / size
    a, c = m[0, 0] * cos + m[0, 1] * sin, m[1, 0] * cos + m[1, 1] * sin
    b, d = m[0, 1] * cos - m[0, 0] * sin, m[1, 1] * cos - m[1, 0] * sin
    return a, b, c, d, size


@internal
def leave_frame(settings: Struct, work: Struct, out: Struct) -> None:
    """Turn the solution to the world's axes and units. It stays centred and scaled."""
    a, b, c, d, size = axes_in_world(settings, work)
    m, (u, v) = settings.linear, (out.origin[0], out.origin[1])
    out.origin[0] = m[0, 0] * u + m[0, 1] * v + settings.shift[0]
    out.origin[1] = m[1, 0] * u + m[1, 1] * v + settings.shift[1]
    out.scale *= size
    out.sigma *= out.scale
    out.scatter *= out.scale
    moments = work.moments
    uu, uv, vv, u, v = moments[0], moments[1], moments[2], moments[3], moments[4]
    moments[0] = a * a * uu + 2 * a * b * uv + b * b * vv
    moments[1] = a * c * uu + (a * d + b * c) * uv + b * d * vv
    moments[2] = c * c * uu + 2 * c * d * uv + d * d * vv
    moments[3], moments[4] = a * u + b * v, c * u + d * v
    sign = a * d - b * c
    inverse = (sign * d, -sign * b, -sign * c, sign * a)
    _substitute(out.mean, inverse)
    for k in range(6):
        _substitute(out.root[:, k], inverse)


@internal
def _substitute(g: Floats, matrix: tuple[float, float, float, float]) -> None:
    a, b, c, d = matrix
    g0, g1, g2, g3, g4 = g[0], g[1], g[2], g[3], g[4]
    g[0] = a * a * g0 + a * c * g1 + c * c * g2
    g[1] = 2 * a * b * g0 + (a * d + b * c) * g1 + 2 * c * d * g2
    g[2] = b * b * g0 + b * d * g1 + d * d * g2
    g[3], g[4] = a * g3 + c * g4, b * g3 + d * g4
