"""Fit profiles to the mean brightness across outlines, and say how well each does.

No real object follows a model exactly. So in each of three zones (the inner flank, the edge, the
outer flank) the residuals' χ² above its expectation, E, may be put down to a misfit that lives in
m smooth components. That raises the zone's variance by t = 1 + E/m, and its −2 ln likelihood is
then m ln t, plus the surprise of there being a misfit, where that is less than E.
"""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from ..least_squares import Table, bounded_step
from . import FORMS
from .blur import Normals
from .profile import MOST_TERMS

INNER, EDGE, OUTER = range(3)
LEAST_BLUR = 0.29  # Averaging over a pixel alone gives 1/√12.

_COMPONENTS = np.array([3.0, 4.0, 3.0])  # m, in each zone.
_MISFIT = 8.0  # The surprise of a misfit: prior odds of 1 to 55.
_MOST_STEPS = 14
_LINEAR = 1 + MOST_TERMS
_DELTA = 0.01  # For the derivatives: of the blur, or of 1.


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
        return Normals(*self.hessian.reshape(-1, 4).T, self.direction.reshape(-1, 2))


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
        return cls(section, form, *np.array(guesses, float), *rest, *np.zeros((4, count)))


def fit_profiles(sections: Sections, fits: ProfileFits) -> None:
    """Improve the `fits`, which are sorted by form, in place by Gauss–Newton steps."""
    trial = np.column_stack([fits.offset, np.log(fits.blur), fits.shape])
    best, active = trial.copy(), np.arange(len(fits))
    low, high = _bounds(sections, fits)
    trial = trial.clip(low, high)
    for _ in range(_MOST_STEPS):
        now, data = fits[active], sections[fits.section[active]]
        step, gain = _evaluate(data, now, trial[active], low[active], high[active])
        better = now.cost <= fits.cost[active]
        fits[active[better]], best[active[better]] = now[better], trial[active[better]]
        back = (trial[active] - best[active]) / 3
        trial[active] = best[active] + np.where(better[:, None], step, back)
        active = active[np.where(better, gain > 0.03, np.abs(back).max(axis=1) > 0.01)]
        if not len(active):
            break
    for index in np.unique(fits.form):
        rows = np.flatnonzero(fits.form == index)
        size = sections.size[fits.section[rows]] + fits.offset[rows]
        with np.errstate(all="ignore"):
            real = FORMS[index].plausible(
                fits.linear[rows, 1:], fits.blur[rows], fits.shape[rows], size
            )
        fits.cost[rows[~real]] = np.inf


def _bounds(sections: Sections, fits: ProfileFits) -> tuple[Floats, Floats]:
    size, scale = sections.size[fits.section], sections.resolution[fits.section]
    shapes = np.array([form.shape or (0.0, 0.0, 0.0) for form in FORMS])[fits.form]
    blurred = np.array([form.blurred for form in FORMS])[fits.form]
    # Any further off, it would be another edge. A spot's contour may be anywhere on its slope.
    reach = np.where(blurred, 4 * scale + 1, 3 * size)
    low = np.column_stack(
        [-np.minimum(reach, size / 2), 0 * size + np.log(LEAST_BLUR), shapes[:, 1]]
    )
    return low, np.column_stack([reach, np.log(np.maximum(0.8 * size, 1.0)), shapes[:, 2]])


