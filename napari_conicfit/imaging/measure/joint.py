"""One Gauss–Newton step for the conic, the levels and the blur together.

Each sector's own effects are integrated out first. Terms for uneven light and uneven blur are kept
only where they lower χ² by more than chance would, since each costs the conic some precision.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal
from .algebra import conic_row, fix_scale, hold, sweep
from .curve import NORMAL_X, NORMAL_Y, X, Y
from .profile import (
    BLUR,
    FLANKS,
    LEAST_BLUR,
    LEVELS,
    PARAMETERS,
    STEP,
    TERMS,
    blur_at,
    light_terms,
)
from .state import (
    LIVE,
    OFFSET,
    OUTER_SLOPE,
    RESIDUAL,
    RIDGE_STEP,
    WIDTH,
    Outline,
    Sectors,
)

# Each parameter's group: always fitted, tilt of the light, a ridge's step, uneven blur, curvature
# of the light, outer flank, inner flank. The thresholds are χ² at 0.1%, and at 0.01% for the
# light: a term let in by chance costs a small object many times its error.
_GROUPS = np.array([0] * 6 + [0, 1, 1, 4, 4, 4] * 2 + [0, 3, 3, 2, 5, 6])
_THRESHOLDS = np.array([-1.0, 23.5, 10.8, 13.8, 27.9, 10.8, 10.8])
_TILT, _CURVATURE = 1, 4


@internal
def link_sectors(outline: Outline, model: Floats) -> Floats:
    """How each parameter changes each sector: a factor for each of two of its columns."""
    curve, form, nodes, size = outline.curve, outline.form, outline.nodes, outline.size
    links, row = np.zeros((len(nodes), FLANKS, 2)), np.zeros(6)
    for k in range(len(nodes)):
        node, link = nodes[k], links[k]
        ny, nx = node[NORMAL_Y], node[NORMAL_X]
        conic_row(curve, form, node, 0.0, row)
        for j in range(6):
            link[j, 0] = row[j]
        light_terms(curve, size, node[Y], node[X], row)
        u, v = row[1], row[2]
        slopes = (0.0, ny, nx, 2 * u * ny, u * nx + v * ny, 2 * v * nx)
        for j in range(2 * TERMS):
            link[LEVELS + j, 0], link[LEVELS + j, 1] = row[j % TERMS], slopes[j % TERMS] / size
        _, _, bend, quartic = blur_at(model, node, outline.ridge)
        link[BLUR, 0], link[BLUR, 1] = 1.0, -bend / 2 - 2 * quartic * model[BLUR]
        link[BLUR + 1, 0], link[BLUR + 2, 0] = ny * ny - nx * nx, 2 * ny * nx
        for j in range(BLUR + 1, BLUR + 3):
            link[j, 1] = link[j, 0] * bend / 2
        link[STEP, 0] = 1.0
    return links


_COLUMNS = np.array(
    [(OFFSET, OFFSET)] * 6
    + [(side, OUTER_SLOPE + side) for side in range(2) for _ in range(TERMS)]
    + [(WIDTH, OFFSET)] * 3
    + [(RIDGE_STEP, RIDGE_STEP)]
)


@internal
def normal_equations(sectors: Sectors, links: Floats, noise: float) -> Floats:
    """The equations for a change of the model, from the live sectors."""
    states, sums, spreads, leeway = sectors.states, sectors.sums, sectors.excesses, sectors.leeway
    matrix = np.zeros((PARAMETERS + 1, PARAMETERS + 1))
    gram, mixed = np.zeros((RESIDUAL + 1, RESIDUAL + 1)), np.zeros(RESIDUAL + 1)
    for k in range(len(sums)):
        if states[k] != LIVE:
            continue
        for a in range(RESIDUAL + 1):
            for b in range(RESIDUAL + 1):
                gram[a, b] = sums[k, a, b] / noise
        for effect in range(3):
            spread = spreads[effect] + (leeway[k] if effect != OFFSET else 0.0)
            if spread > 0:
                pivot = gram[effect, effect] + 1 / spread
                for a in range(RESIDUAL + 1):
                    mixed[a] = gram[effect, a]
                for a in range(RESIDUAL + 1):
                    for b in range(RESIDUAL + 1):
                        gram[a, b] -= mixed[a] * mixed[b] / pivot
        link = links[k]
        for p in range(FLANKS):
            for a in range(RESIDUAL + 1):
                mixed[a] = (
                    link[p, 0] * gram[_COLUMNS[p, 0], a] + link[p, 1] * gram[_COLUMNS[p, 1], a]
                )
            for q in range(p + 1):
                matrix[p, q] += (
                    link[q, 0] * mixed[_COLUMNS[q, 0]] + link[q, 1] * mixed[_COLUMNS[q, 1]]
                )
            matrix[PARAMETERS, p] += mixed[RESIDUAL]
    for p in range(PARAMETERS + 1):
        for q in range(p):
            matrix[q, p] = matrix[p, q]
    return matrix


@internal
def add_anchor(matrix: Floats, outline: Outline, home: Floats, states: Array) -> None:
    """Hold the curve to within its slack of the `home` nodes where it has no edge to follow."""
    row, loose = np.zeros(6), 0
    for k in range(len(home)):
        loose += states[k] != LIVE
    for k in range(len(home)):
        if states[k] != LIVE:
            conic_row(outline.curve, outline.form, home[k], 0.0, row)
            for i in range(6):
                for j in range(6):
                    matrix[i, j] += row[i] * row[j] * 4 / (outline.slack**2 * loose)


@internal
def solve(
    matrix: Floats,
    outline: Outline,
    model: Floats,
    contrast: float,
    widest: float,
    uneven: bool,
) -> Floats:
    """The swept equations for the new model itself.

    Where the levels are `uneven`, their spread would hide a tilt from its test, so it is kept.
    Light that is tilted is seldom a perfect plane, so it keeps a curvature in proportion.
    The blur changes by at most a factor of 1.6, and stays between `LEAST_BLUR` and `widest`.
    """
    tilts = (
        math.hypot(model[LEVELS + 1], model[LEVELS + 2]),
        math.hypot(model[LEVELS + TERMS + 1], model[LEVELS + TERMS + 2]),
    )
    kept = _TILT if uneven else _CURVATURE if tilts[0] + tilts[1] > 0 else 0
    for p in range(PARAMETERS):
        for q in range(LEVELS, PARAMETERS):
            matrix[p, PARAMETERS] += matrix[p, q] * model[q]
        matrix[PARAMETERS, p] = matrix[p, PARAMETERS]
        if _GROUPS[p] > 0:  # A broad prior, for terms that a short arc leaves open.
            usual = model[BLUR] if BLUR < p < STEP else 0.3 * contrast
            if _GROUPS[p] == kept == _CURVATURE:
                usual = 0.15 * tilts[(p - LEVELS) // TERMS] + 1e-6 * contrast
            matrix[p, p] += 1 / (usual**2 + model[p] ** 2)
    fix_scale(matrix, outline.curve, outline.form, outline.nodes)
    gentle = 0.12 * contrast + 0.3 * tilts[0]
    solution = _select(matrix, kept, gentle)
    variance = solution[BLUR, PARAMETERS]
    bounded = min(max(variance, model[BLUR] / 2.56, LEAST_BLUR**2), model[BLUR] * 2.56, widest**2)
    if bounded != variance:
        weight = 1e6 * matrix[BLUR, BLUR]
        matrix[BLUR, BLUR] += weight
        matrix[BLUR, PARAMETERS] += weight * bounded
        matrix[PARAMETERS, BLUR] = matrix[BLUR, PARAMETERS]
        solution = _select(matrix, kept, gentle)
    return solution


@internal
def _select(matrix: Floats, kept: int, gentle: float) -> Floats:
    """Sweep each group that earns it. Curvature beyond `gentle` is not the light but the object's
    own dome, and following that would let the edge slide down it."""
    solution = matrix.copy()
    for group in range(len(_THRESHOLDS)):
        trial, gain = solution.copy(), np.inf if group == kept else 0.0
        for p in range(PARAMETERS):
            if _GROUPS[p] == group:
                gain += sweep(trial, p, 1e-15 * matrix[p, p])
        for p in range(PARAMETERS):
            if _GROUPS[p] == group == _CURVATURE and abs(trial[p, PARAMETERS]) > gentle:
                gain = 0.0
        if gain > _THRESHOLDS[group]:
            solution = trial
        else:
            for p in range(PARAMETERS):
                if _GROUPS[p] == group:
                    hold(solution, p)
    return solution


@internal
def take_step(sums: Floats, links: Floats, model: Floats, solution: Floats) -> None:
    """Adopt the solution as the model, and take its change out of each sector's residual."""
    change = np.zeros(RESIDUAL)
    for k in range(len(sums)):
        for a in range(RESIDUAL):
            change[a] = 0.0
        for p in range(FLANKS):
            step = solution[p, PARAMETERS] - model[p]
            change[_COLUMNS[p, 0]] += links[k, p, 0] * step
            change[_COLUMNS[p, 1]] += links[k, p, 1] * step
        for a in range(3):
            for b in range(RESIDUAL):
                sums[k, a, RESIDUAL] -= sums[k, a, b] * change[b]
    for p in range(LEVELS, PARAMETERS):
        model[p] = solution[p, PARAMETERS]
    excess = math.hypot(model[BLUR + 1], model[BLUR + 2]) / (0.85 * model[BLUR])
    if excess > 1:
        model[BLUR + 1] /= excess
        model[BLUR + 2] /= excess
