"""The confidence bands of a curve, as triangles whose edges are contours of the z-score.

The curve's normals, each followed as far as the medial axis, cover the plane exactly once. So
strips between neighbouring normals can shade anything: a band far thinner than a pixel, a flare
beyond a short arc, or the whole space between a hyperbola's branches. Normals are added until
the straight edges between them stray by only a small part of the band's own width.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..fit.posterior import Posterior
from ..geometry.conic import Conic
from ..geometry.design import conic_design, gradient_design, substitution
from ..geometry.kinds import ELLIPSE, HYPERBOLA, PARABOLA, crossings
from ..geometry.outline import Branch, branches
from ..levels import probability, threshold
from ..record import Record
from .mesh import Mesh
from .rays import Shading, cast_normals
from .view import local_box

_FIRST_NORMALS = 49


def _shade(p: Posterior, branch: Branch, sigmas: Floats, magnify: float, box: Floats) -> Mesh:
    """The shading that belongs to one branch."""
    cos, sin = branch.inward
    axes = np.array([[cos, -sin], [sin, cos]])
    shading = Shading(
        latus=branch.latus,
        flatness=branch.flatness,
        conics=np.vstack([p.mean, p.root.T, p.pencil]) @ substitution(axes, branch.vertex).T,
        thresholds=threshold(probability(sigmas), p.dof),
        wall=float(p.margin) if p.kind in (ELLIPSE, HYPERBOLA) else np.inf,
        magnify=float(magnify),
        sides=np.ascontiguousarray(np.column_stack([axes, (box - branch.vertex).T])),
        finest=1e-7,  # Viewers hold vertices as float32.
    )
    # No point of the box is further from the curve than from its vertex.
    limit = branch.reach(2 * branch.farthest(box))
    corners, levels, order = cast_normals(shading, branch.spread(-limit, limit, _FIRST_NORMALS))
    levels = levels[order]
    shaded, alike = levels < len(sigmas), (levels[1:] == levels[:-1]).all(axis=1)
    used = np.flatnonzero(shaded.any(axis=0)).max(initial=0) + 1
    points = corners[order, :2, : used + 1].T.swapaxes(1, 2) @ (axes.T * p.scale)
    points += branch.vertex * p.scale + p.origin
    values = np.append(sigmas, np.nan)[levels[:, :used].T]
    return Mesh.strips(points, values, alike & shaded[1:, :used].T)


def band_mesh(
    record: Record,
    levels: Sequence[float] = (1, 2, 3),
    magnify: float = 1.0,
    bounds: ArrayLike | None = None,
) -> Mesh:
    """The bands at these σ levels, within two opposite corners. Empty if the errors are infinite.

    `magnify` stretches each band away from the curve. The bands of an ellipse or a hyperbola that
    was asked for stop at the limiting parabola.
    """
    p, sigmas = record.posterior, np.unique(np.asarray(levels, dtype=float))
    if not (p.dof > 0 and len(sigmas)):
        return Mesh.join([])
    box, conic = local_box(record, bounds), p.conic
    found = branches(conic.geometry, conic.code)
    return Mesh.join([_shade(p, branch, sigmas, magnify, box) for branch in found])


def band_width(record: Record, points: Floats) -> Floats:
    """The standard error of the curve's position, √Var Z/|∇Z|, at points on it."""
    p = record.posterior
    return _width(p, points) if p.dof else np.full(points.shape[:-1], np.inf)


def _width(p: Posterior, points: Floats) -> Floats:
    """With no estimate of the noise this is not the width, but it is still in proportion to it."""
    local = p.conic.to_local(points)
    spread = np.linalg.norm(conic_design(local) @ p.root, axis=-1)
    return p.scale * spread / np.linalg.norm(gradient_design(local) @ p.mean, axis=-1)


def widest_point(record: Record, bounds: ArrayLike | None = None) -> Floats | None:
    """The point of the curve where its band is widest, and so where a new point helps most."""
    p = record.posterior
    if not p.ok:
        return None
    pieces = p.conic.outline(256, local_box(record, bounds) * p.scale + p.origin)
    if not pieces:
        return None
    points = np.concatenate(pieces)
    return points[np.argmax(_width(p, points))]


def limiting_parabola(record: Record) -> Conic | None:
    """The parabola nearest to an ellipse or a hyperbola, where one kind turns into the other.

    None if it is too far away to matter.
    """
    p = record.posterior
    if p.code not in (ELLIPSE, HYPERBOLA) or not p.pencil.any():
        return None
    g = p.mean - p.margin * p.pencil
    g = g + np.nan_to_num(crossings(g, p.pencil)[0]) * p.pencil
    parabola = Conic(g, p.origin, p.scale, PARABOLA)
    with np.errstate(all="ignore"):  # That of a whole, symmetric ellipse is two parallel lines.
        return parabola if parabola.geometry.latus > 1e-6 else None