def _evaluate(
    data: Sections, fits: ProfileFits, trial: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Fill in `fits` at the `trial` parameters. Returns the next step, and the χ² that it gains."""
    count = len(fits)
    fits.offset, fits.blur, fits.shape = trial[:, 0], np.exp(trial[:, 1]), trial[:, 2]
    deltas = _DELTA * np.column_stack([data.resolution, np.ones((count, 2))])
    terms = _terms(data, fits.form, trial, deltas)
    brightness, weight = data.brightness.reshape(count, -1), data.weight.reshape(count, -1)
    zones = (data.zone.reshape(count, 1, -1) == np.arange(3)[:, None]) & (weight > 0)[:, None]
    zones = zones.astype(float)
    design = np.empty((count, _LINEAR + 3, brightness.shape[1]))
    design[:, 0], design[:, 1:_LINEAR] = 1.0, terms[0]

    linear = design[:, :_LINEAR]
    weighted = linear * (weight * _spread(1 / fits.inflation, zones))[:, None]
    fits.linear = bounded_step(weighted @ linear.transpose(0, 2, 1), _apply(weighted, brightness))
    model = _spread(fits.linear, linear)
    residual, cells = brightness - model, zones.sum(axis=2)
    excess = _apply(zones, weight * residual**2) - cells
    inflation = 1 + excess.clip(0) / _COMPONENTS
    explained = _MISFIT + _COMPONENTS * np.log(inflation)
    # Chance scatters E by √(2·cells), which must not pass for a misfit.
    explained += np.sqrt(2 * cells)
    fits.cost = np.nan_to_num(np.minimum(excess, explained).sum(axis=1), nan=np.inf)
    fits.inflation = np.where(explained < excess, inflation, 1.0)

    for j in range(3):
        design[:, _LINEAR + j] = _spread(fits.linear[:, 1:], terms[j + 1]) / deltas[:, j, None]
    weighted = design * (weight * _spread(1 / fits.inflation, zones))[:, None]
    normal, gradient = weighted @ design.transpose(0, 2, 1), _apply(weighted, residual)
    # One step may move by a resolution, and change the blur or the shape by a half.
    stride = np.column_stack(
        [data.resolution, 0.5 + 0 * fits.blur, 0.5 * np.abs(fits.shape).clip(1)]
    )
    normal[:, _LINEAR + np.arange(3), _LINEAR + np.arange(3)] += 1 / (4 * stride) ** 2
    free = np.full((count, _LINEAR), np.inf)
    step = bounded_step(normal, gradient, np.c_[-free, low - trial], np.c_[free, high - trial])

    pull = np.zeros_like(gradient)
    pull[:, _LINEAR] = 1
    pull = bounded_step(normal, pull)
    fits.variance = (_spread(pull, weighted) ** 2 / (weight + 1e-300)).sum(axis=1)
    fits.doubt = (pull[:, _LINEAR] - fits.variance).clip(0) * (fits.inflation > 1).any(axis=1)
    change = np.zeros_like(gradient)
    change[:, -2], change[:, -1] = fits.blur * fits.shape, fits.blur
    fits.width_variance = (change * bounded_step(normal, change)).sum(axis=1)
    seen = np.where(weight > 0, model, model.mean(axis=1, keepdims=True))
    square = (
        (fits.inflation[:, EDGE] > 1) * excess[:, EDGE] / (_apply(zones, weight)[:, EDGE] + 1e-300)
    )
    fits.misfit = np.sqrt(square.clip(0)) / (np.ptp(seen, axis=1) + 1e-300)
    moves = step[:, _LINEAR:]
    return moves / np.abs(moves / stride).max(axis=1).clip(1)[:, None], (step * gradient).sum(
        axis=1
    )


def _terms(data: Sections, forms: Array, trial: Floats, deltas: Floats) -> Floats:
    """(4, B, terms, cells): the terms, and their change when each parameter is raised by its delta."""
    count, groups, bins = data.distance.shape
    found = np.zeros((4, count, MOST_TERMS, groups * bins), np.float32)
    normals, distance = data.normals(), data.distance.reshape(-1, bins)
    indices, starts = np.unique(forms, return_index=True)
    for index, first, last in zip(indices, starts, [*starts[1:], count], strict=True):
        form = FORMS[index]
        copies = 2 + form.blurred + (form.shape is not None)
        varied = trial[first:last] + np.eye(4, 3, -1)[:copies, None] * deltas[first:last]
        offset, blur, shape = np.repeat(varied.reshape(-1, 3), groups, axis=0).T
        rows = np.tile(np.arange(first * groups, last * groups), copies)
        terms = form.moved(normals.take(rows), distance[rows], offset, np.exp(blur), shape)
        for j, term in enumerate(terms):
            found[:copies, first:last, j] = term.reshape(copies, last - first, -1)
        found[1:copies, first:last] -= found[0, first:last]
    return found


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _spread(vectors: Floats, matrices: Floats) -> Floats:
    return (vectors[:, None] @ matrices)[:, 0]
