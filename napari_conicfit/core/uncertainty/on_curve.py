"""What is measured at a place on the curve: its curvature, and how it crosses a line."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Floats
from ..errors import FitError
from ..geometry.kinds import determinant
from ..geometry.nearest import steps_to_curve
from ..geometry.parameters import Geometry
from ..inputs import as_positions
from ..paper.conics import conic_design, gradient_design
from ..points.posterior import Posterior
from .derived import derive
from .estimate import Estimate

_FINITE = 3.0  # A crossing fewer standard errors than this from infinity is left out.


class Crossings(NamedTuple):
    """Where a curve meets a line, in order along the line, and at what angles, in radians."""

    points: Estimate
    angles: Estimate


def curvatures(batch: Posterior, points: ArrayLike) -> Estimate:
    """The curvature of each curve where it is nearest to each of the points (..., 2)."""
    places = _finite(points)
    return derive(batch, partial(_curvature, places), places.shape[:-1])


def _finite(points: ArrayLike) -> Floats:
    if not np.isfinite(places := as_positions(points)).all():
        raise FitError("The coordinates of a point must be finite.")
    return places


def _curvature(places: Floats, p: Posterior, g: Floats) -> Floats:
    """On a conic, κ = 2|determinant|/|∇Z|³."""
    local = np.repeat(p.conic.to_local(places).reshape(-1, 2), g.shape[1], axis=0)
    conics = np.ascontiguousarray(np.tile(g, places.size // 2).T)
    feet = local + steps_to_curve(conics, local) if len(local) else local
    slopes = np.linalg.norm(gradient_design(feet) @ conics[..., None], axis=(1, 2))
    found = 2 * np.abs(determinant(conics.T)) / slopes**3 / p.scale
    return found.reshape(*places.shape[:-1], g.shape[1])


def line_crossings(batch: Posterior, middles: Floats, p: ArrayLike, q: ArrayLike) -> Crossings:
    """For the line from p to q: (B, 2, 2) points and (B, 2) angles, with NaN for those it lacks.

    Each angle is taken inside the curve, and on the same side of the line as its row of `middles`.
    """
    start, end = _finite(p), _finite(q)
    if start.shape != (2,) or end.shape != (2,) or (start == end).all():
        raise FitError("p and q must be two different points of the line, each two coordinates.")
    along = (end - start) / np.hypot(*(end - start))
    across = np.array([-along[1], along[0]])
    sides = np.copysign(1.0, (middles - start) @ across)
    angles = [partial(_angles, start, along, side * across) for side in sides]
    return Crossings(
        derive(batch, partial(_points, start, along), (2, 2)), derive(batch, angles, (2,))
    )


def _local_points(start: Floats, along: Floats, p: Posterior, g: Floats) -> Floats:
    """(K, M, 2): the roots of Z = at² + bt + c along the line, for those that the mean has."""
    start = p.conic.to_local(start)
    start = start - (start @ along) * along
    terms = np.array(
        [
            conic_design(along) * (1, 1, 1, 0, 0, 0),
            along @ gradient_design(start),
            conic_design(start),
        ]
    )
    a, b, c = terms @ p.mean
    # A root is known by whether Z falls or rises through it, which holds as the other runs off.
    rising = np.array([-1.0, 1.0]) * np.copysign(1.0, a)
    spread = np.linalg.norm(terms[0] @ p.root) if p.dof else 0.0
    if not p.conic.is_closed and abs(a) < _FINITE * spread + 1e-12:
        rising = rising[rising * b > 0]
    rising = rising[: 2 * (b * b > 4 * a * c), None]
    a, b, c = terms @ g
    root = np.sqrt(np.maximum(b * b - 4 * a * c, 0))  # A conic that misses the line touches it.
    with np.errstate(all="ignore"):
        t = np.where(
            rising * b * root > 0, -2 * c / (b + rising * root), (rising * root - b) / (2 * a)
        )
    return start + t[..., None] * along


def _points(start: Floats, along: Floats, p: Posterior, g: Floats) -> Floats:
    return (_local_points(start, along, p, g) * p.scale + p.origin).transpose(0, 2, 1)


def _angles(start: Floats, along: Floats, up: Floats, p: Posterior, g: Floats) -> Floats:
    """Between the curve's outward normal and the line's normal, `up`."""
    slopes = gradient_design(_local_points(start, along, p, g))
    normals = np.einsum("kmij,jm->kmi", slopes, Geometry(g).g)
    return np.arctan2(np.abs(normals @ along), normals @ up)
