"""Iterate from a captured curve to the conic that best explains the pixels round it."""

import math
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats, compiled, internal
from .algebra import solved_curve
from .curve import NORMAL_X, NORMAL_Y, X, Y, follow, is_ellipse
from .flanks import add_flanks, flank_reach, read_flanks
from .gaps import avoid_cover
from .joint import add_anchor, link_sectors, normal_equations, solve, take_step
from .profile import BLUR, LEVELS, PARAMETERS, TERMS, compare
from .rivals import distance_to, find_room
from .scatter import is_noise, judge_errors, noise_correlation, sector_factor
from .screening import fit_effects, screen
from .start import first_model
from .state import ABSENT, INNER, LIVE, OFFSET, OUTER, STRAY, Outline, Sectors, new_sectors

MEASURED, NO_EDGE, TOO_LITTLE = range(3)
_FREEZE, _MOST_STEPS, _MOST_POLISHING = 6, 10, 4


@compiled
def refine(
    pixels: Array,
    fields: tuple[Any, ...],
    offsets: Floats,
    present: Floats,
    rivals: Floats,
    widest: float,
) -> tuple[int, Floats, Sectors, tuple[float, float, float, float], float, bool, bool]:
    """Measure one curve, whose blur is at most `widest`, and leave it in the outline's `curve`.

    `fields` are those of an `Outline`: numba is slow to take a named tuple from Python. Returns
    the outcome, the swept equations, the sectors, what `judge_errors` gives, the blur, and whether
    the curve was crowded by rivals, or had to be anchored to where it was captured.

    The fit first settles on the pixels near the edge. It is then polished with the flanks too.
    """
    outline, sectors = Outline(*fields), new_sectors(len(offsets))
    states, spreads, home = sectors.states, sectors.spreads, outline.nodes.copy()
    model = first_model(pixels, outline, present, widest)
    blur, room_blur, polishing = math.sqrt(model[BLUR]), 0.0, 0
    for k in range(len(home)):
        if present[k] > 0:
            states[k] = LIVE
            sectors.effects[k, OFFSET] = offsets[k] - min(max(offsets[k], -0.6 * blur), 0.6 * blur)
    cut = 0.7 * abs(model[LEVELS + TERMS] - (not outline.ridge) * model[LEVELS])
    cells, solution = np.zeros((0, 2, 4)), np.zeros((0, 0))
    rough, crowded, anchored = bool(1), bool(0), bool(0)  # Literals would compile twice.
    for step in range(_MOST_STEPS + _MOST_POLISHING):
        if polishing == 0 and abs(blur - room_blur) > 0.2 * blur:
            crowded = find_room(outline, rivals, blur, flank_reach(1.2 * blur), sectors.room)
            room_blur = blur
        avoid_cover(outline.nodes, states, blur, sectors.room)
        compare(pixels, outline, model, sectors, cut)
        share, square = noise_correlation(sectors.tallies, states)
        redness = sector_factor(sectors, share, square, blur, outline.spacing)
        noise, contrast = screen(outline, model, sectors, redness, rough, step >= _FREEZE)
        live = _drop_wanderers(outline, sectors, home, offsets, blur)
        if not contrast > 0 or live < (6 if outline.form[1, 1] else 4):
            outcome = TOO_LITTLE if contrast > 0 else NO_EDGE
            return outcome, solution, sectors, (0.0, 0.0, 0.0, 0.0), blur, crowded, anchored
        cut, uneven = 5 * math.sqrt(noise), sectors.excesses[OUTER] + sectors.excesses[INNER] > 0
        rough = spreads[OUTER] + spreads[INNER] + spreads[OFFSET] > 0

        links = link_sectors(outline, model)
        matrix = normal_equations(sectors, links, noise * redness)
        flank_noise = noise * max(redness, 1 - share + share * 4 * math.pi * square)
        add_flanks(matrix, cells, outline, model, spreads, flank_noise)
        while True:
            equations = matrix.copy()
            if anchored:
                add_anchor(equations, outline, home, states)
            solution = solve(equations, outline, model, contrast, widest, uneven)
            solved = solved_curve(solution, outline.curve, outline.form)
            if anchored or not (rough and step > 0 and _is_astray(outline, solved, home)):
                break
            anchored = True
        take_step(sectors.sums, links, model, solution)
        before, blur = blur, math.sqrt(model[BLUR])
        still, farthest = _place_points(outline, sectors, links, solution, noise, redness, blur)
        settled = still and abs(blur - before) < 0.06 * blur
        if polishing and (settled or polishing == _MOST_POLISHING):
            break

        # Move no further than the profile's slope can vouch for, and damp a late oscillation.
        _move(outline, solved, min(0.6 if step >= _FREEZE else 1.0, (blur + 0.5) / farthest))
        if polishing or settled or step == _MOST_STEPS - 1:
            if polishing == 0 and not outline.ridge:
                cells = read_flanks(pixels, outline, model, solution, sectors, noise)
            polishing += 1
    for j in range(6):
        outline.curve[j] = solved[j]
    errors = judge_errors(outline, sectors, links, share, square, redness)
    outcome = NO_EDGE if is_noise(sectors, blur, outline.ridge) else MEASURED
    return outcome, solution, sectors, errors, blur, crowded, anchored and live < len(home)


