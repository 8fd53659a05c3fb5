"""Rings seen through a lens that distorts about an axis of its own, and not about their centre.

The ridge points are fitted all at once. A point at r from the axis is truly at r(1 − kr² + …), and
there it lies on the ellipse whose r² the line of the orders gives.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..compiled import Floats
from ..edge_points import EdgePoints

_WEDGES = 16
_GAIN = 0.7  # The share of the squares that a free axis must get under.


class LensFit(NamedTuple):
    """`values` are the slope and the intercepts, then k and the axis. `misses` are in r²."""

    values: Floats
    covariance: Floats
    dof: float
    misses: Floats


def fit_lens(
    edges: Sequence[EdgePoints], ladder: Floats, line: Floats, center: Floats, circle: bool
) -> LensFit | None:
    """None unless the rings show the axis to lie elsewhere than at their centre."""
    ring = np.repeat(np.arange(len(edges)), [len(each) for each in edges])
    calibration = edges[0].calibration
    points = calibration.to_world(np.concatenate([each.points for each in edges]))
    middle = points.mean(axis=0)
    scale = float(np.abs(points - middle).max())
    points, sigma = (points - middle) / scale, np.concatenate([each.sigma for each in edges])
    weights, rungs, n = 1 / np.maximum(sigma, np.median(sigma)), ladder[ring], len(line)

    def offsets(p: Floats, axis: Floats) -> tuple[Floats, Floats]:
        """From the rings, in r²; and their radii."""
        away = points - axis
        r2 = (away**2).sum(axis=1, keepdims=True)
        y, x = (axis + away * (1 - p[n] * r2 + p[-2] * r2**2 + p[-1] * r2**3) - p[n + 3 : n + 5]).T
        a, b = (0, 0) if circle else p[n + 5 : n + 7]
        squares = np.sqrt(1 + a * a + b * b) * (y * y + x * x) + a * (y * y - x * x) + 2 * b * y * x
        return squares - rungs @ p[:n], np.sqrt(squares)

    def residuals(p: Floats, free: bool) -> Floats:
        misses, radii = offsets(p, p[n + 1 : n + 3] if free else p[n + 3 : n + 5])
        return weights * misses / (2 * radii)

    start = np.r_[line / scale**2, 0, 0, 0, (center - middle) / scale, np.zeros(4)]
    with np.errstate(all="ignore"):
        centred, fit = (
            least_squares(residuals, start, args=(free,), max_nfev=50) for free in (False, True)
        )
    if not fit.cost < _GAIN * centred.cost or np.abs(fit.x[n + 1 : n + 3]).max() > 3:
        return None
    units = np.r_[np.full(n, scale**2), scale**-2, scale, scale]
    response = units[:, None] * np.linalg.pinv(fit.jac, 1e-9)[: n + 3]
    # The points of a ring, or of a wedge, may err together. The way that gives most counts.
    wedge = (np.arctan2(*points.T) + np.pi) * _WEDGES / (2 * np.pi + 1e-9)
    covariances = []
    for groups in (np.arange(len(ring)), ring, wedge.astype(int)):
        sums = np.array([np.bincount(groups, row * fit.fun) for row in response])
        count = len(np.unique(groups))
        covariances.append((sums @ sums.T * count / max(count - 3, 1), max(count - 3, 1)))
    covariance, dof = max(covariances, key=lambda each: each[0][0, 0])
    blur = np.concatenate([each.systematic.sum(axis=1) for each in edges])
    blur = response @ (weights * blur * calibration.pixel_size / scale)
    misses = np.bincount(ring, offsets(fit.x, fit.x[n + 1 : n + 3])[0]) / np.bincount(ring)
    values = units * fit.x[: n + 3] + np.r_[np.zeros(n + 1), middle]
    return LensFit(values, covariance + np.outer(blur, blur), dof, misses * scale**2)
