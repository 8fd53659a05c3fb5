"""One object, one row: which concentric outlines are sides of one rim, and which stand apart.

Two stand apart if a flat level shows between them. The measure is each one's sharpness: the gap
times its slope, over its step in brightness. That is 1 on a ramp, 1.4 for the sides of a blurred
line, and gap/2.5σ for a flat band under a blur of σ.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...core.compiled import Array, Floats
from ..request import ImageRequest
from .candidates import STATIONS, contrast_of, ellipses_of
from .ellipses import Ellipses
from .likeness import company
from .rows import Rows, quantile
from .scale_space import Level

#: An outline over this many times smaller than another is in it, as in a dish, and not on its face.
CONTAINER = 0.06

_MOST_OFFSET = 0.3  # Between concentric outlines' centres, over the outer one's radius.
_SPOT = 0.34  # Of its radius: the most that a spot on an object has.
_RESOLVED = 5.0, 9.0  # Widths of its edge: from a highlight or a grain, to a thing with a shape.
_FAINT = 0.3, 0.6  # Of its contrast: from a marking on it, to an outline in its own right.
_LEAST_RATIO = 0.2  # Of their radii. Less is a dot on the object's face.
# A thin wall is a rim unless it is clearly flat; a thick one only if it is clearly not.
_THICKNESS, _SHARPNESS = (0.25, 0.4), (2.3, 1.55)
_LEAST_CONTRAST = 0.25  # Of the other outline's. Less is a fringe, a glow or a shadow,
_LEAST_IF_CLEAR = 0.075  # unless it lies well outside.
# Between sides this sharp, a Gaussian blur leaves less of a dome than this. Defocus leaves more.
_DEFOCUSED, _DOME = 2.1, 0.08
_BALANCED = 0.4  # The weaker side of a line has at least this much of the other's slope.
_THIN = 2.5  # A line is no wider than this many times the summed widths of its sides.
_ACROSS = np.linspace(-0.5, 1.5, 17)  # From the inner outline at 0 to the outer at 1.


@dataclass(frozen=True, eq=False)
class Objects(Rows):
    """One row for each outline to be measured."""

    edge: Array  # The outline that it rests on.
    ellipses: Ellipses  # That one's ellipse, or the middle of the line that it is a side of.
    extent: Ellipses  # Where a click means this row.
    line: Array  # +1 for a bright line, −1 for a dark one, 0 for a step.
    polarity: Array  # For a step: +1 if bright inside, −1 if dark, 0 if that changes round it.
    number: Array  # Of its object.
    hole: Array  # Whether it is the inner side of a wall.

    @property
    def nearly_whole(self) -> Array:
        """Which are seen so far round that they are no part of an open curve."""
        return np.asarray(self.edge["share"] > 0.7)

    @classmethod
    def alone(cls, edge: Array, line: int) -> "Objects":
        ellipses, polarity = ellipses_of(edge), (edge["polarity"] * (not line)).astype(int)
        number, hole = np.arange(len(edge)), np.zeros(len(edge), bool)
        return cls(edge, ellipses, ellipses, np.full(len(edge), line), polarity, number, hole)


def _nested_pairs(ellipses: Ellipses) -> tuple[Array, Array, Array]:
    """The pairs (outer, inner) of which one lies mostly in the other, and which are concentric."""
    larger, smaller = ellipses.neighbours()
    radius = ellipses.radius
    swap = radius[larger] < radius[smaller]
    outer, inner = np.where(swap, smaller, larger), np.where(swap, larger, smaller)
    kept = radius[inner] > CONTAINER * radius[outer]
    outer, inner = outer[kept], inner[kept]
    kept = ellipses[inner].share_within(ellipses[outer].grown(1.5)) > 0.85
    outer, inner = outer[kept], inner[kept]
    offset = np.abs(ellipses[outer].to_unit(ellipses.center[inner, None]))[:, 0]
    ratio = radius[inner] / radius[outer]
    most = _MOST_OFFSET * np.minimum(1, 2 * ratio) + 1 / radius[outer]
    return outer, inner, (offset < most) & (ratio > _LEAST_RATIO)


def centred_pairs(ellipses: Ellipses) -> tuple[Array, Array]:
    outer, inner, centred = _nested_pairs(ellipses)
    return outer[centred], inner[centred]


def enclosure(c: Array, credible: Floats) -> Floats:
    """For each, how credible an outline is that holds it: as a small spot off its centre, and as a
    faint marking on its face."""
    outer, inner, centred = _nested_pairs(ellipses_of(c))
    ratio, contrast = c["radius"][inner] / c["radius"][outer], contrast_of(c)
    unresolved = np.interp((c["radius"] / c["width"])[inner], _RESOLVED, (1, 0))
    faint = np.interp(contrast[inner] / contrast[outer], _FAINT, (1, 0))
    face = np.interp(ratio, (_LEAST_RATIO / 2, _LEAST_RATIO), (0, 1))
    shares = np.array([(~centred & (ratio < _SPOT)) * unresolved, face * faint]) * credible[outer]
    np.maximum.at(found := np.zeros((len(c), 2)), inner, shares.T)
    return found.T


def lacking_side(outlines: Array, side: int) -> Array:
    """Which are alone, and like the side of many walls that is not the one wanted."""
    outer, inner = centred_pairs(ellipses_of(outlines))
    opposite = outlines["polarity"][outer] != outlines["polarity"][inner]
    sides = outer[opposite], inner[opposite]
    wanted, unwanted = (company(outlines, outlines[each], 1.0).alike[0] for each in sides[::side])
    return (unwanted > 2 * wanted + 0.5) & ~np.isin(np.arange(len(outlines)), sides)


def _components(count: int, first: Array, second: Array) -> Array:
    """For `count` items, the number of the group that these pairs join each to."""
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def group(pixels: Array, chosen: Array, request: ImageRequest) -> Objects:
    """The rows that are asked for. If their profile is a line's, any wall is one, however thick."""
    ellipses, line, bands = ellipses_of(chosen), request.line, request.profile in ("band", "shell")
    number = _components(len(chosen), *centred_pairs(ellipses))
    order = np.lexsort((ellipses.radius, number))
    objects = replace(Objects.alone(chosen, line), number=number)[order]
    chosen, number = objects.edge, objects.number
    inner = np.flatnonzero(number[1:] == number[:-1])
    opposite = chosen["polarity"][inner] * chosen["polarity"][inner + 1] < 0
    joined = ~_apart(pixels, chosen[inner], chosen[inner + 1], bool(line)) | (bands & opposite)
    objects.hole[inner] = opposite & ~joined
    rim = _components(len(chosen), inner[joined], inner[joined] + 1)

    # A rim is its steepest edge, or the line between that and a neighbour that mirrors it.
    slope = chosen["strength"] / chosen["step"] * chosen["share"]
    main = _greatest(slope * chosen["radius"], rim)
    other, places = main, np.arange(len(chosen))
    for side in (-1, 1):
        beside = (main + side).clip(0, len(chosen) - 1)
        mirrors = chosen["polarity"][beside] * chosen["polarity"][main] < 0
        other = np.where(mirrors & (rim[beside] == rim[main]), beside, other)
    if request.side:
        last = _greatest(request.side * main, number[main])
        sides = np.where(request.side * (other - main) > 0, other, main)[last]
        return replace(objects[sides], extent=objects.ellipses[_greatest(places, number)])
    rows = replace(objects[main], extent=objects.ellipses[_greatest(places, rim)])
    if request.profile not in ("auto", "band", "shell"):
        return rows
    other = np.where(slope[other] > _BALANCED * slope[main], other, main)
    return _middles(rows, objects[other], bands)


