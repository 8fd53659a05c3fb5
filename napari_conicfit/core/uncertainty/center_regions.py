"""The regions that hold the true centre.

A point c is the centre when ∇Z(c) = 0, and ∇Z is linear in the coefficients. So at the true
centre ∇Zᵀ Cov(∇Z)⁻¹ ∇Z has the distribution 2F(2, ν), however skewed the centre's own errors
are. Its contours are ellipses when the errors are small, and cones beyond a short arc.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..geometry.kinds import ANY, PARABOLA
from ..levels import mahalanobis_2d, probability, threshold_2d
from ..paper.conics import gradient_design
from ..points.posterior import Posterior
from ..points.record import Record
from .mesh import WIDEST, Mesh, fading
from .view import local_box

_DIRECTIONS = 64


def center_mesh(
    record: Record,
    levels: Sequence[float] = (1, 2, 3),
    magnify: float = 1.0,
    bounds: ArrayLike | None = None,
    widest: float = WIDEST,
) -> Mesh:
    """The centre's regions at these σ levels, within two opposite corners; empty if it has none.

    As a band does, a region fades out as it comes to reach as far as `widest`.
    """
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
    reach = (radii * np.hypot(*directions.T)).max(axis=1, keepdims=True)
    opacity = np.broadcast_to(fading(reach, widest), radii.shape)

    sides = (local_box(record, bounds)[:, None] - center) / (directions + 1e-200)
    enter, leave = sides.min(axis=0).max(axis=1), sides.max(axis=0).min(axis=1)
    radii = np.minimum(np.maximum(np.vstack([0 * angles, radii]), enter), leave)
    rims = (center + radii[..., None] * directions) * p.scale + p.origin
    return Mesh.strips(rims, sigmas, opacity, leave > np.maximum(enter, 0))


def _reach(posterior: Posterior, center: Floats, directions: Floats, limits: Floats) -> Floats:
    """(limits, directions): how many steps along each direction first reach each limit."""
    if posterior.clearance > 100 * limits[-1]:
        return np.outer(limits, np.ones(len(directions)))
    # ∇Z and its errors are linear in the step s, so the distance is a ratio of quartics in s.
    here, step = gradient_design(center), gradient_design(center + directions)
    step = step - here
    steps = np.geomspace(0.05, 1e4, 48)[:, None] * np.full(len(directions), limits[0])
    # The distance peaks sharply where a ray passes the points, so sample that place too.
    passing = np.abs(directions @ center) / (directions**2).sum(axis=1) + 1e-9
    s = np.sort(np.vstack([steps, np.linspace(0.4, 1.1, 15)[:, None] * passing]), axis=0)
    x, y = (step @ posterior.mean).T[:, None] * s
    start, change = here @ posterior.root, step @ posterior.root
    xx, xy, yy = (
        start[i] @ start[j]
        + s * (change[:, i] @ start[j] + change[:, j] @ start[i])
        + s * s * (change[:, i] * change[:, j]).sum(axis=1)
        for i, j in ((0, 0), (0, 1), (1, 1))
    )
    found = np.maximum.accumulate(mahalanobis_2d(x, y, xx, xy, yy), axis=0)
    # 1/distance is close to linear in 1/s, both near the centre and far from it.
    rays = zip(-1 / found.T, 1 / s.T, strict=True)
    return 1 / np.array([np.interp(-1 / limits, *ray) for ray in rays]).T
