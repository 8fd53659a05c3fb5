"""The regions that hold the true centre.

A point c is the centre when ∇Z(c) = 0, and ∇Z is linear in the coefficients. So at the true
centre ∇Zᵀ Cov(∇Z)⁻¹ ∇Z has the distribution 2F(2, ν), however skewed the centre's own errors
are. Its contours are ellipses when the errors are small, and cones beyond a short arc.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Floats
from .design import gradient_design
from .kinds import ANY, PARABOLA
from .levels import probability, threshold_2d
from .mesh import Mesh
from .posterior import Posterior
from .rays import within_box
from .record import Record
from .view import local_box

_DIRECTIONS = 96


def center_distance(posterior: Posterior, local: Floats) -> Floats:
    """The Mahalanobis distance to the nearest conic that has its centre at each local point."""
    gradient = gradient_design(local)
    slope, errors = gradient @ posterior.mean, gradient @ posterior.root
    x, y, dx, dy = slope[..., 0], slope[..., 1], errors[..., 0, :], errors[..., 1, :]
    xx, xy, yy = (dx * dx).sum(axis=-1), (dx * dy).sum(axis=-1), (dy * dy).sum(axis=-1)
    return np.sqrt(x * x / xx + (y - x * xy / xx) ** 2 / np.abs(yy - xy * xy / xx))


def center_mesh(
    record: Record,
    levels: Sequence[float] = (1, 2, 3),
    magnify: float = 1.0,
    bounds: ArrayLike | None = None,
) -> Mesh:
    """The centre's regions at these σ levels, within two opposite corners; empty if it has none."""
    p, sigmas = record.posterior, np.unique(np.asarray(levels, dtype=float))
    if p.code in (ANY, PARABOLA) or not (p.dof > 0 and len(sigmas)):
        return Mesh.join([])
    center, g = p.conic.geometry.center, p.mean
    hessian = np.array([[2 * g[0], g[1]], [g[1], 2 * g[2]]])
    moves = np.linalg.solve(hessian, gradient_design(center) @ p.root)
    axes, spreads, _ = np.linalg.svd(moves, full_matrices=False)
    if not spreads[1] > 1e-13 * (spreads[0] + np.abs(center).max()):  # The centre was fixed.
        return Mesh.join([])
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS + 1)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) * spreads @ axes.T
    radii = _reach(p, center, directions, threshold_2d(probability(sigmas), p.dof)) * magnify

    enter, leave = within_box(center[None], directions, local_box(record, bounds))
    radii = np.minimum(np.maximum(np.vstack([0 * angles, radii]), enter), leave)
    rims = (center + radii[..., None] * directions) * p.scale + p.origin
    seen = leave > np.maximum(enter, 0)
    return Mesh.join(
        [
            Mesh.strip(rims[i], rims[i + 1], np.full(len(angles), sigma), seen[1:] & seen[:-1])
            for i, sigma in enumerate(sigmas)
        ]
    )


def _reach(posterior: Posterior, center: Floats, directions: Floats, limits: Floats) -> Floats:
    """(limits, directions): how many steps along each direction first reach each limit."""
    if posterior.firmness > 300 * limits[-1]:
        return np.outer(limits, np.ones(len(directions)))
    steps = np.geomspace(0.01, 1e4, 128) * limits[0]
    found = center_distance(posterior, center + steps[:, None, None] * directions)
    found = np.maximum.accumulate(found, axis=0)
    # 1/distance is close to linear in 1/step, both near the centre and far from it.
    return 1 / np.array([np.interp(-1 / limits, -1 / each, 1 / steps) for each in found.T]).T
