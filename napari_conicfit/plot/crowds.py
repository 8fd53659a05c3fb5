"""Many small ellipses, drawn all at once.

Where errors are small, a band is the curve moved along its normals, and the centre's region is an
ellipse. That is a hundred times quicker than a mesh for each fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from ..core.compiled import Array, Floats
from ..core.geometry.kinds import CIRCLE, ELLIPSE
from ..core.geometry.parameters import Geometry
from ..core.levels import probability, threshold, threshold_2d
from ..core.paper.conics import conic_design, gradient_design
from ..core.points.posterior import Posterior
from ..core.uncertainty.mesh import WIDEST

FEWEST = 50
_TURN = np.linspace(0, 2 * np.pi, 41)  # The chords stray by 0.3% of the radius.
_LARGEST = 0.05  # Of the view: the semi-axis at which that is a third of a printed dot.
_CLEARANCE = 30  # Standard deviations from a parabola.


class Crowd(NamedTuple):
    """Closed polygons in the world, for the `rows` that qualify."""

    rows: Array
    curves: Floats  # (rows, corners, 2)
    bands: Floats  # (rows, levels, outer and inner edge, corners, 2)
    centers: Floats  # (rows, levels, corners, 2)


def crowd(p: Posterior, levels: Sequence[float], magnify: float, view_size: Floats) -> Crowd:
    """`view_size` is in each fit's own unit."""
    rows = np.flatnonzero(np.isin(p.code, (ELLIPSE, CIRCLE)) & (p.dof > 0))
    rows = rows[p.clearance[rows] > _CLEARANCE]
    p, chance = p[rows], probability(np.unique(levels))
    center = Geometry(p.mean.T).center.T
    hessian = p.mean[:, [[0, 1], [1, 2]]] * (1 + np.eye(2))
    curvatures, axes = np.linalg.eigh(hessian)
    semi_axes = np.sqrt(-2 * (conic_design(center) * p.mean).sum(axis=1)[:, None] / curvatures)
    circle = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
    curves = center[:, None] + circle * semi_axes[:, None] @ axes.mT

    slopes = np.einsum("bnij,bj->bni", gradient_design(curves), p.mean)
    spread = np.linalg.norm(conic_design(curves) @ p.root, axis=-1, keepdims=True)
    steps = magnify * spread * slopes / (slopes**2).sum(axis=-1, keepdims=True)
    reach = np.multiply.outer(threshold(chance, p.dof[:, None]), [1, -1])[..., None, None]
    bands = curves[:, None, None] + reach * steps[:, None, None]

    turn, errors, _ = np.linalg.svd(np.linalg.solve(hessian, gradient_design(center) @ p.root))
    regions = magnify * circle * errors[:, None] @ turn.mT
    radii = threshold_2d(chance, p.dof[:, None])[..., None, None]
    centers = center[:, None, None] + radii * regions[:, None]

    widest = np.abs(bands - curves[:, None, None]).max(axis=(1, 2, 3, 4), initial=0)
    fine = widest < WIDEST / 2 * semi_axes.min(axis=1)
    fine &= semi_axes.max(axis=1) * p.scale < _LARGEST * view_size[rows]
    world = [
        (x.T * p.scale).T + np.expand_dims(p.origin, tuple(range(1, x.ndim - 1)))
        for x in (curves, bands, centers)
    ]
    return Crowd(rows[fine], *(each[fine] for each in world))


def shaded(bands: Floats, centers: Floats, level: int) -> Path:
    """What lies within one level and beyond the one before it. Holes are wound the other way."""

    def within(k: int) -> Floats:
        return np.concatenate(
            [_wound(bands[:, k, 0]), _wound(bands[:, k, 1])[:, ::-1], _wound(centers[:, k])]
        )

    polygons = np.concatenate([within(level), *([within(level - 1)[:, ::-1]] if level else [])])
    return Path.make_compound_path_from_polys(polygons[:, 1:])


def _wound(polygons: Floats) -> Floats:
    x, y = np.moveaxis(polygons - polygons[:, :1], -1, 0)
    area = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1)
    return np.where(area[:, None, None] < 0, polygons[:, ::-1], polygons)
