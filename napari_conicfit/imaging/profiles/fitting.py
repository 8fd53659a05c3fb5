"""Fit a sum of densities to the mean cross-section of an outline, which gives its size.

No real object follows a model exactly. So in each of five zones (the edge, and a near and a far
flank on each side) the residuals' χ² above its expectation, E, may be put down to a misfit that
lives in m smooth components. That raises the zone's variance by t = 1 + E/m, and its −2 ln
likelihood is then m ln t, plus the surprise of there being a misfit, where that is less than E.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, clamp, compiled, internal, larger, smaller
from ..least_squares import hold, products, sweep
from ..records import BINS, EDGE, ROWS, WEIGHTS, WORK, ZONE_COUNT, ZONES, Struct
from .densities import add_terms, band_parts, tabulated

LEAST_BLUR = 0.29  # Averaging over a pixel alone gives 1/√12.
COMPONENTS = np.array([2.0, 2.0, 4.0, 2.0, 2.0])  # m, in each zone.

_MOST_BLUR = 50.0  # Pixels. It bounds the work on an outline that has no edge.
_AS_LINE = 1.9  # A line's width adds to its blur.
MISFIT = 8.0  # The surprise of a misfit: prior odds of 1 to 55.
_UNTRIED = 1e4  # A first fit is led by the edge, since a flank may hold anything.
# The flanks tell the sums apart. But once a population has chosen, none outweighs the edge by more
# than this, or a member's fit could give that up to suit them.
_TRUSTED = 2.0
_WRONG_SIGN = 1e3
_CONVERGED = 0.01  # The square of a step, in standard errors.
_MOST_STEPS = 10
_DELTA = 0.02  # For the derivatives: of the resolution, or of 1.
_ZONES = ZONES.astype(np.uint64)
# The design's rows are the background and the terms; then the growth, ln blur and the shape if they
# are being fitted, the terms that are only tested, and the brightness. These are in `work.sums`:
_CHI2, _FILLED, _INFLATION, _BODY, _WANTED, _SEARCH = range(6)
_TRIAL, _BEST, _LOW, _HIGH = range(0, 12, 3)  # Within the last: each has the three parameters.


def fit_profiles(taps: Array, models: Array, sections: Array, fits: Array) -> None:
    """Fit each of `fits`, in place, from the growth, blur and shape that it has."""
    _fit_each(tabulated(), taps, models, sections, fits, np.zeros(1, WORK), np.zeros((ROWS, BINS)))


@compiled
def _fit_each(
    table: Floats,
    taps: Array,
    models: Array,
    sections: Array,
    fits: Array,
    work: Array,
    design: Floats,
) -> None:
    for i in range(len(fits)):
        fit = fits[i]
        fit_section(table, taps, models[fit.model], sections[fit.section], fit, work[0], design)


@internal
def fit_section(
    table: Floats,
    taps: Array,
    model: Struct,
    section: Struct,
    fit: Struct,
    work: Struct,
    design: Floats,
) -> None:
    """Gauss–Newton steps in the growth, ln blur and the shape; the amplitudes are linear."""
    matrix, sums, linear = work.matrix, work.sums, 1 + model.active
    search, values = sums[_SEARCH], work.values
    work.curvature, work.bowing, work.twist = section.curvature, section.bowing, section.twist
    work.astigmatism, work.facing, work.aside = 0.0, 1.0, 0.0
    for k in range(BINS):
        work.distance[k], design[0, k] = section.distance[k], 1.0
    # Any further off, it would be another edge. A spot's contour may be anywhere on its slope.
    unit = section.resolution if model.blurred else section.size / 3
    rough = section.size - section.grown
    reach = section.slack + 4 * smaller(unit, 0.2 * rough + 0.4)
    search[_LOW] = (-smaller(reach, 0.3 * rough + 0.5 * section.slack) - section.grown) / unit
    reach = larger(reach, (0.25 if model.blurred else 2.0) * rough * model.solid)
    search[_HIGH] = (reach - section.grown) / unit
    softest = smaller(section.softest * (_AS_LINE if model.banded else 1.0), _MOST_BLUR)
    search[_LOW + 1] = math.log(LEAST_BLUR)
    search[_HIGH + 1] = math.log(clamp(0.8 * section.size, 1.0, softest))
    search[_LOW + 2], search[_HIGH + 2] = model.least_shape, model.most_shape
    search[_TRIAL + 1], search[_TRIAL + 2] = math.log(fit.blur), fit.shape
    search[_TRIAL] = start = fit.growth / unit
    scans, best, last = 2 * math.floor(smaller(fit.search / unit + 0.7, 6.0)), math.inf, _MOST_STEPS
    step = -scans - 1 if scans > 0 else 0
    while True:
        away = 2 * (step + 1) / scans + 1
        if step < 0:
            fit.amplitude[0] = 0.0
            search[_TRIAL] = start + away * fit.search / unit
        source = _BEST if step == last or (step == 0 and scans > 0) else _TRIAL
        for k in range(3):
            search[_TRIAL + k] = clamp(search[source + k], search[_LOW + k], search[_HIGH + k])
        for z in range(ZONE_COUNT):
            sums[_INFLATION, z] = fit.inflation[z] if step > 0 else 1.0 if z == EDGE else _UNTRIED
        # First the active terms, which fix the amplitudes; then the derivatives and the rest.
        cost, improved = 0.0, True
        for row in range(model.terms + 3):
            varied = row - model.active
            fit.growth = unit * (search[_TRIAL] + _DELTA * (varied == 0))
            fit.blur = math.exp(search[_TRIAL + 1] + _DELTA * (varied == 1))
            fit.shape = search[_TRIAL + 2] + _DELTA * (varied == 2)
            term = row if varied < 0 else -1 if varied < 3 else row - 3
            free = (varied != 1 or model.blurred) and (varied != 2 or model.most_shape != 0)
            if free:
                add_terms(table, taps, model, fit, work, np.int64(BINS), term)
            for k in range(BINS):
                change = (values[k] - sums[_BODY, k]) * free / _DELTA
                design[row + 1, k] = change if term < 0 else values[k]
            if varied == -1:
                cost = _project(model, section, fit, work, design, 1 if step < 0 else 4)
                if step < 0:  # Of two starts that fit alike, the nearer is the one that was meant.
                    main, sides = fit.amplitude[0], fit.amplitude[1] * model.banded
                    wrong = fit.sign * main < 0 or abs(sides) > 1.5 * abs(main)
                    cost += 4 * away * away + _WRONG_SIGN * wrong
                improved = not cost > best or step == 0 or step == last
                if step < 0 or not improved:
                    break
        moved = 0.0
        for k in range(3):  # Keep it, or go back towards the best.
            back = search[_TRIAL + k] - search[_BEST + k]
            search[_BEST + k] = search[(_TRIAL if improved else _BEST) + k]
            search[_TRIAL + k] -= back * 2 / 3 if step > 0 and not improved else 0.0
            moved += abs(back)
        best = cost if improved else best
        if step >= 0 and improved:
            fit.growth, fit.blur = unit * search[_BEST], math.exp(search[_BEST + 1])
            fit.shape, fit.cost, rows = search[_BEST + 2], cost, model.terms + 5
            _solve(model, section, fit, work, design, rows, linear + 3)
            _describe(model, section, fit, work, design, unit, search[_HIGH] - search[_LOW])
            gain = 0.0
            for k in range(2, -1, -1):
                # One step may move by a resolution, and change the blur or the shape by a half.
                now, stride, row = search[_BEST + k], 0.5 if k else 1.0, linear + k
                move = larger(matrix[row, rows - 1], larger(search[_LOW + k] - now, -stride))
                move = smaller(move, smaller(search[_HIGH + k] - now, stride))
                gain += move * move / larger(-matrix[row, row], 1e-6)
                hold(matrix, rows, row, move)
                search[_TRIAL + k] += move
            if step == last or not gain > _CONVERGED:
                return
        elif step > 0 and moved < 0.03:
            last = step + 1
        step += 1


@internal
def _solve(
    model: Struct,
    section: Struct,
    fit: Struct,
    work: Struct,
    design: Floats,
    rows: int,
    unknowns: int,
) -> None:
    """Solve the design for its first `unknowns`, under the model's priors.

    Those of the blur and the shape are Cauchy's, so that an object may be out of focus if its
    pixels insist. Those of the amplitudes are normal, with the same peak: they fix the outline.
    """
    matrix, last, main = work.matrix, rows - 1, fit.amplitude[0]
    for k in range(BINS):
        design[WEIGHTS, k] = section.weight[k] / work.sums[_INFLATION, _ZONES[k]]
        design[last, k] = section.brightness[k]
    products(design, rows, np.int64(BINS), matrix)
    for j in range(model.active + 1):
        usual, spread = model.usual[j], model.spread[j]
        if spread and j > 1 and main:
            precision = 2 / (spread * main) ** 2
            matrix[j, j] += precision
            matrix[1, 1] += precision * usual * usual
            matrix[j, 1] = matrix[1, j] = matrix[j, 1] - precision * usual
        elif spread and j < 2 and unknowns > model.active + 1:
            row, short = model.active + 2 + j, usual - work.sums[_SEARCH, _TRIAL + 1 + j]
            precision = 2 / (spread * spread + short * short)
            matrix[row, row] += precision
            matrix[row, last] = matrix[last, row] = matrix[row, last] + precision * short
    sweep(matrix, rows, unknowns)


@internal
def _project(
    model: Struct, section: Struct, fit: Struct, work: Struct, design: Floats, rounds: int
) -> float:
    """Fit the amplitudes and the zones' misfits in turn. Returns the cost."""
    sums, linear, cost = work.sums, 1 + model.active, 0.0
    for _ in range(rounds):
        _solve(model, section, fit, work, design, linear + 1, linear)
        fit.background, cost = work.matrix[0, linear], 0.0
        for j in range(model.active):
            fit.amplitude[j] = work.matrix[j + 1, linear]
        for z in range(ZONE_COUNT):
            sums[_CHI2, z] = sums[_FILLED, z] = 0.0
        for k in range(BINS):
            body, weight = 0.0, section.weight[k]
            for j in range(model.active):
                body += fit.amplitude[j] * design[j + 1, k]
            sums[_BODY, k], fit.residual[k] = body, section.brightness[k] - fit.background - body
            sums[_CHI2, _ZONES[k]] += weight * fit.residual[k] ** 2
            sums[_FILLED, _ZONES[k]] += weight > 0
        steady, least = True, 1.0
        for k in range(ZONE_COUNT):
            z = (EDGE + k) % ZONE_COUNT
            excess = sums[_CHI2, z] - sums[_FILLED, z]
            raised = 1 + larger(excess, 0.0) / COMPONENTS[z]
            # Chance scatters E by √(2·cells), which must not pass for a misfit.
            explained = MISFIT + COMPONENTS[z] * math.log(raised) + math.sqrt(2 * sums[_FILLED, z])
            cost += smaller(excess, explained)
            raised = larger(raised if explained < excess else 1.0, least)
            least = raised / _TRUSTED if z == EDGE and model.spread[0] else least
            steady &= 0.5 < raised / sums[_INFLATION, z] < 2 or sums[_FILLED, z] == 0
            sums[_INFLATION, z] = raised
        if steady:
            break
    for j in range(model.active + 1):
        if model.spread[j]:
            if j < 2:
                value = sums[_SEARCH, _TRIAL + 1 + j]
            else:
                value = fit.amplitude[j - 1] / fit.amplitude[0]
            square = ((value - model.usual[j]) / model.spread[j]) ** 2
            cost += 2 * (square if j > 1 else math.log(1 + square))
    return cost


