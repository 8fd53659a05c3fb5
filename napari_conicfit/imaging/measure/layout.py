"""Nodes along conics, one for each sector: laying them out along the rough outlines."""

from collections.abc import Sequence

import numpy as np

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from ...core.geometry.kinds import determinant
from ...core.paper.parabola import discriminant
from ...core.runs import Runs
from ..outline import RoughOutline
from ..vectors import as_complex, as_pairs, polynomial

SPACING = 3.0  # Pixels. Shorter sectors fix their own levels poorly; longer ones hide defects.
_LEAST_SPACING, _ENOUGH, _FEWEST = 1.4, 24, 12  # Small outlines get shorter sectors.
_MOST_TURN = 0.5  # Radians, over which a sector is still nearly a circle's arc.
_DRAFT = 128  # Points of the polygon along which the nodes are spread.
_ALONG = np.linspace(0, 1, _DRAFT + 1)


def lay_out(
    outlines: Sequence[RoughOutline], shape: tuple[int, ...]
) -> tuple[Array, Conic, Array, Array, Runs]:
    """The indices of the outlines that cross the frame; and their conics, nodes, links and runs."""
    conic = Conic.stack([outline.conic for outline in outlines])
    with np.errstate(all="ignore"):
        geometry, g = conic.geometry, conic.local.T
        latus = geometry.latus * conic.scale
        real = np.isfinite(latus * conic.origin.sum(axis=1)) & (latus > 0.05)
        real &= (discriminant(g) <= 0) | (determinant(g) * (g[0] + g[2]) < 0)
        small = (discriminant(g) > 0) & (geometry.semi_major * conic.scale < max(shape))
        unit = np.exp(2j * np.pi * _ALONG)[:, None]
        local = geometry.semi_major * unit.real + 1j * geometry.semi_minor * unit.imag
        local = as_complex(geometry.center.T) + as_complex(geometry.axis.T) * local
        drafts = (local * conic.scale + as_complex(conic.origin)).T
    conic = Conic((geometry.g / np.linalg.norm(geometry.g, axis=0)).T, conic.origin, conic.scale)
    whole = real & small & np.array([outline.span is None for outline in outlines])
    owners, polygons = np.flatnonzero(whole).tolist(), [drafts[whole]]
    rounds = [True] * len(owners)
    for i in np.flatnonzero(real & ~whole).tolist():
        stretches, goes_round = _stretches(_picked(conic, i), outlines[i].span, shape)
        owners += [i] * len(stretches)
        rounds += [goes_round] * len(stretches)
        polygons += stretches
    owner, closed = np.array(owners, int), np.array(rounds, bool)
    nodes, pieces = _spread(np.vstack(polygons))
    places = as_pairs(nodes)
    inside = ((places >= 0) & (places <= np.array(shape) - 1)).all(axis=1)
    last = pieces.rank == pieces.lengths[pieces.owner] - 1
    linked = inside[pieces.beside(1)] & (~last | closed[pieces.owner])
    owner = owner[pieces.owner]
    counts = np.bincount(owner, inside, len(outlines)).astype(int)
    kept = np.flatnonzero(counts >= 4)
    rows = np.flatnonzero(inside & (counts[owner] >= 4))
    rows = rows[np.argsort(owner[rows], kind="stable")]
    conic, runs = _picked(conic, kept), Runs.of(counts[kept])
    return kept, conic, project(conic, nodes[rows], runs), linked[rows], runs


def _picked(conics: Conic, which: Array | int) -> Conic:
    return Conic(conics.local[which], conics.origin[which], conics.scale[which])


