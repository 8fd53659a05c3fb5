"""Parabolas and hyperbolas with no hint: long, smooth, bent chains that such a curve fits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Floats
from ...core.errors import FitError
from ...core.geometry.conic import Conic
from ..measure import RoughOutline
from . import arcs
from .edgels import NORMAL_X, NORMAL_Y, STRENGTH, response
from .pyramid import Level
from .request import Request
from .seeds import path_seed, rough_conic

_LEAST_EDGELS = 40
_LEAST_CONTRAST = 5.0
_LEAST_VERTEX_RADIUS = 5.0  # A sharper bend is a corner between two lines.


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Rows of edgels in the image's pixels, and the pixel size of the level that they are from."""

    edgels: Floats
    step: float

    @property
    def points(self) -> Floats:
        return self.edgels[:, :2]


def open_seeds(levels: list[Level], request: Request) -> list[RoughOutline]:
    """A seed for each branch, longest first. Stretches of one branch are joined across gaps."""
    stretches = [stretch for level in levels for stretch in _stretches(level, request)]
    stretches.sort(key=lambda stretch: -len(stretch.edgels) * stretch.step**0.75)
    curves: list[_Stretch] = []
    trees: list[KDTree] = []
    for stretch in stretches:
        if any(
            _repeats(stretch, curve, tree, request)
            for curve, tree in zip(curves, trees, strict=True)
        ):
            continue
        for index, curve in enumerate(curves):
            union = _Stretch(
                np.vstack([curve.edgels, stretch.edgels]), max(curve.step, stretch.step)
            )
            conic = _fitted(union, request)
            if conic is not None and _one_branch(conic, union.points):
                curves[index], trees[index] = union, KDTree(union.points)
                break
        else:
            curves.append(stretch)
            trees.append(KDTree(stretch.points))
    return [
        path_seed(curve.points, curve.edgels[:, NORMAL_Y : NORMAL_X + 1], request, whole=False)
        for curve in curves
    ]


def _stretches(level: Level, request: Request) -> Iterator[_Stretch]:
    order, chains = arcs.link(level, np.zeros(len(level.edgels), bool))
    angles = arcs.headings(level, order, chains)
    pending = chains[chains[:, 1] - chains[:, 0] >= _LEAST_EDGELS].tolist()
    while pending:
        start, stop = pending.pop()
        if stop - start < _LEAST_EDGELS:
            continue
        edgels = level.edgels[order[start + 2 : stop - 2]].astype(float)
        if np.median(edgels[:, STRENGTH]) < _LEAST_CONTRAST * level.noise:
            continue
        if not _is_crest(level, edgels):
            continue
        edgels[:, :2] = (edgels[:, :2] + 0.5) * level.step - 0.5
        stretch = _Stretch(edgels, level.step)
        if _is_bent(stretch) and _fitted(stretch, request) is not None:
            yield stretch
        elif _fitted(stretch, replace(request, kind="ellipse")) is None:
            corner = arcs.sharpest_corner(angles, start, stop)
            pending += [[start, corner], [corner, stop]]


def _is_crest(level: Level, edgels: Floats) -> bool:
    """Whether the response falls to half on both sides, as it does not on a slope of the light."""
    edgels = edgels[:: 1 + len(edgels) // 12]
    normals = edgels[:, NORMAL_Y : NORMAL_X + 1]
    means = []
    for offset in (-6, -4, -2, 2, 4, 6):
        places = np.rint(edgels[:, :2] + offset * normals).astype(int)
        places = np.clip(places, 1, np.subtract(level.smooth.shape, 2))
        found = np.nan_to_num([response(level.smooth, y, x, level.ridge) for y, x in places])
        across = (found[:, :2] * normals).sum(axis=1)
        means.append(np.mean(np.copysign(across, found[:, 2]) if level.ridge else across))
    return bool(max(min(means[:3]), min(means[3:])) < edgels[:, STRENGTH].mean() / 2)


def _is_bent(stretch: _Stretch) -> bool:
    """Whether it bows by 3% of its length or more, and ends apart from where it began."""
    points = stretch.points
    chord = points[-1] - points[0]
    bow = np.ptp((points - points[0]) @ [chord[1], -chord[0]]) / max(np.hypot(*chord), 1e-9)
    return bool(bow > stretch.step * max(0.03 * len(points), 3))


def _fitted(stretch: _Stretch, request: Request) -> Conic | None:
    """The conic of the kind asked for, if it fits closely and about as well as any other."""
    points = stretch.points
    try:
        conic = rough_conic(points, request)
        free = rough_conic(points, replace(request, kind="any"))
    except FitError:
        return None
    scatter, least = (
        np.sqrt(np.mean(c.distance(points) ** 2)) / stretch.step for c in (conic, free)
    )
    if not scatter < min(0.4 + 0.002 * len(points), 2 * least + 0.05 + 0.001 * len(points)):
        return None
    if conic.kind == "parabola":
        vertex_radius = 2 * conic.focal_length
    else:
        vertex_radius = conic.semi_minor**2 / conic.semi_major
    return conic if vertex_radius > _LEAST_VERTEX_RADIUS * stretch.step else None


def _repeats(stretch: _Stretch, curve: _Stretch, tree: KDTree, request: Request) -> bool:
    """Whether much of a stretch runs along a curve that is already taken."""
    gap, nearest = tree.query(stretch.points)
    normals = slice(NORMAL_Y, NORMAL_X + 1)
    same_way = (stretch.edgels[:, normals] * curve.edgels[nearest, normals]).sum(axis=1) > 0
    close = gap < 2 * max(stretch.step, curve.step)
    return bool(np.mean(close & (same_way | (request.feature != "edge"))) > 0.3)


def _one_branch(conic: Conic, points: Floats) -> bool:
    if conic.kind != "hyperbola":
        return True
    side = (points - conic.center) @ [np.cos(conic.angle), np.sin(conic.angle)] > 0
    return bool(side.all() or not side.any())
