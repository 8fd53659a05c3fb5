"""Fit profiles to the mean brightness across outlines, and say how well each does.

No real object follows a model exactly. So in each of three zones (the inner flank, the edge, the
outer flank) the residuals' χ² above its expectation, E, may be put down to a misfit that lives in
m smooth components. That raises the zone's variance by t = 1 + E/m, and its −2 ln likelihood is
then m ln t, plus the surprise of there being a misfit, where that is less than E.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats, compiled, indices, internal
from ..least_squares import Table, hold, products, sweep
from . import BLURRED, FORMS
from .blur import Normals
from .profile import MOST_TERMS

INNER, EDGE, OUTER = range(3)
LEAST_BLUR = 0.29  # Averaging over a pixel alone gives 1/√12.
HOPELESS = 45.0  # A fit that costs this much more than the best will not be saved by more freedom.

_MOST_BLUR = 50.0  # Pixels. It bounds the work on an outline that has no edge.
_COMPONENTS = np.array([2.5, 7.0, 2.5])  # m, in each zone.
_MISFIT = 8.0  # The surprise of a misfit: prior odds of 1 to 55.
_MOST_STEPS = 14
_LINEAR = 1 + MOST_TERMS
_UNEXPLAINED = 0.3  # With a misfit this large, a fit has missed the edge.
_MIMIC = 200.0  # The surprise of a fit that is not plausible: it is only a last resort.
_UNTRIED = 1e4
_CONVERGED = 0.01  # The square of a step, in standard errors.
_DELTA = 0.01  # For the derivatives: of the resolution, or of 1.
_VARIED = _DELTA * np.eye(4, 3, -1)[:, None]
_TRIAL, _BEST, _LOW, _HIGH, _SCALE = range(5)  # The planes of a search, each (fits, parameters).


@dataclass(eq=False)
class Sections(Table):
    """For each object, C groups of like normals by K distances."""

    hessian: Floats  # (B, C, 4): the first four fields of `Normals`.
    direction: Floats  # (B, C, 2)
    distance: Floats  # (B, C, K), as are the next three.
    brightness: Floats
    weight: Floats  # 1/variance; 0 where there are no pixels.
    zone: Array
    size: Floats  # The outline's semi-minor axis, or what stands for it.
    resolution: Floats

    def normals(self) -> Normals:
        return Normals.of(self.hessian, self.direction)


@dataclass(eq=False)
class ProfileFits(Table):
    """A row for each pair of a section and a form. `offset` is how much larger its outline is."""

    section: Array
    form: Array
    offset: Floats
    blur: Floats
    shape: Floats
    linear: Floats  # The background, then the amplitudes.
    cost: Floats  # −2 ln likelihood.
    inflation: Floats  # t, in each zone.
    variance: Floats  # Of the offset, from noise.
    doubt: Floats  # The same, from misfit.
    misfit: Floats  # The RMS misfit at the edge, over the contrast.
    width_variance: Floats  # Of blur·shape, which is a band's width.

    @classmethod
    def start(cls, section: Array, form: Array, *guesses: Floats) -> "ProfileFits":
        """`guesses` are the offset, the blur and the shape."""
        count = len(section)
        rest = np.zeros((count, _LINEAR)), np.full(count, np.inf), np.ones((count, 3))
        return cls(section, form, *[*np.array(guesses, float), *rest, *np.zeros((4, count))])


def fit_profiles(
    sections: Sections, fits: ProfileFits, leading: Floats, steps: int = _MOST_STEPS
) -> None:
    """Improve the `fits` in place, by Gauss–Newton steps on the offset, ln blur and the shape.

    `leading` is each section's least cost so far, and is kept so. A fit that cannot catch up with
    it is given up.
    """
    count, groups, bins = sections.distance.shape
    data = np.array([sections.brightness, sections.weight, sections.zone], float)
    data = data.reshape(3, count, -1)
    normals, distance = sections.normals(), sections.distance.reshape(-1, bins)
    low, high = _bounds(sections, fits)
    trial = np.column_stack([fits.offset, np.log(fits.blur), fits.shape]).clip(low, high)
    search = np.array([trial, trial, low, high, np.ones_like(trial)])
    scales = sections.resolution[fits.section], sections.size[fits.section] / 3
    search[_SCALE, :, 0] = np.where(BLURRED[fits.form], *scales)
    # Each form has its own best shape for the outline, so the groups may move against one another.
    twice = (np.arange(groups) + 0.5).repeat(bins) * np.pi / 2
    stretches = np.array([np.cos(twice), np.sin(twice)]) * (groups > 1)
    moving = np.ones(len(fits), bool)
    outputs = fits.linear, fits.cost, fits.inflation, fits.variance, fits.doubt, fits.misfit
    active = {index: np.flatnonzero(fits.form == index) for index in np.unique(fits.form)}
    for turn in range(steps):
        for index, rows in active.items():
            form = FORMS[index]
            copies = 2 + form.blurred + (form.shape is not None)
            varied = search[_TRIAL, rows] + _VARIED[:copies] * search[_SCALE, rows]
            offset, blur, shape = varied.reshape(-1, 3).repeat(groups, axis=0).T
            rays = (fits.section[rows, None] * groups + np.arange(groups)).ravel()
            rays = np.concatenate([rays] * copies)
            terms = form.moved(normals.take(rays), distance[rays], offset, np.exp(blur), shape)
            stacked = np.array(terms, np.float32).reshape(form.count, copies, len(rows), -1)
            _step(
                stacked,
                data,
                stretches,
                rows,
                fits.section,
                search,
                *outputs,
                fits.width_variance,
                moving,
            )
        if turn in (1, 3):
            real = _plausible(sections, fits, search[_BEST])
            np.minimum.at(leading, fits.section[real], fits.cost[real])
        if turn:
            moving &= fits.cost < leading[fits.section] + HOPELESS * 4 / turn
        active = {i: rows[moving[rows]] for i, rows in active.items() if moving[rows].any()}
        if not active:
            break
    fits.cost[~_plausible(sections, fits, search[_BEST])] += _MIMIC
    # Where the section leaves the offset open, its bounds are all that is known of it.
    prior = (high[:, 0] - low[:, 0]) ** 2 / 12
    shrink = 1 / (1 + (fits.variance + fits.doubt) / prior)
    fits.variance *= shrink
    fits.doubt *= shrink
    np.minimum.at(leading, fits.section, fits.cost)


def _plausible(sections: Sections, fits: ProfileFits, parameters: Floats) -> Array:
    """Give the fits these parameters, and say which are then of what their forms stand for."""
    fits.offset[:], fits.blur[:], fits.shape[:] = (
        parameters[:, 0],
        np.exp(parameters[:, 1]),
        parameters[:, 2],
    )
    size, real = sections.size[fits.section] + fits.offset, np.zeros(len(fits), bool)
    for index in np.unique(fits.form):
        rows = np.flatnonzero(fits.form == index)
        given = fits.linear[rows, 1:], fits.blur[rows], fits.shape[rows], size[rows]
        real[rows] = FORMS[index].plausible(*given)
    return real & (fits.misfit < _UNEXPLAINED)


def _bounds(sections: Sections, fits: ProfileFits) -> tuple[Floats, Floats]:
    size, scale = sections.size[fits.section], sections.resolution[fits.section]
    shapes = np.array([form.shape or (0.0, 0.0, 0.0) for form in FORMS])[fits.form]
    # Any further off, it would be another edge. A spot's contour may be anywhere on its slope.
    reach = np.where(BLURRED[fits.form], 4 * scale + 1, 3 * size)
    low = np.column_stack(
        [-np.minimum(reach, 0.7 * size), 0 * size + np.log(LEAST_BLUR), shapes[:, 1]]
    )
    return low, np.column_stack([reach, np.log((0.8 * size).clip(1, _MOST_BLUR)), shapes[:, 2]])


@compiled
def _step(
    terms: Floats,
    data: Floats,
    stretches: Floats,
    rows: Array,
    section: Array,
    search: Floats,
    linear: Floats,
    cost: Floats,
    inflation: Floats,
    variance: Floats,
    doubt: Floats,
    misfit: Floats,
    width_variance: Floats,
    moving: Array,
) -> None:
    """Judge the trial of each of these rows, keep it if it is the best yet, and set the next.

    `terms` is (terms, copies, rows, cells): at the trial, and with each parameter raised in turn.
    """
    count, cells = len(terms), terms.shape[3]
    first = count + 3  # After the background, the terms, and the two stretches.
    size = first + terms.shape[1] - 1
    design, weighted = np.ones((size + 1, cells)), np.empty(cells)
    matrix, sums = np.empty((size + 1, size + 1)), np.empty((4, 3))
    residual, slope = design[size], design[first + 1]
    for n in range(len(rows)):
        i = rows[n]
        brightness, weight, zone = data[0, section[i]], data[1, section[i]], data[2, section[i]]
        for z in range(3):  # The first fit is led by the edge, since a flank may hold anything.
            sums[3, z] = inflation[i, z] if cost[i] < math.inf or z == EDGE else _UNTRIED
        _differences(terms, n, np.int64(0), linear[i], slope)
        for j in range(count):
            for c in indices(cells):
                design[j + 1, c] = terms[j, 0, n, c]
        for k in range(2):
            mean, total = 0.0, 1e-300
            for c in indices(cells):
                share = weight[c] * slope[c] * slope[c]
                mean, total = mean + share * stretches[k, c], total + share
            for c in indices(cells):
                design[count + 1 + k, c] = slope[c] * (stretches[k, c] - mean / total)
        for _ in range(4):
            for c in indices(cells):
                weighted[c], design[first, c] = weight[c] / sums[3, int(zone[c])], brightness[c]
            _solve(design, weighted, first, count + 1, matrix)
            darkest, brightest = math.inf, -math.inf
            for c in indices(cells):
                model = 0.0
                for j in indices(first):
                    model += matrix[first, j] * design[j, c]
                residual[c] = brightness[c] - model
                if weight[c] > 0:
                    darkest, brightest = min(darkest, model), max(brightest, model)
            total, steady = _judge(residual, weight, zone, sums)
            if steady:
                break
        if not total <= cost[i]:  # Go back towards the best.
            moving[i] = False
            for k in range(3):
                back = (search[_TRIAL, i, k] - search[_BEST, i, k]) / 3
                search[_TRIAL, i, k] = search[_BEST, i, k] + back
                moving[i] |= abs(back) > 0.02 * search[_SCALE, i, k]
            continue
        cost[i], misfit[i] = total, 0.0
        if sums[3, EDGE] > 1:
            misfit[i] = math.sqrt(sums[0, EDGE] / sums[2, EDGE]) / (brightest - darkest)
        for j in range(count + 1):
            linear[i, j] = matrix[j, first]
        for k in range(3):
            inflation[i, k], search[_BEST, i, k] = sums[3, k], search[_TRIAL, i, k]

        for k in range(size - first):
            _differences(terms, n, k, linear[i], design[first + k])
        for c in indices(cells):
            weighted[c] = weight[c] / inflation[i, int(zone[c])]
        _solve(design, weighted, size, count + 1, matrix)
        noise, scale = 0.0, search[_SCALE, i, 0]
        for c in indices(cells):
            pull = 0.0
            for j in range(size):
                pull += matrix[first, j] * design[j, c]
            noise += pull * pull * weighted[c] / inflation[i, int(zone[c])]
        variance[i] = noise * scale * scale
        doubt[i] = max(-matrix[first, first] - noise, 0.0) * scale * scale
        if size == first + 3:
            shape, last = search[_BEST, i, 2], size - 1
            spread = shape * (shape * matrix[last - 1, last - 1] + 2 * matrix[last, last - 1])
            width_variance[i] = -(spread + matrix[last, last]) * math.exp(2 * search[_BEST, i, 1])

        gain = 0.0
        for k in range(size - first - 1, -1, -1):
            # One step may move by a resolution, and change the blur or the shape by a half.
            j, now, scale = first + k, search[_BEST, i, k], search[_SCALE, i, k]
            stride = 1.0 if k == 0 else 0.5 if k == 1 else max(0.5, 0.5 * now)
            move = max(matrix[j, size], (search[_LOW, i, k] - now) / scale, -stride)
            move = min(move, (search[_HIGH, i, k] - now) / scale, stride)
            gain += move * move / max(-matrix[j, j], 1e-6)
            hold(matrix, size, j, move)
            search[_TRIAL, i, k] += move * scale
        moving[i] = gain > _CONVERGED


@internal
def _solve(design: Floats, weights: Floats, size: int, stretch: int, matrix: Floats) -> None:
    """The stretches have a prior of one resolution: groups with no pixels leave them open."""
    products(design, weights, size, matrix)
    matrix[stretch, stretch] += 1
    matrix[stretch + 1, stretch + 1] += 1
    sweep(matrix, size)


@internal
def _differences(terms: Floats, n: int, k: int, linear: Floats, found: Floats) -> None:
    """The derivative of row n by parameter k. Until it has amplitudes, that of its first term."""
    for c in indices(len(found)):
        found[c] = 0.0
    for j in range(len(terms)):
        amplitude = (linear[j + 1] if j or linear[1] else 1.0) / _DELTA
        for c in indices(len(found)):
            found[c] += amplitude * (terms[j, k + 1, n, c] - terms[j, 0, n, c])


@internal
def _judge(residual: Floats, weight: Floats, zone: Floats, sums: Floats) -> tuple[float, bool]:
    """Fill `sums` with each zone's E, cells, weight and t. Returns the cost, and if t is steady."""
    for z in range(3):
        sums[0, z] = sums[1, z] = sums[2, z] = 0.0
    for c in indices(len(weight)):
        if weight[c] > 0:
            sums[0, int(zone[c])] += weight[c] * residual[c] * residual[c] - 1
            sums[1, int(zone[c])] += 1
            sums[2, int(zone[c])] += weight[c]
    total, steady = 0.0, True
    for z in range(3):
        raised = 1 + max(sums[0, z], 0.0) / _COMPONENTS[z]
        # Chance scatters E by √(2·cells), which must not pass for a misfit.
        explained = _MISFIT + _COMPONENTS[z] * math.log(raised) + math.sqrt(2 * sums[1, z])
        total += min(sums[0, z], explained)
        raised = raised if explained < sums[0, z] else 1.0
        steady &= 0.5 < raised / sums[3, z] < 2 or sums[1, z] == 0
        sums[3, z] = raised
    return total, steady