@internal
def _describe(
    model: Struct,
    section: Struct,
    fit: Struct,
    work: Struct,
    design: Floats,
    unit: float,
    room: float,
) -> None:
    """The fit's errors, from the solved matrix. `room` is the width of the growth's bounds."""
    matrix, sums, linear = work.matrix, work.sums, 1 + model.active
    rate, row = 0.5 / math.expm1(fit.shape), linear + 1  # A band's ∂ ln width/∂ shape.
    mixed = 2 * matrix[row, row + 1] + rate * matrix[row + 1, row + 1]
    fit.width_variance = -matrix[row, row] - rate * mixed
    # One side of a band may be clear where its middle and its width are not.
    sided = section.side * (model.banded and not model.solid)
    half = sided * band_parts(fit.blur, fit.shape)[1] / (2 * unit) if sided else 0.0
    rate, wanted = rate if sided else 0.0, sums[_WANTED]
    for j in range(model.terms + 5):
        wanted[j] = matrix[linear, j] + half * (matrix[row, j] + rate * matrix[row + 1, j])
    variance = -wanted[linear] - half * (wanted[row] + rate * wanted[row + 1])
    # Where the section leaves the growth open, its bounds are all that is known of it.
    scale = unit * unit / (1 + 12 * variance / room**2)
    for z in range(ZONE_COUNT):
        fit.inflation[z] = sums[_INFLATION, z]
    darkest, brightest, total, fit.doubt = math.inf, -math.inf, 1e-300, 0.0
    for k in range(BINS):
        pull, raised = 0.0, fit.inflation[_ZONES[k]]
        for j in range(linear + 3):
            pull += wanted[j] * design[j, k]
        fit.influence[k] = -math.sqrt(scale) * pull * design[WEIGHTS, k]
        fit.doubt += scale * pull * pull * design[WEIGHTS, k] * (1 - 1 / raised)
        if section.weight[k] > 0 and ZONES[k] == EDGE:
            darkest, brightest = smaller(darkest, sums[_BODY, k]), larger(brightest, sums[_BODY, k])
            total += section.weight[k]
    fit.variance, fit.contrast = larger(variance * scale - fit.doubt, 0.0), brightest - darkest
    excess = sums[_CHI2, EDGE] - sums[_FILLED, EDGE] / section.correlation
    fit.misfit = math.sqrt(larger(excess, 0.0) / total) / fit.contrast
    for j in range(model.active, model.terms):
        fit.precision[j] = precision = larger(matrix[j + 4, j + 4], 1e-300)
        fit.trial[j] = matrix[j + 4, model.terms + 4] / precision
        fit.leverage[j], fit.displacement[j] = -unit * wanted[j + 4], -matrix[2, j + 4]
