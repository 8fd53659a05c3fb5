"""Results that are no single conic, as lines with their errors: crests, or a solid's sections."""

from functools import cache
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from ...core.compiled import Array, Floats
from ...core.crests import crest_contours
from ...core.ellipsoids.quadrics import directions
from ...core.ellipsoids.record import EllipsoidRecord
from ...core.uncertainty.mesh import WIDEST, Contour, Mesh, fading
from .sketch import Line, Sketch, Stage, Style, normals

_MOST_PLANES = 500  # With sections of one solid.


def contour_sketch(record: Any, stage: Stage) -> Sketch:
    plane, solid = stage.plane, isinstance(record, EllipsoidRecord)
    index = stage.index(record, *[0] * solid)
    if not record.ok:
        return Sketch(index, [], np.full((2, plane.ndim), np.nan), np.zeros((2, 2)))
    if solid:
        return _solid(record, stage)
    lines = [_line(contour, index, stage) for contour in crest_contours(record)]
    marks = plane.embed(record.calibration.to_pixels(np.tile(record.middle, (2, 1))), index)
    return Sketch(index, lines, marks, _box(record.aperture))


def _solid(record: EllipsoidRecord, stage: Stage) -> Sketch:
    (center, shape), reach, plane = record.in_voxels, record.reach, stage.plane
    low, high = np.ceil(center[0] - reach[0]), np.floor(center[0] + reach[0])
    if stage.planes is not None:
        low, high = max(low, 0), min(high, stage.planes - 1)
    depths = np.unique(
        np.rint(np.linspace(low, high, int(np.clip(high - low + 1, 0, _MOST_PLANES))))
    )
    sections = {stage.index(record, int(z)): record.section(z) for z in depths}
    lines = [_line(contour, index, stage) for index, contour in sections.items() if contour]

    def embedded(voxels: Floats) -> Floats:
        points = plane.embed(voxels[:, 1:], stage.index(record, 0))
        points[:, plane.others[stage.depth]] = voxels[:, 0]
        return points

    unit, faces = _globe()
    surface = Mesh(
        embedded(center + unit @ shape.T), faces, np.zeros(len(unit)), np.ones(len(unit))
    )
    middle = stage.index(record, round(float(np.clip(center[0], low, high))))
    box = center[1:] + np.outer([-1, 1], reach[1:])
    return Sketch(
        middle, lines, embedded(np.tile(center, (2, 1))), box, frozenset(sections), surface
    )


@cache
def _globe() -> tuple[Floats, Array]:
    """A unit sphere's vertices, and its faces, all turning the same way."""
    unit = directions(300)
    faces = ConvexHull(unit).simplices
    return unit, np.where(np.linalg.det(unit[faces])[:, None] > 0, faces, faces[:, ::-1])


def _line(contour: Contour, index: tuple[float, ...], stage: Stage) -> Line:
    points, errors = contour
    sideways = stage.plane.embed(normals(points), 0)
    return Line(stage.plane.embed(points, index), sideways, False, errors)


def _box(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)])


def contour_shading(sketch: Sketch, style: Style) -> Mesh:
    """A band of each level about each line, which fades where it grows as wide as the object."""
    meshes, levels = [], np.sort(style.levels)
    offsets, shades = np.r_[-levels[::-1], levels], np.r_[levels[:0:-1], levels]
    widest = WIDEST * np.ptp(sketch.box, axis=0).min() / 4
    for line in sketch.lines if len(levels) else ():
        assert line.errors is not None
        reach = offsets[:, None] * style.magnify * line.errors
        edges = line.spine + reach.clip(-widest, widest)[..., None] * line.normals
        opacity = fading(shades[:, None] * style.magnify * line.errors, widest)
        meshes.append(Mesh.strips(edges, shades, opacity, np.ones(len(line.spine), bool)))
    return Mesh.join(meshes)
