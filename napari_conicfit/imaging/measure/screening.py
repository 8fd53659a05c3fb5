"""Judge each sector: whether it shows the edge, and whether it strays from the others."""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal, larger, smaller
from ..least_squares import quantile
from ..records import Struct
from ..vectors import dot
from .cells import MEDIAN_SQUARE
from .offsets import INSIDE, OFFSET, OUTSIDE

_STRAY, _ROUGH_STRAY = 4.0, 6.0  # Standard deviations. A rough object's departures have long tails.
_FAINT = 0.25  # Of the typical contrast.
_HARMLESS = 0.01  # Of the contrast, or a twentieth of a pixel: no sector strays by less.
_LONG_RUN = 4  # Sectors with no edge, which something must be hiding.
# What is judged, beside a sector's own effects: the height of its edge, and what they leave.
_HEIGHT, _LEFTOVER = 3, 4


@internal
def _judged(outline: Struct, sector: Struct, what: int) -> float:
    if what == _HEIGHT:
        return 1 + (sector.effect[INSIDE] - sector.effect[OUTSIDE]) / outline.contrast
    return sector.leftover if what == _LEFTOVER else sector.effect[what]


@internal
def choose_sectors(outline: Struct, sectors: Array, design: Floats) -> None:
    """Leave out the sectors with no edge, those beside them, and those that stray from the rest."""
    start, stop, count = outline.start, outline.stop, outline.stop - outline.start
    rough = outline.roughness + outline.level_variance[0] + outline.level_variance[1] > 0
    limit = _ROUGH_STRAY if rough else _STRAY
    noise, height = outline.edge_noise, abs(outline.contrast)
    for i in range(start, stop):
        sectors[i].live, sectors[i].bad = sectors[i].seen and not sectors[i].hidden, False
    for what in (_LEFTOVER, _HEIGHT, OUTSIDE, INSIDE, OFFSET):
        usual = spread = 0.0
        for stage in range(1 + (what < _HEIGHT)):
            used = np.int64(0)
            for i in range(start, stop):
                value = _judged(outline, sectors[i], what) - usual
                if stage:
                    value = value**2 / MEDIAN_SQUARE - noise * sectors[i].covariance[what, what]
                design[0, used] = value
                used += sectors[i].live and (what != _LEFTOVER or value > 0)
            spread = quantile(design, used, 0.75 if what == _HEIGHT else 0.5)
            usual = usual if stage else spread
        if what == _LEFTOVER and usual > 0:  # The noise's mean includes the sectors that stray.
            noise = smaller(noise, 1.5 * usual * outline.correlation)
        spread = larger(spread, (_HARMLESS * (5.0 if what == OFFSET else height)) ** 2)
        for i in range(start, stop):
            sector = sectors[i]
            value, own = _judged(outline, sector, what), sector.covariance
            if what == _HEIGHT:
                error = math.sqrt(noise * (own[OUTSIDE, OUTSIDE] + own[INSIDE, INSIDE])) / height
                bad = value < smaller(_FAINT * usual, usual - 3.2 * error)
            elif what == _LEFTOVER:
                most = usual * (3 + 30 / sector.cells)
                bad = value > most + (0.025 * limit * height) ** 2
            else:
                bad = (value - usual) ** 2 > limit * limit * (noise * own[what, what] + spread)
            sector.bad |= bad and sector.live
            sector.live &= not (bad and what == _HEIGHT)
        if what == _HEIGHT:
            # A long run with no edge is hidden for good, or the curve could creep along its cover.
            height, run = height * usual, 0
            for i in range(count + _LONG_RUN):
                sector = sectors[start + i % count]
                run = run + 1 if sector.bad or sector.hidden else 0
                for j in range(_LONG_RUN * (run >= _LONG_RUN)):
                    sectors[start + (i - j) % count].hidden = True
    _keep_clear(outline, sectors, rough)


@internal
def _keep_clear(outline: Struct, sectors: Array, rough: bool) -> None:
    """Leave out the sectors within the blur of a run of bad ones, if enough are then left.

    Whatever hides an edge crosses the flanks too. Along a normal, a straight cut through the middle
    of an ellipse of axis ratio 2 stays beyond a third of the distance to the nearest hidden sector.
    """
    start, stop, count = outline.start, outline.stop, outline.stop - outline.start
    for i in range(start, stop):
        sectors[i].live &= not (sectors[i].bad or sectors[i].hidden)
        sectors[i].offset = sectors[i].clearance = math.inf
    gaps = 0
    for i in range(count):
        sector = sectors[start + i]
        before, after = sectors[start + (i + count - 1) % count], sectors[start + (i + 1) % count]
        edge = before.hidden != after.hidden and (sector.hidden or sector.bad)
        if edge or (not rough and sector.bad and before.bad != after.bad):
            gaps += sector.hidden
            guard = 2.5 * outline.resolution + 0.5 if edge else 1.5 * outline.resolution
            for j in range(start, stop):
                other = sectors[j]
                gap = math.sqrt(dot(other.node - sector.node, other.node - sector.node))
                other.offset = smaller(other.offset, gap - guard)
                other.clearance = smaller(other.clearance, gap / 3 if edge else math.inf)
    good = clear = seen = 0
    for i in range(start, stop):
        seen += sectors[i].seen
        good, clear = good + sectors[i].live, clear + (sectors[i].live and sectors[i].offset > 1.5)
    # Many gaps in a rough edge are its own, and nothing's shadow.
    least = larger(larger(9, 0.55 * good), 0.6 * seen * (rough and gaps > 2))
    for i in range(start, stop):
        sectors[i].live &= sectors[i].offset > 1.5 or clear < least
