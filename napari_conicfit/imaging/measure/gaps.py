"""Keep the fit away from the stretches where something hides or spoils the edge."""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal
from .curve import NORMAL_X, NORMAL_Y, X, Y, beside
from .state import ABSENT, EMPTY, HIDDEN, LIVE, STRAY, Outline

_LONG_RUN = 4


@internal
def widen_gaps(outline: Outline, blur: float, rough: bool, states: Array) -> Floats:
    """Drop the sectors next to a run of bad ones, since what spoils those is blurred into them.

    If too few would be left, it stops. The result is positive at those that it reached.

    A long run with no edge becomes hidden for good. Otherwise the curve could creep along the edge
    of whatever hides it, one sector at a time.
    """
    count, run, live = len(states), 0, 0
    for k in range(count + _LONG_RUN):
        run = run + 1 if HIDDEN <= states[k % count] <= ABSENT else 0
        for back in range(_LONG_RUN if run >= _LONG_RUN else 0):
            states[(k - back) % count] = HIDDEN
    guard = np.zeros(count)  # How many pixels beyond each sector are still to be dropped.
    for k in range(count):
        live += states[k] == LIVE
        if states[k] == HIDDEN:
            guard[k] = 2.5 * blur + 0.5
        elif EMPTY < states[k] < LIVE and not rough:
            guard[k] = 1.5 * blur * (min(states[k - 1], states[(k + 1) % count]) < LIVE)

    least, spoiled, growing = max(9, 0.55 * live), np.zeros(count), live < count
    while growing:
        reached, growing = np.zeros(count), False
        for k in range(2 * count):
            other = beside(outline.nodes, k // 2, 2 * (k % 2) - 1, outline.spacing)
            if other >= 0:
                reached[k // 2] = max(reached[k // 2], guard[other])
        for k in range(count):
            live -= reached[k] > 0 and states[k] == LIVE and not spoiled[k]
        for k in range(count):
            if reached[k] > 0 and states[k] == LIVE and not spoiled[k]:
                states[k], spoiled[k] = STRAY if live >= least else LIVE, 1.0
            if reached[k] - outline.spacing > guard[k]:
                guard[k], growing = reached[k] - outline.spacing, True
    return spoiled


@internal
def avoid_cover(nodes: Floats, states: Array, blur: float, room: Floats) -> None:
    """Keep the sectors' inner ends clear of the chord across each hidden stretch.

    Whatever hides the outline there covers at least that much of the inside too.
    """
    count = len(nodes)
    for first in range(count):
        if states[first] != HIDDEN or states[first - 1] == HIDDEN:
            continue
        last = first
        while states[(last + 1) % count] == HIDDEN:
            last = (last + 1) % count
        y, x = nodes[first, Y], nodes[first, X]
        dy, dx = nodes[last, Y] - y, nodes[last, X] - x
        length = math.hypot(dy, dx)
        for k in range(count):
            height = ((nodes[k, X] - x) * dy - (nodes[k, Y] - y) * dx) / length
            descent = (nodes[k, NORMAL_X] * dy - nodes[k, NORMAL_Y] * dx) / length
            if height * descent > 0:
                clear = (abs(height) - 3 * blur - 0.5) / abs(descent)
                room[k, 0] = min(room[k, 0], max(clear, 2 * blur))
