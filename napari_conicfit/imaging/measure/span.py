"""A seed as the compiled steps take it: its curve, and the stretch of it to measure."""

import numpy as np

from ...core.compiled import Floats
from ..outline import RoughOutline
from .curve import DEPTH, NORMAL_X, NORMAL_Y, X, Y, place

_WHOLE = np.zeros(0)


def seed_curve(seed: RoughOutline) -> Floats:
    """The seed's conic in unscaled pixels from its origin, negative on the side of a focus."""
    a, b, c, d, e, f = np.asarray(seed.conic.local, float).tolist()
    y, x = np.asarray(seed.conic.origin, float).tolist()
    scale = float(seed.conic.scale)
    determinant = (4 * a * c - b * b) * f + b * d * e - a * e * e - c * d * d
    curve = np.array([a, b, c, d * scale, e * scale, f * scale * scale, y, x])
    if determinant > 0:
        curve[:6] *= -1
    return curve


def seed_span(curve: Floats, points: Floats | None, shape: tuple[int, ...]) -> Floats | None:
    """The `span` that `lay_out` takes, or None if none of the curve is to be seen.

    The normal of a conic turns one way, so its direction orders the points along the curve. The
    stretch is all but the widest gap between them. Points spread right round an ellipse close it.
    """
    closed = 4 * curve[0] * curve[2] > curve[1] ** 2
    if points is None and closed:
        return _WHOLE
    if points is None:
        nodes = _project(curve, np.indices((15, 15)).reshape(2, -1).T * (np.array(shape) - 1) / 14)
        inside = (nodes[:, [Y, X]] > -3) & (nodes[:, [Y, X]] < np.array(shape) + 2)
        nodes = nodes[inside.all(axis=1)]
    else:
        nodes = _project(curve, np.asarray(points, float))
    if not closed:
        axis = np.linalg.eigh([[curve[0], curve[1] / 2], [curve[1] / 2, curve[2]]])[1][:, 0]
        ahead = nodes[:, [NORMAL_Y, NORMAL_X]] @ axis > 0
        nodes = nodes[ahead if 2 * ahead.sum() >= len(nodes) else ~ahead]
    if len(nodes) < 2:
        return None
    angles = np.arctan2(nodes[:, NORMAL_X], nodes[:, NORMAL_Y])
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    widest = int(np.argmax(gaps))
    if closed and gaps[widest] < min(1.5 * np.sort(gaps)[-2], 0.8 * np.pi):
        return _WHOLE
    first, last = nodes[order[(widest + 1) % len(nodes)]], nodes[order[widest]]
    return np.array([first[Y], first[X], last[Y], last[X], 2 * np.pi - gaps[widest]])


def _project(curve: Floats, points: Floats) -> Floats:
    nodes = np.zeros((len(points), DEPTH + 1))
    placed = [place(curve, y, x, node) for (y, x), node in zip(points.tolist(), nodes, strict=True)]
    return nodes[np.array(placed, bool)]
