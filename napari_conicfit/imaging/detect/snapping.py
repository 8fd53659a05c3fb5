"""Pull proposed ellipses onto the edges near them, which also carries an arc across its gaps."""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, internal, larger, smaller
from ...core.progress import report
from ..records import ROWS, WEIGHTS, WORK, Struct
from .calipers import ALIGNED, COUNT, MOST_REACH, cross
from .candidates import CANDIDATE, COS, PROPOSAL, SIN, fit_ellipse, locate, on_ellipse, set_ellipses
from .ellipses import ROUNDNESS, Ellipses
from .evidence import weigh_shape, weigh_surroundings, weigh_width
from .scale_space import ScaleSpace

WORKING_RADIUS = 8.0  # Steps. An outline of this size shows its shape, but not its grain.

_LEAST_RADIUS = 3.0  # Steps of a later level. Smoothing makes an ellipse of anything smaller.
_ROUNDS = 5
_LUMPINESS = 0.06  # The RMS offset, over its radius, that a lumpy outline is expected to have.
_BATCH = 2000


def propose(space: ScaleSpace, ellipses: Ellipses, polarity: Array | float) -> Array:
    """Lumpy proposals, each in the level that suits its size."""
    proposals = np.zeros(len(ellipses), PROPOSAL)
    set_ellipses(proposals, ellipses)
    proposals["level"] = space.level_for(ellipses.radius / WORKING_RADIUS)
    proposals["polarity"], proposals["lumpy"] = polarity, True
    proposals["strength"] = proposals["scatter"] = np.inf
    return proposals


def snap(space: ScaleSpace, proposals: Array, line: bool, circles: bool = False) -> Array:
    """The candidates that these settle on, weighed. Those that find too little edge are dropped."""
    found = [np.zeros(0, CANDIDATE)]
    scratch = np.zeros(1, WORK), np.zeros((ROWS, 3 * COUNT))
    largest = 2.0 * max(space.levels[0].smooth.shape)
    for index, level in enumerate(space.levels):
        rows = np.flatnonzero(proposals["level"] == index)
        for first in range(0, len(rows), _BATCH):
            some = proposals[rows[first : first + _BATCH]]
            batch = np.zeros(len(some), CANDIDATE)
            batch[list(PROPOSAL.names or ())], batch["step"] = some, level.step
            batch["noise"] = space.noise(level, some["y"] + 1j * some["x"])
            _snap_each(level.smooth, line, circles, largest, batch, level.calipers(), *scratch)
            found.append(batch[batch["share"] > 0])
            report((index + first / len(rows)) / len(space.levels))
    return np.concatenate(found, dtype=CANDIDATE)


@compiled
def _snap_each(
    smooth: Array,
    line: bool,
    circles: bool,
    largest: float,
    candidates: Array,
    calipers: Array,
    works: Array,
    design: Floats,
) -> None:
    s, work = calipers[0], works[0]
    for n in range(len(candidates)):
        c = candidates[n]
        c.radius = math.sqrt(c.mean**2 - c.stretch_y**2 - c.stretch_x**2)
        for turn in range(_ROUNDS):
            reach = 0.7 * c.step + (0.5 if turn == 0 and c.lumpy else 0.25) * c.radius
            reach = smaller(reach, MOST_REACH * c.step)
            _scan(smooth, line, reach, c, s)
            _weigh_crossings(c, reach, s)
            enough = smaller(0.1 + 0.08 * turn, 0.27) + 0.25 * c.lumpy
            y, x, mean, p, q, good = c.y, c.x, c.mean, c.stretch_y, c.stretch_x, True
            for trial in range(2 - (c.lumpy or circles)):
                reaching = trial == 0 and not (c.lumpy or circles)
                good = c.share > enough * larger(c.visible, 0.5)
                good = good and _refit(c, reaching, circles, largest, s, work, design)
                if not good:
                    break
                _weigh_crossings(c, reach, s)
            moved = (c.y - y) ** 2 + (c.x - x) ** 2 + (c.mean - mean) ** 2
            moved += (c.stretch_y - p) ** 2 + (c.stretch_x - q) ** 2
            if not good or moved < ((0.1 * c.step + 0.005 * c.radius) * (1 + c.lumpy)) ** 2:
                break
        if good and c.share > (0.3 + 0.15 * c.lumpy) * larger(c.visible, 0.5):
            weigh_shape(c, s)
            weigh_width(smooth, c, s, line)
            weigh_surroundings(smooth, c, s, design)
        else:
            c.share = 0.0