@internal
def _drop_wanderers(
    outline: Outline, sectors: Sectors, home: Floats, offsets: Floats, blur: float
) -> int:
    """Drop the sectors that have left the captured edge for another. Returns how many are live."""
    live = 0
    for k in range(len(home)):
        if sectors.states[k] == LIVE:
            away = sectors.effects[k, OFFSET]
            away += (outline.nodes[k, Y] - home[k, Y]) * home[k, NORMAL_Y]
            away += (outline.nodes[k, X] - home[k, X]) * home[k, NORMAL_X]
            if min(abs(away), abs(away - offsets[k])) > min(outline.slack, 3.0) + blur:
                sectors.states[k] = STRAY
        live += sectors.states[k] == LIVE
    return live


@internal
def _is_astray(outline: Outline, solved: Floats, home: Floats) -> bool:
    """Whether a closed curve has opened, or run far from where it was captured."""
    drift = 0.0
    for k in range(len(home)):
        drift = max(drift, distance_to(solved, home[k, Y], home[k, X]))
    far = drift > max(2 * outline.slack, 0.4 * outline.size)
    return outline.closed and (far or not is_ellipse(solved))


@internal
def _place_points(
    outline: Outline,
    sectors: Sectors,
    links: Floats,
    solution: Floats,
    noise: float,
    redness: float,
    blur: float,
) -> tuple[bool, float]:
    """Find each sector's point, and the effects at which to take its profile next.

    Returns whether the curve's move is small beside the points' errors, and how far it goes.
    """
    spreads, nodes = sectors.spreads, outline.nodes
    values, variances = np.zeros(3), np.zeros(3)
    moved, expected, farthest = 0.0, 0.0, 0.0
    for k in range(len(nodes)):
        move, effects = 0.0, sectors.effects[k]
        for j in range(6):
            move += links[k, j, 0] * solution[j, PARAMETERS]
        old = effects[OFFSET]
        sectors.misses[k] = effects[OUTER] = effects[INNER] = effects[OFFSET] = 0.0
        if sectors.states[k] > ABSENT:
            leeway = sectors.leeway[k] + 1e-9 * noise
            outer = noise * redness / (sectors.excesses[OUTER] + leeway)
            inner = noise * redness / (sectors.excesses[INNER] + leeway)
            fit_effects(sectors.sums[k], outer, inner, 0.0, values, variances)
            sectors.misses[k], sectors.errors[k] = values[OFFSET], noise * variances[OFFSET]
            outer, inner = noise / (spreads[OUTER] + leeway), noise / (spreads[INNER] + leeway)
            stiffness = noise / max(spreads[OFFSET], 1e-12)
            fit_effects(sectors.sums[k], outer, inner, stiffness, effects, variances)
            new = min(max(effects[OFFSET] + move, old - blur), old + blur) - move
            effects[OFFSET] = new if spreads[OFFSET] > 0 else 0.0
        if sectors.states[k] == LIVE:
            moved += move**2
            expected += 0.1 * (sectors.errors[k] + spreads[OFFSET]) + 1e-6
        farthest = max(farthest, abs(move) / (1 if sectors.states[k] == LIVE else 3))
        away = min(max(move + sectors.misses[k], old - 2 * blur), old + 2 * blur)
        sectors.points[k, 0] = nodes[k, Y] + away * nodes[k, NORMAL_Y]
        sectors.points[k, 1] = nodes[k, X] + away * nodes[k, NORMAL_X]
    return moved < expected, farthest


@internal
def _move(outline: Outline, solved: Floats, part: float) -> None:
    """Move the curve `part` of the way to `solved`, or less if that would open it."""
    trial = solved.copy()
    for _ in range(6):
        for j in range(6):
            trial[j] = outline.curve[j] + part * (solved[j] - outline.curve[j])
        if not outline.closed or is_ellipse(trial):
            for j in range(6):
                outline.curve[j] = trial[j]
            follow(trial, outline.nodes, np.zeros(len(outline.nodes)))
            return
        part /= 2
