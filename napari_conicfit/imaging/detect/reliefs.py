"""Reliefs: objects whose rim is a bright line on one side and a dark line on the other.

That is how differential interference contrast shows them. A search for steps follows the outer
flank of one line and the inner flank of the other, so it gives a shifted outline, or two. From
there, the two lines themselves are found, and one outline of no polarity replaces the others.
"""

from dataclasses import replace

import numpy as np

from ...core.compiled import Array, Floats
from .acceptance import FAIR, merit, significant
from .calipers import ALIGNED, Crossings, scan
from .ellipses import dot
from .evidence import Candidates, quantile
from .pyramid import Level
from .selection import exclusive
from .snapping import STATIONS, Support, fit_ellipses, reach_of

_ROUNDS = 4
_LIT = 0.5  # The cosine, from the direction of the light, above which a line must show.
_LEAST_SHARE = 0.7  # Of each of those two stretches.
_MOST_LASTING = 0.6  # Of the lines' height: the difference between the levels inside and outside.
_ROUGHEST = 0.06  # The RMS departure from an ellipse, over its radius.
_SAME = 0.5  # An outline that has this much of its area in a relief is a part of that.


def with_reliefs(
    levels: list[Level], chosen: Candidates, others: Candidates, area: int
) -> Candidates:
    """`chosen`, with each relief that any of the `others` leads to in place of its parts."""
    starts = others[(merit(others) > FAIR - 0.15) & significant(others, area)]
    starts = starts[_is_level(starts)]
    if not len(starts) or not len(reliefs := _snapped(levels, starts)):
        return chosen
    reliefs = reliefs[exclusive(reliefs, reliefs.support.strength * reliefs.share, line=True)]
    own, other = (each.ravel() for each in np.indices((len(chosen), len(reliefs))))
    inside = chosen.ellipses[own].share_within(reliefs.ellipses[other].scaled(1.1)) > _SAME
    inside |= reliefs.ellipses[other].overlap(chosen.ellipses[own]) > _SAME / 2
    return Candidates.join([chosen[~np.isin(np.arange(len(chosen)), own[inside])], reliefs])


def _is_level(outlines: Candidates) -> Array:
    """Whether the middle is about as bright as the surroundings."""
    lasting = np.nan_to_num(outlines.section[:, 0] - outlines.section[:, -1])
    return np.abs(lasting) < _MOST_LASTING * outlines.contrast


def _snapped(levels: list[Level], outlines: Candidates) -> Candidates:
    """Those that settle on a bright line and a dark one, on opposite sides."""
    for turn in range(_ROUNDS):
        ellipses, step = outlines.ellipses, outlines.step
        found, facing, typical = _two_lines(levels, outlines)
        weight = (found.strength > 0.3 * typical[:, None] * np.abs(facing)) * np.abs(facing)
        weight /= 1 + (found.tilt / ALIGNED) ** 4
        lit = [side * facing > _LIT for side in (1, -1)]
        shows = weight > np.abs(facing) / 2
        if turn:
            spread = 3 * quantile(np.where(shows, np.abs(found.offset), np.nan), 0.5) + 0.3 * step
            weight /= 1 + np.nan_to_num(found.offset / spread[:, None]) ** 4
        share = np.min([(shows & side).sum(axis=1) / side.sum(axis=1).clip(1) for side in lit], 0)
        scatter = np.sqrt((weight * found.offset**2).sum(axis=1) / (weight.sum(axis=1) + 1e-9))
        moved = fit_ellipses(found.points, weight + 1e-9, 0.3 * scatter / ellipses.radius)
        good = share > _LEAST_SHARE * (turn + 2) / (_ROUNDS + 1)
        with np.errstate(invalid="ignore"):
            good &= (moved.overlap(ellipses) > 0.4) & (moved.minor > 2 * step)
        if turn == _ROUNDS - 1:
            good &= scatter < _ROUGHEST * ellipses.radius
        outlines = replace(
            outlines,
            ellipses=moved,
            target=replace(outlines.target, polarity=np.zeros(len(step), int)),
            support=Support(found, weight, scatter, typical),
            share=share,
        )[good]
        if not len(outlines):
            break
    return outlines


def _two_lines(levels: list[Level], outlines: Candidates) -> tuple[Crossings, Floats, Floats]:
    """The crossings of the line that each station should show, the cosine of its normal from the
    direction of the light, and the lines' strength where that is 1.

    The cosines are 0 unless the lines' signs follow them, as those of a halo do not.
    """
    ellipses = outlines.ellipses
    places, normals = ellipses.from_unit(STATIONS), ellipses.normals(STATIONS)
    reach, count = reach_of(ellipses, outlines.step) + outlines.width, len(ellipses)
    bright, dark = (
        scan(
            levels,
            replace(
                outlines.target, polarity=np.full(count, sign), strength=np.full(count, np.inf)
            ),
            True,
            places,
            normals,
            reach,
        )
        for sign in (1, -1)
    )
    signed = np.nan_to_num(bright.strength - dark.strength)
    light = (signed * normals).sum(axis=1, keepdims=True)
    facing = dot(normals, light / (np.abs(light) + 1e-30))
    typical = (signed * facing).sum(axis=1) / ((facing**2).sum(axis=1) + 1e-30)
    unexplained = np.mean((signed - typical[:, None] * facing) ** 2, axis=1)
    sides = zip(vars(bright).values(), vars(dark).values(), strict=True)
    found = Crossings(*(np.where(facing > 0, *pair) for pair in sides))
    return found, facing * (unexplained < typical**2 / 4)[:, None], typical
