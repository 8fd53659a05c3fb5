"""Reliefs: objects whose rim is a bright line on one side and a dark line on the other.

That is how differential interference contrast shows them. A search for steps follows the outer
flank of one line and the inner flank of the other, so it gives a shifted outline, or two. From
there, the two lines themselves are found, and one outline of no polarity replaces the others.
"""

import numpy as np

from ...core.compiled import Array, Floats
from ..vectors import dot
from .acceptance import significance
from .calipers import ALIGNED
from .candidates import CANDIDATE, STATIONS, contrast_of, ellipses_of, faintness, set_ellipses
from .ellipses import Ellipses
from .rows import quantile
from .scale_space import Level, ScaleSpace
from .selection import select

_ROUNDS = 4
_LIT = 0.5  # The cosine, from the direction of the light, above which a line must show.
_LEAST_SHARE = 0.7  # Of each of those two stretches.
_MOST_LASTING = 0.8  # Of the lines' height: the difference between the levels inside and outside.
_MOST_CLUTTER, _MOST_SHARE = 0.2, 0.9  # Of a start. Half of a relief is no step of either sign.
_ROUGHEST = 0.06  # The RMS departure from an ellipse, over its radius.
_SAME = 0.5  # An outline that has this much of its area in a relief is a part of that.


def with_reliefs(space: ScaleSpace, chosen: Array, others: Array) -> Array:
    """`chosen`, with each relief that any of the `others` leads to in place of its parts."""
    lasting = np.nan_to_num(others["section"][:, 0] - others["section"][:, -1])
    level = np.abs(lasting) < _MOST_LASTING * contrast_of(others)
    starts = others[level & (others["clutter"] < _MOST_CLUTTER + faintness(others))]
    starts = starts[(starts["share"] < _MOST_SHARE) & (significance(starts) > 0)]
    if not len(starts):
        return chosen
    found = [_snapped(space.levels[j], starts[starts["level"] == j]) for j in set(starts["level"])]
    if not len(reliefs := np.concatenate(found, dtype=CANDIDATE)):
        return chosen
    reliefs = reliefs[select(reliefs, reliefs["share"] * reliefs["strength"], True)]
    parts, wholes = ellipses_of(chosen), ellipses_of(reliefs)
    own, other = np.nonzero(abs(parts.center[:, None] - wholes.center) < 2 * wholes.major)
    parts, wholes = parts[own], wholes[other]
    inside = (parts.share_within(wholes.scaled(1.1)) > _SAME) | (wholes.overlap(parts) > _SAME / 2)
    return np.concatenate([np.delete(chosen, own[inside]), reliefs], dtype=CANDIDATE)


def _snapped(level: Level, outlines: Array) -> Array:
    """Those that settle on a bright line and a dark one, on opposite sides."""
    for turn in range(_ROUNDS):
        ellipses = ellipses_of(outlines)
        places, normals = ellipses.from_unit(STATIONS), ellipses.normals(STATIONS)
        reach = (0.7 * level.step + 0.25 * ellipses.radius + outlines["width"])[:, None]
        bright, dark = (level.cross(places, normals, reach, sign, True) for sign in (1, -1))
        facing, typical = _lighting(np.nan_to_num(bright[1] - dark[1]), normals)
        if not facing.any():
            return outlines[:0]
        offset, slope, tilt = np.where(facing > 0, bright, dark)
        weight = (slope > 0.3 * typical[:, None] * np.abs(facing)) * np.abs(facing)
        weight /= 1 + (tilt / ALIGNED) ** 4
        lit = [side * facing > _LIT for side in (1, -1)]
        shows = weight > np.abs(facing) / 2
        if turn:
            spread = 3 * quantile(np.where(shows, np.abs(offset), np.nan), 0.5) + 0.3 * level.step
            weight /= 1 + np.nan_to_num(offset / spread[:, None]) ** 4
        share = np.min([(shows & side).sum(axis=1) / side.sum(axis=1).clip(1) for side in lit], 0)
        scatter = np.sqrt((weight * offset**2).sum(axis=1) / (weight.sum(axis=1) + 1e-9))
        points = places + offset * normals
        moved = Ellipses.through(points, weight + 1e-9, 0.3 * scatter / ellipses.radius)
        good = share > _LEAST_SHARE * (turn + 2) / (_ROUNDS + 1)
        with np.errstate(invalid="ignore"):
            good &= (moved.overlap(ellipses) > 0.4) & (moved.minor > 2 * level.step)
            set_ellipses(outlines, moved)
        if turn == _ROUNDS - 1:
            good &= scatter < _ROUGHEST * ellipses.radius
        outlines["point_y"], outlines["point_x"] = points.real, points.imag
        outlines["weight"] = weight
        outlines["scatter"], outlines["strength"], outlines["share"] = scatter, typical, share
        outlines["polarity"], outlines["prior"], outlines["sure"] = 0, 0.0, True
        outlines = outlines[good]
    return outlines


def _lighting(signed: Floats, normals: Array) -> tuple[Floats, Floats]:
    """The cosine of each normal from the direction of the light, and the lines' strength where that
    is 1. The cosines are 0 unless the lines' signs follow them, as those of a halo do not.
    """
    light = (signed * normals).sum(axis=1, keepdims=True)
    facing = dot(normals, light / (np.abs(light) + 1e-30))
    typical = (signed * facing).sum(axis=1) / ((facing**2).sum(axis=1) + 1e-30)
    unexplained = np.mean((signed - typical[:, None] * facing) ** 2, axis=1)
    return facing * (unexplained < typical**2 / 4)[:, None], typical
