"""Parabolas and hyperbolas with no hint: long, smooth, bent chains that such a curve fits."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array
from ...core.errors import FitError
from ...core.geometry.conic import Conic
from ...core.progress import report
from ..request import ImageRequest
from ..vectors import as_pairs, dot
from .arcs import corner, headings
from .chains import Edgels, find_chains
from .outlines import Found, conic_through, path_outline
from .scale_space import ScaleSpace

_LEAST_EDGELS = 40
_LONG = 55  # Edgels. No texture keeps a narrow line to one conic for so long.
_LEAST_SEQUEL, _BREAK = 15, 6  # Edgels in a chain that continues a curve, and pixels before it.
_LEAST_CLARITY = 5.0
_LEAST_BOW = 0.03  # Of its length.
_LEAST_VERTEX_RADIUS = 5.0  # A sharper bend is a corner between two lines.


def open_outlines(space: ScaleSpace, request: ImageRequest) -> list[Found]:
    """An outline for each branch, longest first. Stretches of one branch are joined across gaps."""
    edgels, chains = find_chains(space, request.line)
    pieces = np.column_stack([chains.starts[:-1], chains.starts[1:]])
    stretches = list(_stretches(space, edgels, pieces, request))
    stretches.sort(key=lambda each: -len(each) * each.step[0] ** 0.75)
    curves: list[Edgels] = []
    for done, stretch in enumerate(stretches):
        report(done / len(stretches))
        if any(_repeats(stretch, curve, request) for curve in curves):
            continue
        for index, curve in enumerate(curves):
            if union := _joined(curve, stretch, request):
                curves[index] = union
                break
        else:
            curves.append(stretch)
    full = (_continued(curve, edgels, pieces, request) for curve in curves)
    return [path_outline(as_pairs(c.points), as_pairs(c.normals), request) for c in full]


def _continued(curve: Edgels, edgels: Edgels, pieces: Array, request: ImageRequest) -> Edgels:
    """With the chains that go on from it after a short break, however straight or faint."""
    long = pieces[:, 1] - pieces[:, 0] >= _LEAST_SEQUEL
    pieces = pieces[long & (edgels.level[pieces[:, 0]] == curve.level[0])]
    gaps = KDTree(as_pairs(curve.points)).query(as_pairs(edgels.points[pieces - (0, 1)]))[0]
    for start, stop in pieces[gaps.min(axis=1) < _BREAK * curve.step[0]]:
        if not _repeats(sequel := edgels[start + 2 : stop - 2], curve, request):
            curve = _joined(curve, sequel, request) or curve
    return curve


def _joined(curve: Edgels, stretch: Edgels, request: ImageRequest) -> Edgels | None:
    """Both, if they lie on one branch of one conic."""
    conic = _fitted(union := Edgels.join([curve, stretch]), request)
    if conic is None:
        return None
    if conic.kind != "hyperbola":
        return union
    side = (as_pairs(union.points) - conic.center) @ [np.cos(conic.angle), np.sin(conic.angle)] > 0
    return union if side.all() or not side.any() else None


def _stretches(
    space: ScaleSpace, edgels: Edgels, pieces: Array, request: ImageRequest
) -> Iterator[Edgels]:
    heading = headings(edgels)
    waiting = pieces[pieces[:, 1] - pieces[:, 0] >= _LEAST_EDGELS].tolist()
    while waiting:
        start, stop = waiting.pop()
        stretch = edgels[start + 2 : stop - 2]
        if stop - start < _LEAST_EDGELS or not _stands_out(space, stretch, request.line):
            continue
        if not _bow(stretch.points) > max(_LEAST_BOW, 3 / len(stretch)):
            continue
        if (conic := _fitted(stretch, request)) is not None:
            # What only an ellipse fits has been judged by the search for those.
            if not conic.is_closed or _fitted(stretch, request.of_kind("parabola")) is not None:
                yield stretch
        elif _fitted(stretch, request.of_kind("ellipse")) is None:
            at = corner(heading, start, stop)
            waiting += [(start, at), (at + 1, stop)]


def _bow(points: Array) -> float:
    """How far they stray from their chord, over their length. An arc that turns by θ has θ/8."""
    aside = ((points - points[0]) * np.exp(-1j * np.angle(points[-1] - points[0]))).imag
    return float(np.ptp(aside) / np.abs(np.diff(points)).sum())


def _stands_out(space: ScaleSpace, stretch: Edgels, line: int) -> bool:
    """Whether it is far stronger than the noise beside it, and no mere slope of the light."""
    some = stretch[:: 1 + len(stretch) // 24]
    strength, across = np.median(some.strength), (some.normals * some.step)[:, None]
    places = some.points[:, None] + across * np.array([-6, -4, -2, 2, 4, 6])
    level = space.levels[some.level[0]]
    rise, drift = (
        (level.at(places + way) - level.at(places - way)) / 2 for way in (across, 1j * across)
    )
    if np.isnan(drift).all():
        return False
    noise = np.median(space.noise(level, some.points))
    far, middle, near = np.abs(np.nan_to_num(rise[:, :3] - rise[:, :2:-1])).mean(axis=0)
    if not (line and len(stretch) >= _LONG and near > max(middle, far)):
        noise = max(np.nanquantile(np.abs(drift), 0.4) / 0.524, noise)
    # A wider edge than this belongs to a coarser level, where it must be longer.
    beside = np.nan_to_num(rise).mean(axis=0)[1:-1].reshape(2, 2).min(axis=1).max()
    return bool(strength > _LEAST_CLARITY * noise and (line or beside < strength / 2))


def _fitted(stretch: Edgels, request: ImageRequest) -> Conic | None:
    """The conic of the kind asked for, if it fits closely and about as well as any other."""
    points, step = as_pairs(stretch.points), stretch.step.max()
    try:
        conic, free = (conic_through(points, each) for each in (request, request.of_kind("any")))
    except FitError:
        return None
    scatter, least = (np.sqrt(np.mean(c.distance(points) ** 2)) / step for c in (conic, free))
    if not scatter < min(0.4 + 0.002 * len(points), 2 * least + 0.05 + 0.001 * len(points)):
        return None
    return conic if conic.geometry.latus * conic.scale > _LEAST_VERTEX_RADIUS * step else None


def _repeats(stretch: Edgels, curve: Edgels, request: ImageRequest) -> bool:
    """Whether much of a stretch runs along a curve that is already taken."""
    gap, nearest = KDTree(as_pairs(curve.points)).query(as_pairs(stretch.points))
    same_way = (dot(stretch.normals, curve.normals[nearest]) > 0) | bool(request.line)
    return bool(np.mean(same_way & (gap < 2 * np.maximum(stretch.step, curve.step[nearest]))) > 0.3)