@internal
def _scan(smooth: Array, line: bool, reach: float, c: Struct, s: Struct) -> None:
    """Find the crossing at each station, and the typical slope of those that keep to the curve."""
    for k in range(COUNT):
        s.y[k], s.x[k], dy, dx = on_ellipse(c, k, 1.0)
        s.dy[k], s.dx[k], s.reach[k] = c.step * dy, c.step * dx, reach / c.step
    cross(smooth, s, c.polarity, c.strength, line)
    first, second, seen = 1e-300, 0.0, 0.0
    for k in range(COUNT):
        offset, slope = s.offset[k], larger(0.0, s.slope[k])
        c.point_y[k], c.point_x[k] = s.y[k] + offset * s.dy[k], s.x[k] + offset * s.dx[k]
        c.offset[k], seen = offset * c.step, seen + (s.slope[k] >= 0)
        # Weighted by itself, the slope is that of the edge, however much of the outline is noise.
        weight = smaller(slope, c.strength) * _flat(s.tilt[k] / ALIGNED)
        weight *= _peaked(2 * offset / s.reach[k])
        first, second = first + weight, second + weight * slope
    c.strength, c.visible = second / first, seen / COUNT


@internal
def _weigh_crossings(c: Struct, reach: float, s: Struct) -> None:
    """Each counts as far as it is aligned, strong, and within the scatter of the others."""
    faint = larger(0.15 * c.strength, 2 * c.noise)
    for k in range(COUNT):
        strong = smaller(larger(0.0, s.slope[k] / faint - 0.5), 1.0)
        c.weight[k] = strong * _flat(s.tilt[k] / (ALIGNED * (1 + 0.5 * c.lumpy)))
    # An exact arc may not give up its exactness at once, to gain the edges of other things.
    c.scatter = reach / 4 if c.lumpy else smaller(reach / 4, 1.5 * c.scatter + 0.03 * c.step)
    most, width = reach if c.lumpy else c.scatter, 1.0
    for _ in range(4):
        width = 4 * larger(smaller(c.scatter, most), _LUMPINESS * c.radius * c.lumpy) + c.step / 4
        first, second = 1e-300, 0.0
        for k in range(COUNT):
            weight = c.weight[k] * _peaked(c.offset[k] / width)
            first, second = first + weight, second + weight * c.offset[k] ** 2
        c.scatter = math.sqrt(second / first)
    c.share = 0.0
    for k in range(COUNT):
        c.weight[k] *= _flat(c.offset[k] / width)
        c.share += c.weight[k] / COUNT


@internal
def _refit(
    c: Struct, reaching: bool, circle: bool, largest: float, s: Struct, work: Struct, design: Floats
) -> bool:
    """Fit the crossings, and say whether that is a plausible ellipse.

    If it is `reaching`, all aligned crossings pull a little: those far from an arc's own stretch
    may be off only because the extrapolation is.
    """
    y = x = 0.0
    for k in range(COUNT):
        pull = 0.1 * (reaching & (s.slope[k] > 0.4 * c.strength)) * _flat(s.tilt[k] / 0.3)
        design[0, k], design[1, k] = c.point_y[k], c.point_x[k]
        design[WEIGHTS, k] = larger(c.weight[k], pull) + 1e-9
        y, x = y + c.weight[k] * COS[k], x + c.weight[k] * SIN[k]
    # The more the edge keeps to one side, the less it says of the shape.
    spread = larger(1 - math.sqrt(y * y + x * x) / (COUNT * c.share), 0.01)
    roughness = c.scatter / c.radius * (1.05 - c.share) * (1 + 0.3 / spread)
    minor = fit_ellipse(c, np.int64(COUNT), ROUNDNESS * roughness**2 + 1e9 * circle, work, design)
    c.radius = math.sqrt(minor * (2 * c.mean - minor))
    for k in range(COUNT):
        c.offset[k] = locate(c, c.point_y[k], c.point_x[k])[0]
    least = _LEAST_RADIUS * c.step if c.step > 1 else 1.2
    return c.radius > least and minor > c.step and 2 * c.mean - minor < largest


@internal
def _flat(x: float) -> float:
    return 1 / (1 + x * x * x * x)


@internal
def _peaked(x: float) -> float:
    return 1 / ((1 + x * x) * (1 + x * x))
