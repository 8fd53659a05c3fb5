"""Judge each sector: whether it shows the edge, and how far it departs from the shared model.

A sector's two levels and its offset are random effects. Their variances τ² are zero on a clean
object, where the fit is then maximum likelihood on the pixels; on a textured or lumpy one they grow
until each sector stands on its own pixels.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled
from .algebra import quantile
from .curve import X, Y, beside
from .profile import BLUR, COUNT, EDGE_NOISE, INNER, OFFSET, OUTER, RESIDUAL, level_at

# A sector has no pixels; is in a long run with no edge; has no edge; is at odds with the rest;
# or is in the fit.
EMPTY, HIDDEN, ABSENT, STRAY, LIVE = range(5)
_LONG_RUN = 4
_STRAY, _ROUGH_STRAY = 4.0, 6.0  # Standard deviations. A rough object's departures have long tails.
_FAINT = 0.3  # Of the typical contrast.
_LEAST_NOISE = 2e-4  # Of the contrast: the accuracy of the profile's formula.


@compiled
def fit_effects(
    gram: Floats, outer: float, inner: float, offset: float, values: Floats, variances: Floats
) -> None:
    """One sector's three effects, with the given ridge on each, and their variances over σ²."""
    a, b, c = gram[0, 0] + outer, gram[1, 1] + inner, gram[2, 2] + offset
    ab, ac, bc = gram[0, 1], gram[0, 2], gram[1, 2]
    aa, bb, cc = b * c - bc * bc, a * c - ac * ac, a * b - ab * ab
    xy, xz, yz = ac * bc - ab * c, ab * bc - ac * b, ab * ac - a * bc
    scale = 1 / (a * aa + ab * xy + ac * xz)
    r0, r1, r2 = gram[0, RESIDUAL], gram[1, RESIDUAL], gram[2, RESIDUAL]
    values[0], variances[0] = scale * (aa * r0 + xy * r1 + xz * r2), scale * aa
    values[1], variances[1] = scale * (xy * r0 + bb * r1 + yz * r2), scale * bb
    values[2], variances[2] = scale * (xz * r0 + yz * r1 + cc * r2), scale * cc


