"""One object, one row: which concentric outlines are sides of one rim, and which stand apart.

Two stand apart if a flat level shows between them. The measure is each one's sharpness: the gap
times its slope, over its step in brightness. That is 1 on a ramp, 1.4 for the sides of a blurred
line, and gap/2.5σ for a flat band under a blur of σ.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...core.compiled import Array
from .calipers import brightness
from .ellipses import Ellipses
from .evidence import Candidates, quantile
from .pyramid import Level
from .request import Request
from .rows import Rows
from .snapping import STATIONS

_MOST_OFFSET = 0.3  # Between concentric outlines' centres, over the outer one's radius.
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

    edge: Candidates  # The outline that it rests on.
    ellipses: Ellipses  # That one's ellipse, or the middle of the line that it is a side of.
    extent: Ellipses  # Where a click means this row.
    line: Array  # +1 for a bright line, −1 for a dark one, 0 for a step.
    polarity: Array  # For a step: +1 if bright inside, −1 if dark, 0 if that changes round it.
    number: Array  # Of its object.
    hole: Array  # Whether it is the inner side of a wall.

    @classmethod
    def alone(cls, edge: Candidates, line: int) -> "Objects":
        polarity = edge.target.polarity * (not line)
        return cls(
            edge,
            edge.ellipses,
            edge.ellipses,
            np.full(len(edge), line),
            polarity,
            np.arange(len(edge)),
            np.zeros(len(edge), bool),
        )


def nested_pairs(ellipses: Ellipses, among: Array | None = None) -> tuple[Array, Array]:
    """The pairs (outer, inner) of which one lies mostly in the other, and just one is `among`."""
    larger, smaller = ellipses.neighbours(1.0)
    if among is not None:
        larger, smaller = (each[among[larger] != among[smaller]] for each in (larger, smaller))
    swap = ellipses.radius[larger] < ellipses.radius[smaller]
    outer, inner = np.where(swap, smaller, larger), np.where(swap, larger, smaller)
    within = ellipses[inner].share_within(ellipses[outer].grown(1.5)) > 0.85
    return outer[within], inner[within]


def centred_pairs(ellipses: Ellipses, among: Array | None = None) -> tuple[Array, Array]:
    """Those of the nested pairs that are concentric."""
    outer, inner = nested_pairs(ellipses, among)
    offset = np.abs(ellipses[outer].to_unit(ellipses.center[inner, None]))[:, 0]
    ratio = ellipses.radius[inner] / ellipses.radius[outer]
    most = _MOST_OFFSET * np.minimum(1, 2 * ratio) + 1 / ellipses.radius[outer]
    centred = (offset < most) & (ratio > _LEAST_RATIO)
    return outer[centred], inner[centred]


def components(count: int, first: Array, second: Array) -> Array:
    """For `count` items, the number of the group that these pairs join each to."""
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def group(pixels: Array, chosen: Candidates, request: Request) -> Objects:
    """The rows that are asked for. If their profile is a line's, any wall is one, however thick."""
    ellipses, line, bands = chosen.ellipses, request.line, request.profile in ("band", "shell")
    raw = Level(pixels, 1.0, 0j, 0.0)
    number = components(len(chosen), *centred_pairs(ellipses))
    order = np.lexsort((ellipses.radius, number))
    objects = replace(Objects.alone(chosen, line), number=number)[order]
    chosen, number = objects.edge, objects.number
    inner = np.flatnonzero(number[1:] == number[:-1])
    opposite = chosen.target.polarity[inner] * chosen.target.polarity[inner + 1] < 0
    joined = ~_apart(raw, chosen[inner], chosen[inner + 1], bool(line)) | (bands & opposite)
    objects.hole[inner] = opposite & ~joined
    rim = components(len(chosen), inner[joined], inner[joined] + 1)

    # A rim is its steepest edge, or the line between that and a neighbour that mirrors it.
    slope = chosen.support.strength / chosen.step * chosen.share
    main = _greatest(slope * np.sqrt(chosen.flux), rim)
    other = main.copy()
    for side in (-1, 1):
        beside = (main + side).clip(0, len(chosen) - 1)
        mirrors = chosen.target.polarity[beside] * chosen.target.polarity[main] < 0
        mirrors &= (rim[beside] == rim[main]) & ((other == main) | (slope[beside] > slope[other]))
        other = np.where(mirrors, beside, other)
    if request.side:
        last = _greatest(request.side * main, number[main])
        sides = np.where(request.side * (other - main) > 0, other, main)[last]
        return replace(
            objects[sides], extent=chosen.ellipses[_greatest(np.arange(len(chosen)), number)]
        )
    rows = replace(objects[main], extent=chosen.ellipses[_greatest(np.arange(len(chosen)), rim)])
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
    thin = bands | (np.abs(a.radius - b.radius) < _THIN * (main.edge.width + other.edge.width))
    half = 0.5 * (thin & (a.radius != b.radius))
    growth = half * (b.radius - a.radius)
    middle = replace(a.grown(growth), center=a.center + half * (b.center - a.center))
    line = np.where(half > 0, -np.sign(growth) * main.polarity, main.line).astype(int)
    return replace(main, ellipses=middle, line=line, polarity=main.polarity * (half == 0))


def _apart(raw: Level, inner: Candidates, outer: Candidates, line: bool) -> Array:
    """Whether a flat level shows between each pair."""
    # Fringes, glows and shadows are faint, and lie close to their object's edge or outside it.
    clear = outer.ellipses.radius - inner.ellipses.radius > _THIN * (inner.width + outer.width)
    ratio = outer.contrast * outer.share / (inner.contrast * inner.share)
    distinct = np.where(
        clear, ratio > _LEAST_IF_CLEAR, np.minimum(ratio, 1 / ratio) > _LEAST_CONTRAST
    )
    if line:
        return distinct
    start = inner.ellipses.from_unit(STATIONS)
    normals = inner.ellipses.normals(STATIONS)
    gap = np.maximum(-outer.ellipses.distance(start), 0.1)
    places = start[..., None] + (gap * normals)[..., None] * _ACROSS
    values = brightness([raw], np.zeros(len(inner), int), places)
    # Where a wall is foreshortened, its widest part shows what it is.
    values[gap < quantile(gap, 0.4)[:, None]] = np.nan
    section = quantile(values.transpose(0, 2, 1), 0.5)
    sides = (section[:, :9], section[:, 8:])
    slopes = np.abs(np.array(sides)[..., 2:] - np.array(sides)[..., :-2]) / (
        _ACROSS[2] - _ACROSS[0]
    )
    # Smoothing moves the sides of a narrow line apart. Unsmoothed, they lie at the steepest places.
    inside, outside = _ACROSS[1 + np.nan_to_num(slopes).argmax(axis=2)]
    steps = np.ptp(sides, axis=2)
    distinct &= clear | (steps.min(axis=0) > _LEAST_CONTRAST * steps.max(axis=0))
    sharpness = np.minimum(outside + 1.1 - inside, 1) * (slopes.max(axis=2) / (steps + 1e-30)).min(
        axis=0
    )
    dome = np.abs(section[:, 8] - (section[:, 6] + section[:, 10]) / 2) / (
        steps.mean(axis=0) + 1e-30
    )
    distinct &= (sharpness < _DEFOCUSED) | (dome < _DOME)
    thickness = 1 - inner.ellipses.radius / outer.ellipses.radius
    wide = outer.ellipses.major - inner.ellipses.major > 1.5 * np.maximum(inner.step, outer.step)
    return distinct & wide & (sharpness > np.interp(thickness, _THICKNESS, _SHARPNESS))
