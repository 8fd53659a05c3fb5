"""The confidence bands of a curve, as triangles whose edges are contours of the z-score.

The curve's normals, each followed as far as the medial axis, cover the plane exactly once. So
strips between neighbouring normals can shade anything: a band far thinner than a pixel, a flare
beyond a short arc, or the whole space between a hyperbola's branches. Normals are added until
the straight edges between them stray by only a small part of the band's own width.
A band fades out where it grows too wide to say anything.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array, Floats
from ..geometry.conic import Conic
from ..geometry.design import substitution
from ..geometry.kinds import ELLIPSE, HYPERBOLA, PARABOLA, crossings
from ..geometry.outline import Branch, branches
from ..levels import probability, threshold
from ..paper.conics import conic_design, gradient_design
from ..points.posterior import Posterior
from ..points.record import Record
from .mesh import WIDEST, Mesh, fading
from .rays import REACH, Shading, cast_normals
from .view import local_box

_FIRST_NORMALS = 49
_FADE_LENGTH = 1.0  # In RMS radii of the points.
_FAINT = 0.35  # The opacity left to the best part of a fit that is weak all over.


def _shade(
    record: Record, branch: Branch, sigmas: Floats, magnify: float, box: Floats, widest: float
) -> Mesh:
    """The shading that belongs to one branch."""
    p, (cos, sin) = record.posterior, branch.inward
    axes = np.array([[cos, -sin], [sin, cos]])
    shading = Shading(
        latus=branch.latus,
        flatness=branch.flatness,
        conics=np.vstack([p.mean, p.root.T, p.pencil]) @ substitution(axes, branch.vertex).T,
        thresholds=threshold(probability(sigmas), p.dof),
        wall=float(p.margin) if p.kind in (ELLIPSE, HYPERBOLA) else np.inf,
        magnify=float(magnify),
        widest=float(widest),
        sides=np.ascontiguousarray(np.column_stack([axes, (box - branch.vertex).T])),
        finest=1e-7,  # Viewers hold vertices as float32.
    )
    # No point of the box is further from the curve than from its vertex.
    limit = branch.reach(2 * branch.farthest(box))
    t, corners, order = cast_normals(shading, branch.spread(-limit, limit, _FIRST_NORMALS))
    corners = corners[order]
    across = np.concatenate([corners[:, :2, 0, ::-1], corners[:, :2, 1]], axis=2)
    edges = across.transpose(2, 0, 1) @ (axes.T * p.scale) + (branch.vertex * p.scale + p.origin)
    reach = corners[:, REACH].max(axis=1).T
    opacity, seen = fading(reach, widest), reach[0] >= 0
    if not (opacity == 1).all() or not seen.all():
        feet = branch.at(t[order])
        opacity = _gradual(opacity, feet)
        if opacity[0, seen].max(initial=0) < _FAINT:  # With no shading at all it would look exact.
            at_points = _width(p, record.points[record.inliers]).max()
            opacity[0] = _FAINT * fading(_width(p, feet * p.scale + p.origin), 2 * at_points)
        opacity *= _attached(
            seen & (opacity > 0), ((feet >= box[0]) & (feet <= box[1])).all(axis=1)
        )
    bands = np.abs(np.arange(1 - len(sigmas), len(sigmas)))
    return Mesh.strips(edges, sigmas[bands], opacity[bands], seen)


def _gradual(opacity: Floats, feet: Floats) -> Floats:
    """Let each fade take a stretch of the curve, so that a sudden flare leaves no horn."""
    count, closed = len(feet), np.abs(feet[0] - feet[-1]).max() < 1e-9
    if closed:
        opacity, feet = np.tile(opacity, 3), np.tile(feet, (3, 1))
    rise = np.cumsum(np.hypot(*np.diff(feet, axis=0, prepend=feet[:1]).T)) / _FADE_LENGTH
    after = np.minimum.accumulate(opacity - rise, axis=1) + rise
    before = np.minimum.accumulate((opacity + rise)[:, ::-1], axis=1)[:, ::-1] - rise
    return np.minimum(after, before)[:, closed * count :][:, :count].round(6)


def _attached(drawn: Array, foot_in_view: Array) -> Array:
    """Which stretches of each band, (bands, normals), touch the curve somewhere in view."""
    runs = np.cumsum(~drawn).reshape(drawn.shape) + np.arange(len(drawn))[:, None]
    return np.isin(runs, runs[drawn & foot_in_view])


def band_mesh(
    record: Record,
    levels: Sequence[float] = (1, 2, 3),
    magnify: float = 1.0,
    bounds: ArrayLike | None = None,
    widest: float = WIDEST,
) -> Mesh:
    """The bands at these σ levels, within two opposite corners. Empty if the errors are infinite.

    `magnify` stretches each band away from the curve. The bands of an ellipse or a hyperbola that
    was asked for stop at the limiting parabola. With an infinite `widest`, nothing fades.
    """
    p, sigmas = record.posterior, np.unique(np.asarray(levels, dtype=float))
    if not (p.dof > 0 and len(sigmas)):
        return Mesh.join([])
    box, conic = local_box(record, bounds), p.conic
    found = branches(conic.geometry, conic.code)
    return Mesh.join([_shade(record, branch, sigmas, magnify, box, widest) for branch in found])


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
