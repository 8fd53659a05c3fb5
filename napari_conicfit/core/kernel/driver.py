"""The whole fit of one set of points, and the loop over a batch."""

import math

import numpy as np

from ..compiled import Array, Floats, compiled_when_hot, indices, internal
from ..geometry.kinds import ANY, CIRCLE, ELLIPSE, PARABOLA
from .boundary import approach_boundary
from .correlation import FEWEST_POINTS, runs_along_curve, slow_noise
from .frame import count_distinct, enter_frame, leave_frame
from .kind import choose_kind
from .layout import (
    COLLINEAR,
    FITTED,
    LINE_PAIR,
    MOST_BINS,
    NOT_FINITE,
    REPEATED,
    SAMPSON,
    TOO_FEW,
    UNDETERMINED,
    UNWEIGHTED,
    Columns,
    Struct,
    determinant,
    determinant_change,
    discriminant,
)
from .moments import choose_basis, restrict, sum_scatter
from .step import finish_root, scale_root, weighted_fit
from .weights import reweight, sum_squares


@internal
def _free_fit(data: Columns, dof: int, settings: Struct, work: Struct, out: Struct) -> float:
    """Fit, reweight once and fit again, with the errors for unit noise. Return the scatter."""
    u, v, w, _, relative = data
    n, g, unweighted = len(u), out.mean, settings.weighting == UNWEIGHTED
    unbiased = n / dof if dof else 0.0
    correction = unbiased if settings.curvature_correction else 0.0
    for i in indices(n):
        w[i] = 1 / relative[i] if len(relative) else 1.0
    for final in (unweighted, True):
        smallest = weighted_fit(u, v, w, relative, correction, 0.0, work, g)
        if not smallest > 0:
            return math.nan
        variance = unbiased * smallest
        if final and smallest < 1e-7:
            variance = unbiased * sum_squares(g, work.corrected * (g[0] + g[2]), u, v, w, relative)
        if unweighted or not final:
            reweight(g, variance, settings.weighting != SAMPSON, data, work.moments)
        if final:
            break
    middle = work.middle
    if unweighted:  # Σ w² Var Z D Dᵀ, by way of the optimal weights, which are then put back.
        for again in (False, True):
            for i in indices(n):
                w[i] = n / (w[i] * (relative[i] ** 2 if len(relative) else 1.0))
            if not again:
                sum_scatter(u, v, w, middle)
        if work.restricted:
            restrict(middle, 1.0, work)
    finish_root(work, smallest, unweighted, len(relative) == 0, out.root)
    return math.sqrt(variance)


@internal
def _is_line_pair(out: Struct) -> bool:
    variance = 0.0
    for k in range(6):
        variance += determinant_change(out.mean, out.root[:, k]) ** 2
    return determinant(out.mean) ** 2 <= 25 * variance


@internal
def _widen(data: Columns, parameters: int, bins: Floats, work: Struct, out: Struct) -> float:
    """The noise that residuals which run along the curve imply, or 0 if they do not."""
    u, v, w, place, _ = data
    g, noise = out.mean, 0.0
    constant = g[5]
    g[5] -= work.corrected * (g[0] + g[2])
    if runs_along_curve(g, u, v, w, place, parameters, bins):
        ratio, out.dof = slow_noise(out, u, v, w, place, parameters, bins, work)
        noise = math.sqrt(ratio) * out.scatter + work.floor
    g[5] = constant
    return noise


@internal
def _fit_set(
    flat: Floats,
    data: Columns,
    known: float,
    center: Floats,
    settings: Struct,
    bins: Floats,
    work: Struct,
    out: Struct,
) -> int:
    n, g, kind, centred = len(flat) // 2, out.mean, settings.kind, len(center) > 0
    parameters = (3 if kind == CIRCLE else 5) - (2 if centred else 0)
    if n < parameters:
        return TOO_FEW
    status = enter_frame(flat, center, data[0], data[1], work, out)
    distinct = count_distinct(flat, parameters + 1, work.a)
    if status != NOT_FINITE and distinct < parameters:
        return REPEATED
    if status != FITTED and not (status == COLLINEAR and parameters == 1):
        return status
    dof = n - parameters if distinct > parameters else 0
    choose_basis(settings, centred, work)

    out.scatter = _free_fit(data, dof, settings, work, out)
    if not out.scatter >= 0:
        return UNDETERMINED
    scatter, exact = max(out.scatter, work.floor), out.scatter < max(1e-9, 10 * work.floor)
    scale_root(out.root, scatter / math.sqrt(n))
    if out.scatter < 1e-6 and _is_line_pair(out):
        return LINE_PAIR

    out.kind, out.widening, out.separation = kind, 0.0, 0.0
    out.sigma, out.dof = (known / out.scale, math.inf) if known > 0 else (scatter, float(dof))
    noise = max(out.sigma, work.floor)
    slow = _widen(data, parameters, bins, work, out) if n >= FEWEST_POINTS and not exact else 0.0
    if slow > 0:
        out.widening = max(1.0, slow / noise)
        noise *= out.widening
    scale_root(out.root, noise / scatter)

    forced = kind == PARABOLA or (kind == ELLIPSE) != (discriminant(g) > 0)
    if forced and kind != ANY and not work.restricted and settings.weighting != UNWEIGHTED:
        growth = approach_boundary(data, noise, work, out)
        if known > 0 and out.widening == 0:
            scale_root(out.root, 1 / growth)
        elif not known > 0:
            out.sigma *= growth

    leave_frame(settings, work, out)
    sigma, separation = out.sigma, out.separation
    choose_kind(out, work, 5 * math.sqrt(n) if exact and not (known > 0 or centred) else 0.0)
    if separation != 0:
        out.separation = separation
    if known > 0 or out.widening > 0:
        out.sigma = sigma
    if out.dof == 0:
        out.sigma = math.inf
    return FITTED if math.isfinite(g[0] + g[5] + out.root[0, 0] + out.root[5, 0]) else UNDETERMINED


@compiled_when_hot(lambda flat, starts, *_: 3e-5 * len(flat) + 3e-3 * len(starts))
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
    columns, place = np.empty((3, longest)), np.empty(longest, np.uint16)
    bins = np.empty((3, MOST_BINS))
    for i in range(len(solutions)):
        first, last = starts[i], starts[i + 1]
        n = last - first
        solutions[i].status = _fit_set(
            flat[2 * first : 2 * last],
            (columns[0, :n], columns[1, :n], columns[2, :n], place[:n], relative[first:last]),
            known[i] if len(known) else 0.0,
            centers[2 * i : 2 * i + 2],
            settings[0],
            bins,
            work[0],
            solutions[i],
        )
