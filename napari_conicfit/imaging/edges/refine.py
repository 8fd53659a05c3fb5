"""Iterate from a captured curve to the conic that best explains the pixels round it."""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled
from .algebra import solved_curve
from .curve import DEPTH, NORMAL_X, NORMAL_Y, X, Y, follow, is_ellipse
from .flanks import add_flanks, flank_reach, read_flanks
from .joint import add_anchor, link_sectors, normal_equations, solve, take_step
from .profile import BLUR, LEVELS, OFFSET, PARAMETERS, RESIDUAL, TALLIES, TERMS, compare
from .rivals import distance_to, find_room
from .scatter import error_scale, noise_correlation, noise_dof, sector_factor
from .screening import ABSENT, LIVE, fit_effects, screen
from .start import first_model

# The entries of a report. OUTCOME is one of the codes below.
OUTCOME, SCALE, DOF, SIGMA, MISFIT, BLUR_WIDTH, STEPS, ANCHORED = range(8)
MEASURED, NO_EDGE, TOO_LITTLE = range(3)
_FREEZE, _MOST_STEPS, _MOST_POLISHING = 6, 10, 4


@compiled
def refine(
    pixels: Array,
    curve: Floats,
    form: Floats,
    nodes: Floats,
    offsets: Floats,
    present: Floats,
    rivals: Floats,
    spacing: float,
    closed: bool,
    ridge: bool,
    sign: float,
    slack: float,
) -> tuple[Floats, Floats, Floats, Floats, Array]:
    """Measure one curve. Returns a report, the curve, its swept equations, points and states."""
    count = len(nodes)
    report, points = np.zeros(ANCHORED + 1), np.zeros((count, 2))
    states, effects = np.full(count, ABSENT), np.zeros((count, 3))
    size, widest = 0.0, 1.0
    for k in range(count):
        size += math.hypot(nodes[k, Y] - curve[6], nodes[k, X] - curve[7]) / count
        widest = max(widest, min(0.5 * nodes[k, DEPTH], 25.0))
    model = first_model(pixels, nodes, present, ridge, sign, widest)
    blur, room_blur, polishing = math.sqrt(model[BLUR]), 0.0, 0
    for k in range(count):
        if present[k] > 0:
            states[k] = LIVE
            effects[k, OFFSET] = offsets[k] - min(max(offsets[k], -0.6 * blur), 0.6 * blur)
    sums, tallies = np.zeros((count, RESIDUAL + 1, RESIDUAL + 1)), np.zeros((count, TALLIES))
    spreads, shifts, values, variances = np.zeros(3), np.zeros(count), np.zeros(3), np.zeros(3)
    misses, errors, moves = np.zeros(count), np.zeros(count), np.zeros(count)
    cells, room = np.zeros((0, 2, 4)), np.zeros((0, 2))
    cut = 0.7 * abs(model[LEVELS + TERMS] - (not ridge) * model[LEVELS])
    home, rough, anchored = nodes.copy(), np.bool_(True), np.bool_(False)
    fewest = 6 if form[1, 1] else 4
    for step in range(_MOST_STEPS + _MOST_POLISHING):
        if polishing == 0 and abs(blur - room_blur) > 0.2 * blur:
            room, room_blur = find_room(nodes, rivals, blur, flank_reach(1.2 * blur), ridge), blur
        compare(
            pixels, curve, nodes, spacing, size, ridge, model, effects, room, cut, sums, tallies
        )
        frozen = step >= _FREEZE
        noise, contrast = screen(
            curve,
            nodes,
            spacing,
            size,
            ridge,
            sign,
            model,
            sums,
            tallies,
            states,
            spreads,
            rough,
            frozen,
        )
        rough = spreads[0] + spreads[1] + spreads[2] > 0
        live = 0
        for k in range(count):
            live += states[k] == LIVE
        if not contrast > 0 or live < fewest:
            report[OUTCOME] = TOO_LITTLE if contrast > 0 else NO_EDGE
            return report, curve, np.zeros((0, 0)), points, states
        cut = 5 * math.sqrt(noise)

        links = link_sectors(curve, form, nodes, size, model, ridge)
        matrix = normal_equations(sums, links, states, spreads, noise)
        add_flanks(matrix, cells, curve, size, model, spreads, noise)
        share, square = noise_correlation(tallies, states)
        redness = min(1 + share * max(4 * math.pi * square - 1, 0.0), 4.0)
        uneven = spreads[0] + spreads[1] > 0
        for _ in range(2):
            equations = matrix.copy()
            if anchored:
                add_anchor(equations, curve, form, home, states, slack)
            solution = solve(equations, curve, form, nodes, model, contrast, widest, uneven, redness)
            solved = solved_curve(solution, curve, form)
            if anchored or not (closed and rough and step > 0):
                break
            anchored = not is_ellipse(solved)
            for k in range(count):
                drift = distance_to(solved, home[k, Y], home[k, X])
                anchored = anchored or drift > max(2 * slack, 0.4 * size)
            if not anchored:
                break
        take_step(sums, links, model, solution)
        before, blur = blur, math.sqrt(model[BLUR])

        # Each sector's point, and the effects at which to take its profile next.
        outer = noise / max(spreads[0], 1e-9 * noise)
        inner = noise / max(spreads[1], 1e-9 * noise)
        moved, expected, farthest = 0.0, 0.0, 0.0
        for k in range(count):
            move = 0.0
            for j in range(6):
                move += links[k, j, 0] * solution[j, PARAMETERS]
            old, moves[k] = effects[k, OFFSET], move
            misses[k] = effects[k, 0] = effects[k, 1] = effects[k, OFFSET] = 0.0
            if states[k] > ABSENT:
                fit_effects(sums[k], outer, inner, 0.0, values, variances)
                misses[k], errors[k] = values[OFFSET], noise * variances[OFFSET]
                stiffness = noise / max(spreads[OFFSET], 1e-12)
                fit_effects(sums[k], outer, inner, stiffness, effects[k], variances)
                new = min(max(effects[k, OFFSET] + move, old - blur), old + blur)
                effects[k, OFFSET] = min(max(new - move, -slack - blur), slack + blur)
                if spreads[OFFSET] == 0:
                    effects[k, OFFSET] = 0.0
                if states[k] == LIVE:
                    moved += move**2
                    expected += errors[k] + spreads[OFFSET]
                    farthest = max(farthest, abs(move))
            farthest = max(farthest, abs(move) / 3)
            away = min(max(move + misses[k], old - 2 * blur), old + 2 * blur)
            points[k, 0] = nodes[k, Y] + away * nodes[k, NORMAL_Y]
            points[k, 1] = nodes[k, X] + away * nodes[k, NORMAL_X]

        settled = moved < 0.1 * expected + 1e-6 * live and abs(blur - before) < 0.06 * blur
        if polishing and (settled or polishing == _MOST_POLISHING):
            break
        # Move the curve, but no further than the profile's slope can vouch for.
        part, trial = min(0.6 if frozen else 1.0, (blur + 0.5) / farthest), curve.copy()
        for _ in range(6):
            for j in range(6):
                trial[j] = curve[j] + part * (solved[j] - curve[j])
            if not closed or is_ellipse(trial):
                curve = trial
                follow(curve, nodes, shifts)
                break
            part /= 2
        if polishing or settled or step == _MOST_STEPS - 1:
            if polishing == 0 and not ridge:
                cells = read_flanks(
                    pixels,
                    curve,
                    nodes,
                    spacing,
                    size,
                    model,
                    solution,
                    room,
                    states,
                    spreads,
                    noise,
                )
            polishing += 1

    rows, used, chi2, total = np.zeros((count, 7)), np.int64(0), 0.0, 0.0
    for k in range(count):
        if states[k] == LIVE:
            weight = 1 / math.sqrt(errors[k] + spreads[OFFSET])
            for j in range(6):
                rows[used, j] = weight * links[k, j, 0]
            rows[used, 6] = weight * misses[k]
            chi2 += (weight * misses[k]) ** 2
            total += weight**2
            report[MISFIT] += weight**2 * errors[k]
            used += 1
    report[SCALE], report[DOF] = error_scale(
        rows, used, spacing, share, square, noise_dof(sums, tallies, states), spreads[OFFSET] > 0
    )
    chi2 *= used / (used - fewest + 1)
    report[SIGMA] = math.sqrt(chi2 / total)
    report[MISFIT] = math.sqrt(chi2 / report[MISFIT] / sector_factor(share, square, blur, spacing))
    report[BLUR_WIDTH], report[STEPS], report[ANCHORED] = blur, step + 1, anchored and used < count
    return report, solved, solution, points, states