def _stretches(conic: Conic, span: Floats | None, shape: Sequence[int]) -> tuple[list[Array], bool]:
    """The polygons of one conic that are in the frame and the span, and whether they close.

    A conic's normal turns one way, so its direction orders the span's points. The stretch is all
    but the widest gap between them; points spread right round an ellipse close it.
    """

    def heading(points: Floats) -> Array:
        return polynomial(conic.local, as_complex(conic.to_local(points)))[1]

    pieces = conic.outline(4 * _DRAFT, [(0, 0), np.array(shape) - 1])
    marks = heading(conic.nearest(span)) if span is not None else None
    if not conic.is_closed and pieces:  # One branch: that of most of the points, or of the frame.
        axis = complex(*conic.geometry.axis)
        votes = heading(np.vstack(pieces)) if marks is None else marks
        axis *= 1 if ((votes / axis).real > 0).mean() >= 0.5 else -1
        pieces = [piece for piece in pieces if (heading(piece[1:2]) / axis).real > 0]
        marks = None if marks is None else marks[(marks / axis).real > 0]
    if marks is not None and len(marks) > 1:
        angles = np.sort(np.angle(marks))
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        if not (conic.is_closed and gaps.max() < min(1.5 * np.sort(gaps)[-2], 0.8 * np.pi)):
            start = angles[(gaps.argmax() + 1) % len(angles)]
            turns = [(np.angle(heading(piece)) - start) % (2 * np.pi) for piece in pieces]
            kept = (np.argsort(t)[np.sort(t) <= 2 * np.pi - gaps.max()] for t in turns)
            pieces = [piece[rows] for piece, rows in zip(pieces, kept, strict=True)]
    pieces = [piece for piece in pieces if len(piece) > 1]
    closed = len(pieces) == 1 and bool(np.allclose(pieces[0][0], pieces[0][-1], rtol=0, atol=1e-6))
    return [np.interp(_ALONG, np.linspace(0, 1, len(p)), as_complex(p)) for p in pieces], closed


def _spread(polygons: Array) -> tuple[Array, Runs]:
    """Nodes along each polygon, closer where it turns sharply."""
    sides = np.diff(polygons, axis=1)
    lengths = np.abs(sides)
    turns = np.abs(np.angle(sides[:, 1:] * sides[:, :-1].conj()))
    turns = np.c_[turns[:, :1], (turns[:, 1:] + turns[:, :-1]) / 2, turns[:, -1:]]
    length = lengths.sum(axis=1, keepdims=True)
    spacing = np.minimum((length / _ENOUGH).clip(_LEAST_SPACING, SPACING), length / _FEWEST)
    effort = np.maximum(lengths / (spacing + 1e-9), np.minimum(turns / _MOST_TURN, lengths / 0.5))
    total = np.cumsum(effort + 1e-9, axis=1)
    # An even count keeps the symmetry of an ellipse, and so the nodes follow a flip of the image.
    runs = Runs.of(2 * np.rint(total[:, -1] / 2).clip(1).astype(int))
    if not len(runs):
        return np.empty(0, complex), runs
    along = np.c_[0 * length, total / total[:, -1:]] + 2 * np.arange(len(runs))[:, None]
    places = (runs.rank + 0.5) / runs.lengths[runs.owner] + 2 * runs.owner
    return np.interp(places, along.ravel(), polygons.ravel()), runs


def normals_at(conic: Conic, points: Array, runs: Runs) -> tuple[Array, Floats]:
    """For the points of each run: its conic's normal, and their distance outside it, roughly."""
    origin, scale = as_complex(conic.origin)[runs.owner], conic.scale[runs.owner]
    value, gradient = polynomial(conic.local.T[:, runs.owner], (points - origin) / scale)
    inverse = 1 / (np.abs(gradient) + 1e-100)
    return gradient * inverse, scale * value * inverse


def project(conic: Conic, points: Array, runs: Runs) -> Array:
    """The points of each run, moved onto its conic by Newton's method."""
    for _ in range(8):
        normals, distance = normals_at(conic, points, runs)
        points = points - distance * normals
        if not (np.abs(distance) > 1e-3).any():
            break
    return points


def is_ellipse(conic: Conic) -> Array:
    g = conic.local.T
    return (discriminant(g) > 0) & (determinant(g) < 0) & (g[0] > 0)
