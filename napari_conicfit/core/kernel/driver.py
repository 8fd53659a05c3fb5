"""The whole fit of one set of points, and the loop over a batch."""

import math

import numpy as np

from ..compiled import Array, Floats, compiled
from ..correlation import FEWEST_POINTS, runs_along_curve, slow_noise
from ..kinds import CIRCLE
from .eigen import covariance_root, expand, sandwich, smallest_solution
from .frame import count_distinct, enter_frame, leave_frame
from .kind import choose_kind
from .layout import (
    FITTED,
    LINE_PAIR,
    MOST_BINS,
    NOT_FINITE,
    REPEATED,
    SAMPSON,
    TOO_FEW,
    UNDETERMINED,
    UNWEIGHTED,
    Struct,
    determinant,
    determinant_change,
)
from .moments import choose_basis, remove_curvature, restrict, sum_constraint, sum_scatter
from .weights import reweight, sum_squares


@compiled
def count_parameters(kind: int, centred: bool) -> int:
    """How many numbers the free fit determines, which is the fewest points that it needs."""
    return (3 if kind == CIRCLE else 5) - (2 if centred else 0)


@compiled
def _solve(
    u: Floats, v: Floats, w: Floats, relative: Floats, correction: float, work: Struct, g: Floats
) -> tuple[float, float]:
    """Fill g with the weighted solution. Return λ₀, and the σ² that was corrected for.

    That σ² is correction·λ₀. Unequal noise needs it before the solution, and so a second pass.
    """
    variance = 0.0
    for again in (False, True):
        sum_scatter(u, v, w, work.scatter)
        sum_constraint(u, v, w, relative, work)
        if again:
            remove_curvature(work.scatter, work.noise, variance)
        if work.restricted:
            restrict(work.scatter, 1.0, work)
            restrict(work.constraint, 0.0, work)
        smallest = smallest_solution(work, g)
        if work.restricted:
            expand(work.basis, g)
        if not again:
            variance = correction * smallest
        if not len(relative):
            g[5] += variance * (g[0] + g[2])
        if not len(relative) or not variance > 0:
            break
    return smallest, variance


@compiled
def _is_line_pair(out: Struct) -> bool:
    variance = 0.0
    for k in range(6):
        variance += determinant_change(out.mean, out.root[:, k]) ** 2
    return determinant(out.mean) ** 2 <= 25 * variance


@compiled
def _fit_set(
    flat: Floats,
    relative: Floats,
    known: float,
    center: Floats,
    settings: Struct,
    columns: Floats,
    place: Array,
    bins: Floats,
    work: Struct,
    out: Struct,
) -> int:
    n = len(flat) // 2
    u, v, w, g, root = columns[0, :n], columns[1, :n], columns[2, :n], out.mean, out.root
    parameters = count_parameters(settings.kind, len(center) > 0)
    if n < parameters:
        return TOO_FEW
    status = enter_frame(flat, center, u, v, work, out)
    distinct = count_distinct(flat, parameters + 1, work.a)
    if status != NOT_FINITE and distinct < parameters:
        return REPEATED
    if status != FITTED and (status == NOT_FINITE or parameters > 1 or out.scale == 0):
        return status
    dof = n - parameters if distinct > parameters else 0
    unbiased = n / dof if dof else 0.0
    correction = unbiased if settings.curvature_correction else 0.0
    choose_basis(settings, len(center) > 0, work)

    for i in range(n):
        w[i] = 1 / relative[i] if len(relative) else 1.0
    for final in (settings.weighting == UNWEIGHTED, True):
        smallest, corrected = _solve(u, v, w, relative, correction, work, g)
        if not smallest > 0:
            return UNDETERMINED
        variance = unbiased * smallest
        if final and smallest < 1e-7:
            variance = unbiased * sum_squares(g, corrected * (g[0] + g[2]), u, v, w, relative)
        if not final or settings.weighting == UNWEIGHTED:
            reweight(g, variance, settings.weighting != SAMPSON, u, v, work.cloud, w, place)
            for i in range(len(relative)):
                w[i] /= relative[i]
        if final:
            break

    covariance_root(work, smallest, root)
    if settings.weighting == UNWEIGHTED:
        spread = np.empty(n)
        for i in range(n):
            spread[i] = n / (w[i] * (relative[i] ** 2 if len(relative) else 1.0))
        sum_scatter(u, v, spread, work.inverse)
        if work.restricted:
            restrict(work.inverse, 1.0, work)
        sandwich(work, work.inverse, root)
    for k in range(6):
        if work.restricted:
            expand(work.basis, root[:, k])
        if not len(relative):
            root[5, k] += corrected * (root[0, k] + root[2, k])

    out.scatter = math.sqrt(variance)
    noise = max(out.scatter, work.floor)
    _scale_root(root, noise / math.sqrt(n))
    if out.scatter < 1e-6 and _is_line_pair(out):
        return LINE_PAIR
    exact = out.scatter < max(1e-9, 10 * work.floor)
    out.kind, out.sigma, out.dof, out.widening = settings.kind, noise, dof, 0.0
    if known > 0:
        out.sigma, out.dof = known / out.scale, math.inf
    effective = max(out.sigma, work.floor)
    if n >= FEWEST_POINTS and not exact:
        shift = corrected * (g[0] + g[2])
        g[5] -= shift
        if runs_along_curve(g, u, v, w, place, parameters, bins):
            ratio, out.dof = slow_noise(out, u, v, w, place, parameters, bins, work)
            out.widening = max(1.0, math.sqrt(ratio) * noise / effective)
            effective *= out.widening
        g[5] += shift
    if effective != noise:
        _scale_root(root, effective / noise)

    leave_frame(settings, work, out)
    sigma = out.sigma
    tolerance = 5 * math.sqrt(n) if exact and not known > 0 and not len(center) else 0.0
    choose_kind(out, work, tolerance)
    if known > 0 or out.widening > 0:
        out.sigma = sigma
    if out.dof == 0:
        out.sigma = math.inf
    return FITTED if math.isfinite(g[0] + g[5] + root[0, 0] + root[5, 0]) else UNDETERMINED


@compiled
def _scale_root(root: Floats, factor: float) -> None:
    for i in range(6):
        for k in range(6):
            root[i, k] *= factor


@compiled
def fit_sets(
    flat: Floats,
    starts: Array,
    relative: Floats,
    known: Floats,
    centers: Floats,
    settings: Array,
    work: Array,
    solutions: Array,
) -> None:
    """Fit set i, the (u, v) pairs starts[i] to starts[i + 1] of `flat`, into solutions[i].

    `known` is each set's RMS noise, `relative` each point's variance over the square of that,
    and `centers` holds a (u, v) pair for each set. Each of the three may be empty.
    """
    longest = 0
    for i in range(len(solutions)):
        longest = max(longest, starts[i + 1] - starts[i])
    columns, place = np.empty((3, longest)), np.empty(longest, np.float32)
    bins = np.empty((MOST_BINS, 2))
    for i in range(len(solutions)):
        first, last = starts[i], starts[i + 1]
        solutions[i].status = _fit_set(
            flat[2 * first : 2 * last],
            relative[first:last],
            known[i] if len(known) else 0.0,
            centers[2 * i : 2 * i + 2],
            settings[0],
            columns,
            place,
            bins,
            work[0],
            solutions[i],
        )
