"""Points and directions as the numbers y + ix, and a conic's polynomial at such points."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..core.compiled import Array, Floats, jitable


def as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(points: Array) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


@jitable
def dot(first: Any, second: Any) -> Any:
    return first.real * second.real + first.imag * second.imag


@jitable
def polynomial(g: Floats, local: Any) -> tuple[Any, Any]:
    """The value and the gradient of g·(u², uv, v², u, v, 1) at u + iv."""
    u, v = local.real, local.imag
    p, q = 2 * g[0] * u + g[1] * v + g[3], g[1] * u + 2 * g[2] * v + g[4]
    return ((p + g[3]) * u + (q + g[4]) * v) / 2 + g[5], p + 1j * q


def pairs_within(points: Array, reach: Floats) -> tuple[Array, Array]:
    """The indices of each point, and of each that is within its `reach`, itself included."""
    groups = KDTree(places := as_pairs(points)).query_ball_point(places, reach)
    own = np.repeat(np.arange(len(points)), [len(group) for group in groups])
    return own, np.concatenate([[], *groups]).astype(int)
