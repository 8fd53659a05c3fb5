"""Results that are no single conic, as lines with their errors: a phase has its crests."""

from typing import Any

import numpy as np

from ...core.compiled import Floats
from ...core.crests import crest_contours
from ...core.uncertainty.mesh import WIDEST, Contour, Mesh, fading
from .sketch import Line, Sketch, Stage, Style, normals


def contour_sketch(record: Any, stage: Stage) -> Sketch:
    plane, index = stage.plane, stage.index(record)
    if not record.ok:
        return Sketch(index, [], np.full((2, plane.ndim), np.nan), np.zeros((2, 2)))
    lines = [_line(contour, index, stage) for contour in crest_contours(record)]
    marks = plane.embed(record.calibration.to_pixels(np.tile(record.middle, (2, 1))), index)
    return Sketch(index, lines, marks, _box(record.aperture))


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