@compiled
def screen(
    curve: Floats,
    nodes: Floats,
    spacing: float,
    size: float,
    ridge: bool,
    sign: float,
    model: Floats,
    sums: Floats,
    tallies: Floats,
    states: Array,
    spreads: Floats,
    rough: bool,
    frozen: bool,
) -> tuple[float, float]:
    """Update `states` and the three τ² in `spreads`. Returns σ² at the edge, and the contrast.

    A `rough` object is judged leniently. Once `frozen`, no sector joins or leaves the fit.
    """
    count = len(nodes)
    values, variances = np.zeros((count, 3)), np.zeros((count, 3))
    contrasts, leftovers, scratch = np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        if states[k] == HIDDEN:
            continue
        if tallies[k, COUNT] < 4 or not sums[k, OFFSET, OFFSET] > 0:
            states[k] = EMPTY
            continue
        if states[k] == EMPTY and not frozen:
            states[k] = STRAY
        fit_effects(sums[k], 1e-3, 1e-3, 1e-3 * sums[k, OFFSET, OFFSET], values[k], variances[k])
        leftover = sums[k, RESIDUAL, RESIDUAL]
        for j in range(3):
            leftover -= values[k, j] * sums[k, j, RESIDUAL]
        leftovers[k] = max(leftover, 0.0) / (tallies[k, COUNT] - 3)
        for side in range(int(ridge), 2):
            level = level_at(model, side, curve, size, nodes[k, Y], nodes[k, X])[0]
            contrasts[k] += sign * (2 * side - 1) * (level + values[k, side])
    contrast = _median(contrasts, states, scratch)
    if not contrast > 0:
        return 0.0, 0.0
    noise = _median(leftovers, states, scratch)

    limit = _ROUGH_STRAY if rough else _STRAY
    floors = (0.01 * contrast, 0.01 * contrast, 0.05)
    robust, squares = np.zeros(3), np.zeros(count)
    for j in range(3):
        for k in range(count):
            squares[k] = values[k, j] ** 2 / 0.455 - noise * variances[k, j]
        robust[j] = max(_median(squares, states, scratch), floors[j] ** 2)
    for k in range(count):
        if frozen or states[k] <= HIDDEN:
            continue
        states[k] = LIVE
        for j in range(3):
            if values[k, j] ** 2 > limit**2 * (noise * variances[k, j] + robust[j]):
                states[k] = STRAY
        if leftovers[k] > noise * (3 + 30 / tallies[k, COUNT]) + (0.025 * limit * contrast) ** 2:
            states[k] = STRAY
        doubt = math.sqrt(noise * (variances[k, OUTER] + variances[k, INNER]))
        if contrasts[k] < min(_FAINT * contrast, contrast - 2.5 * doubt):
            states[k] = ABSENT
    if not frozen:
        _widen_gaps(nodes, spacing, math.sqrt(model[BLUR]), rough, states)

    squared, weight, live = 0.0, 0.0, 0
    for k in range(count):
        if states[k] == LIVE:
            squared += tallies[k, EDGE_NOISE]
            weight += sums[k, OFFSET, OFFSET]
            live += 1
    noise = max(squared / weight, (_LEAST_NOISE * contrast) ** 2)
    for j in range(3):  # DerSimonian and Laird's estimate, where chance does not explain it.
        chi2, precision = 0.0, 0.0
        for k in range(count):
            if states[k] == LIVE:
                chi2 += values[k, j] ** 2 / (noise * variances[k, j])
                precision += 1 / (noise * variances[k, j])
        spreads[j] = (chi2 - live) / precision if chi2 > live + 3 * math.sqrt(2 * live) else 0.0
    return noise, contrast


@compiled
def _median(values: Floats, states: Array, scratch: Floats) -> float:
    used = 0
    for k in range(len(values)):
        if states[k] == LIVE:
            scratch[used] = values[k]
            used += 1
    return quantile(scratch, used, 0.5)


@compiled
def _widen_gaps(nodes: Floats, spacing: float, blur: float, rough: bool, states: Array) -> None:
    """Drop the sectors next to a run of bad ones, since what spoils those is blurred into them.

    A long run with no edge becomes hidden for good. Otherwise the curve could creep along the
    edge of whatever hides it, one sector at a time.
    """
    count, run, live = len(nodes), 0, 0
    guard = np.zeros(count)  # How many pixels beyond each sector are still to be dropped.
    for k in range(count + _LONG_RUN):
        run = run + 1 if HIDDEN <= states[k % count] <= ABSENT else 0
        for back in range(_LONG_RUN if run >= _LONG_RUN else 0):
            states[(k - back) % count] = HIDDEN
    for k in range(count):
        live += states[k] == LIVE
        if states[k] == HIDDEN:
            guard[k] = 2.5 * blur + 0.5
        elif EMPTY < states[k] < LIVE and not rough:
            if min(states[k - 1], states[(k + 1) % count]) < LIVE:
                guard[k] = 1.5 * blur
    least = max(9, 0.55 * live)
    while True:
        reached, lost, growing = guard.copy(), 0, False
        for k in range(count):
            for side in range(-1, 2, 2):
                other = beside(nodes, k, side, spacing)
                if other >= 0 and guard[other] > 0:
                    reached[k] = max(reached[k], guard[other] - spacing, 1e-9)
        for k in range(count):
            lost += reached[k] > 0 and states[k] == LIVE
            growing = growing or reached[k] > max(guard[k], 1e-9)
        if live - lost < least:
            return
        for k in range(count):
            if reached[k] > 0 and states[k] == LIVE:
                states[k] = STRAY
            guard[k] = reached[k] if reached[k] > 1e-9 else 0.0
        live -= lost
        if not growing:
            return
