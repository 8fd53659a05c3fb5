"""Judge each sector: whether it shows the edge, and how far it departs from the shared model.

A sector's two levels and its offset are random effects. Their variances τ² are zero on a clean
object, where the fit is then maximum likelihood on the pixels; on a textured or lumpy one they grow
until each sector stands on its own pixels.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal
from .algebra import quantile
from .curve import X, Y
from .gaps import widen_gaps
from .profile import BLUR, level_at
from .state import (
    ABSENT,
    COUNT,
    EDGE_NOISE,
    EMPTY,
    HIDDEN,
    INNER,
    LIVE,
    OFFSET,
    OUTER,
    RESIDUAL,
    STRAY,
    Outline,
    Sectors,
)

_STRAY, _ROUGH_STRAY = 4.0, 6.0  # Standard deviations. A rough object's departures have long tails.
_FAINT = 0.3  # Of the typical contrast.
_LEAST_NOISE = 2e-4  # Of the contrast: the accuracy of the profile's formula.


@internal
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


@internal
def screen(
    outline: Outline, model: Floats, sectors: Sectors, redness: float, rough: bool, frozen: bool
) -> tuple[float, float]:
    """Update the sectors' states and spreads. Returns σ² at the edge, and the contrast.

    A `rough` object is judged leniently. Once `frozen`, no sector joins or leaves the fit.
    `redness` is the factor by which the correlation of the noise raises a sector's variance.
    """
    curve, nodes, size = outline.curve, outline.nodes, outline.size
    states, sums, tallies = sectors.states, sectors.sums, sectors.tallies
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
        for side in range(int(outline.ridge), 2):
            level = level_at(model, side, curve, size, nodes[k, Y], nodes[k, X])[0]
            contrasts[k] += outline.sign * (2 * side - 1) * (level + values[k, side])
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
        spoiled = widen_gaps(outline, math.sqrt(model[BLUR]), rough, states)
        for k in range(count):
            sectors.leeway[k] = (0.2 * contrast) ** 2 if spoiled[k] > 0 else 0.0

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
        significant = chi2 > live + (3 if j == OFFSET else 4.5) * math.sqrt(2 * live)
        sectors.spreads[j] = (chi2 - live) / precision if significant else 0.0
        sectors.excesses[j] = max(sectors.spreads[j] - (redness - 1) * live / precision, 0.0)
    return noise, contrast


@internal
def _median(values: Floats, states: Array, scratch: Floats) -> float:
    used = 0
    for k in range(len(values)):
        if states[k] == LIVE:
            scratch[used] = values[k]
            used += 1
    return quantile(scratch, used, 0.5)