def _greatest(values: Array, groups: Array) -> Array:
    """For each group, the index of its greatest value."""
    order = np.lexsort((-values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def _middles(main: Objects, other: Objects, bands: bool) -> Objects:
    """Midway between the sides of each thin line."""
    a, b = main.ellipses, other.ellipses
    thin = np.abs(a.radius - b.radius) < _THIN * (main.edge["width"] + other.edge["width"])
    half = 0.5 * ((thin | bands) & (a.radius != b.radius))
    growth = half * (b.radius - a.radius)
    middle = replace(a.grown(growth), center=a.center + half * (b.center - a.center))
    line = np.where(half > 0, -np.sign(growth) * main.polarity, main.line).astype(int)
    return replace(main, ellipses=middle, line=line, polarity=main.polarity * (half == 0))


def _apart(pixels: Array, inner: Array, outer: Array, line: bool) -> Array:
    """Whether a flat level shows between each pair."""
    # Fringes, glows and shadows are faint, and lie close to their object's edge or outside it.
    small, large = ellipses_of(inner), ellipses_of(outer)
    clear = large.radius - small.radius > _THIN * (inner["width"] + outer["width"])
    ratio = contrast_of(outer) * outer["share"] / (contrast_of(inner) * inner["share"])
    alike = np.minimum(ratio, 1 / ratio) > _LEAST_CONTRAST
    distinct = alike | (clear & (ratio > _LEAST_IF_CLEAR))
    if line:
        return distinct
    start, normals = small.from_unit(STATIONS), small.normals(STATIONS)
    gap = np.maximum(-large.distance(start), 0.1)
    values = Level(pixels, 0j).at(start[..., None] + (gap * normals)[..., None] * _ACROSS)
    # Where a wall is foreshortened, its widest part shows what it is.
    values[gap < quantile(gap, 0.4)[:, None]] = np.nan
    section = quantile(values.transpose(0, 2, 1), 0.5)
    sides = np.array([section[:, :9], section[:, 8:]])
    slopes = np.abs(sides[..., 2:] - sides[..., :-2]) / (_ACROSS[2] - _ACROSS[0])
    # Smoothing moves the sides of a narrow line apart. Unsmoothed, they lie at the steepest places.
    inside, outside = _ACROSS[1 + np.nan_to_num(slopes).argmax(axis=2)]
    steps, thickness = np.ptp(sides, axis=2) + 1e-30, 1 - small.radius / large.radius
    sharpness = np.minimum(outside + 1.1 - inside, 1) * (slopes.max(axis=2) / steps).min(axis=0)
    dome = np.abs(section[:, 8] - section[:, [6, 10]].mean(axis=1)) / steps.mean(axis=0)
    distinct &= clear | (steps.min(axis=0) > _LEAST_CONTRAST * steps.max(axis=0))
    distinct &= (sharpness < _DEFOCUSED) | (dome < _DOME) | (thickness > 0.6)
    return distinct & (sharpness > np.interp(thickness, _THICKNESS, _SHARPNESS))
