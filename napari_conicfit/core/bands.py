"""The confidence bands of a curve, as triangles whose edges are contours of the z-score.

The curve's normals, each followed as far as the medial axis, cover the plane exactly once. So
strips between neighbouring normals can shade anything: a band far thinner than a pixel, a flare
beyond a short arc, or the whole space between a hyperbola's branches. Normals are added until
the straight edges between them stray by only a small part of the band's own width.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Array, Floats
from .conic import Conic
from .design import conic_design, gradient_design
from .kinds import ELLIPSE, HYPERBOLA, PARABOLA, crossings
from .levels import probability, threshold
from .mesh import Mesh
from .outline import Branch, branches
from .posterior import Posterior
from .rays import along_rays, cross_bands, within_box
from .record import Record
from .view import local_box

_STRAY = 0.04  # Of the band's standard error.
_STRAY_WHEN_WIDE = 5e-4  # Of the RMS radius of the points, or of the distance from the curve.
_FIRST_RAYS = 49
_MOST_RAYS = 8192


class _Rays(NamedTuple):
    t: Floats
    corners: Floats  # (rays, changes + 1, 2), where the level changes.
    levels: Array  # (rays, changes)
    tolerance: Floats  # (rays, changes + 1)

    def __add__(self, other: "_Rays") -> "_Rays":  # type: ignore[override]
        return _Rays(*map(np.concatenate, zip(self, other, strict=True)))

    def take(self, rows: Array) -> "_Rays":
        return _Rays(*(field[rows] for field in self))


class _Shader:
    """The shading that belongs to one branch."""

    def __init__(
        self, posterior: Posterior, branch: Branch, sigmas: Floats, magnify: float, box: Floats
    ) -> None:
        self.branch, self.sigmas, self.magnify, self.box = branch, sigmas, magnify, box
        self.thresholds = threshold(probability(sigmas), posterior.dof)
        self.conics = np.vstack([posterior.mean, posterior.root.T, posterior.pencil])
        limited = posterior.kind in (ELLIPSE, HYPERBOLA)
        self.wall = float(posterior.margin) if limited else np.inf
        # Viewers hold vertices as float32, so finer than that is no use.
        self.finest = 1e-7 * (1 + min(np.abs(posterior.origin).max() / posterior.scale, 100))

    def cast(self, t: Floats) -> _Rays:
        feet = self.branch.at(t)
        slopes = gradient_design(feet) @ self.conics[0]
        slope = np.hypot(*slopes.T)
        normals = slopes / slope[:, None]
        terms = along_rays(self.conics, feet, normals)
        terms[:, 0, 0] = 0.0
        widths = np.linalg.norm(terms[:, 1:7, 0], axis=1) / slope + 1e-15

        inside, outside = self.branch.medial_distances(feet)
        enter, leave = within_box(feet, normals, self.box)
        limits = np.column_stack([np.maximum(-inside, enter), np.minimum(outside, leave)])
        cuts, levels = cross_bands(terms, limits / self.magnify, widths, self.thresholds, self.wall)
        cuts = cuts * self.magnify
        wide = _STRAY_WHEN_WIDE * (1 + np.abs(cuts))
        tolerance = np.minimum(_STRAY * self.magnify * widths[:, None], wide) + self.finest
        return _Rays(t, feet[:, None] + cuts[..., None] * normals[:, None], levels, tolerance)

    def refine(self, first: float, last: float) -> _Rays:
        rays = self.cast(self.branch.spread(first, last, _FIRST_RAYS))
        left, right = rays.take(np.arange(_FIRST_RAYS - 1)), rays.take(np.arange(1, _FIRST_RAYS))
        for _ in range(14):
            middle = self.cast(0.5 * (left.t + right.t))
            rays += middle
            stray = _stray(left.corners, middle.corners, right.corners)
            # Halving a step quarters the stray, so the middle ray alone may be enough.
            bent = (stray > 4 * middle.tolerance).any(axis=1) & (
                middle.levels[:, 0] < len(self.sigmas)
            )
            halves = [np.flatnonzero(bent | self._differ(side, middle)) for side in (left, right)]
            if not 0 < len(halves[0]) + len(halves[1]) <= _MOST_RAYS - len(rays.t):
                break
            left, right = (
                left.take(halves[0]) + middle.take(halves[1]),
                middle.take(halves[0]) + right.take(halves[1]),
            )
        return rays.take(np.argsort(rays.t))

    @staticmethod
    def _differ(one: _Rays, other: _Rays) -> Array:
        return (one.levels != other.levels).any(axis=1)

    def mesh(self, first: float, last: float) -> Mesh:
        rays, clear = self.refine(first, last), len(self.sigmas)
        alike = (rays.levels[1:] == rays.levels[:-1]).all(axis=1)
        values = np.r_[self.sigmas, np.nan][rays.levels]
        strips = [
            Mesh.strip(rays.corners[:, j], rays.corners[:, j + 1], values[:, j], joined)
            for j in np.flatnonzero((rays.levels < clear).any(axis=0))
            for joined in [alike & (rays.levels[1:, j] < clear)]
        ]
        return Mesh.join(strips)


def _stray(left: Floats, middle: Floats, right: Floats) -> Floats:
    """How far each middle point is from the chord between its neighbours."""
    chord, offset = right - left, middle - left
    cross = chord[..., 0] * offset[..., 1] - chord[..., 1] * offset[..., 0]
    return np.abs(cross) / (np.hypot(chord[..., 0], chord[..., 1]) + 1e-300)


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
    box, conic, meshes = local_box(record, bounds), p.conic, []
    for branch in branches(conic.geometry, conic.code):
        # No point of the box is further from the curve than from its vertex.
        limit = branch.reach(2 * branch.farthest(box))
        meshes.append(_Shader(p, branch, sigmas, magnify, box).mesh(-limit, limit))
    mesh = Mesh.join(meshes)
    return mesh._replace(vertices=mesh.vertices * p.scale + p.origin)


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
    """The parabola nearest to an ellipse or a hyperbola, where one kind turns into the other."""
    p = record.posterior
    if p.code not in (ELLIPSE, HYPERBOLA):
        return None
    g = p.mean - p.margin * p.pencil
    g = g + np.nan_to_num(crossings(g, p.pencil)[0]) * p.pencil
    parabola = Conic(g, p.origin, p.scale, PARABOLA)
    with np.errstate(all="ignore"):  # That of a whole, symmetric ellipse is two parallel lines.
        return parabola if parabola.geometry.latus > 1e-6 else None
