"""The fit with known measures: the most likely conic on their surface, and its errors there.

This is the paper's nearest parabola, for any surface. The points are reweighted about the conic
found, since on a short arc it is far from the free one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...compiled import Array, Floats
from ...geometry.conic import Conic
from ...geometry.kinds import CIRCLE, KINDS, PARABOLA
from ...kernel.layout import FITTED, UNDETERMINED
from ...paper.conics import CIRCLES, CONICS
from ..frames import Frames
from ..likelihood import GaussianLikelihood, Likelihood, Quadratic
from ..posterior import Posterior, blank_out, condition, in_frames
from ..request import FitRequest
from .constraints import Constraints, local_units
from .descent import Problem, descend, linearise, normalised
from .flags import contradiction_flags, second_minimum_flags
from .measures import COMPONENTS, columns_of, no_known, parameter_count
from .solutions import conditioned_solutions
from .starts import best_conics

_PASSES = 3  # Of reweighting. With priors, the noise must settle too, which takes twice as many.
_SETTLED = 0.01  # A pass that changes χ², or the variance's logarithm, by less is the last.
_LEAST_DOF = 0.5  # With priors it is fractional. Less than this counts as none.
_DISTINCT = 100.0  # With λ₁ so many times λ₀, the noise is no part of the choice between them.
_EXACT = 1e3  # A fit within so many rounding errors is exact.
_FIRST_VARIANCE = 1e-4  # Local. It is high, so that priors hold until the points show otherwise.


class Constrained(NamedTuple):
    """A `SOLUTION`, a row of `KNOWN` and the flags for each set."""

    solutions: Array
    known: Array | None
    flags: list[dict[str, str]]

    @property
    def posterior(self) -> Posterior:
        return Posterior.of(self.solutions, self.known)


class _Free(NamedTuple):
    """The fit with nothing known: its conic, λ₀, λ₁ − λ₀, and the noise's variance and freedom."""

    g: Floats
    least: Floats
    gap: Floats
    variance: Floats
    dof: Floats


class _Minima(NamedTuple):
    """One or two for each set, which `owner` names. `fitted` is the freedom that each took up."""

    owner: Array
    problem: Problem
    free: _Free
    g: Floats
    cost: Floats
    fitted: Floats


def constrain(kind: str, table: Array | None, data: Likelihood) -> Constrained:
    """Fit each set, given its row of the table of `KNOWN`. With None, only the kind is known."""
    code, given = KINDS.index(kind), no_known(len(data.count)) if table is None else table.copy()
    with np.errstate(all="ignore"):
        minima = _minimise(code, given, data)
        order = np.lexsort((minima.cost, minima.owner))
        first = np.diff(minima.owner[order], prepend=-1) > 0
        best, problem = order[first], minima.problem.rows(order[first])
        spare = data.count - minima.fitted[best]
        dof = np.where(np.isnan(data.variance), spare * (spare > _LEAST_DOF), data.dof)
        solutions, pencils = conditioned_solutions(code, problem, minima.g[best], data, dof)
        scatter = _variance(problem.quadratic, minima.g[best], spare)
        solutions["scatter"] = np.sqrt(scatter) * data.frames.scale
        solutions["status"][~np.isfinite(minima.cost[best])] = UNDETERMINED
        blank_out(solutions, solutions["status"] != FITTED)
        if table is None:
            return Constrained(solutions, None, [{} for _ in best])
        if code == PARABOLA:
            given[:, columns_of("eccentricity")] = 1.0, 0.0, 0.0
        columns = [COMPONENTS.index(name) for name in problem.constraints.values]
        given["pencil"][:, columns] = pencils.mT
        flags = _flags(Posterior.of(solutions, given), minima, best, order[~first], data)
    return Constrained(solutions, given, flags)


def _minimise(code: int, table: Array, data: Likelihood) -> _Minima:
    frames, sets = data.frames, np.arange(len(data.count))
    constraints = Constraints.of(code, table, frames.origin, frames.scale)
    quadratic = data.weigh(sets, None, np.zeros(len(sets)))
    free, estimated = _free_fit(quadratic, code, data.count), np.isnan(data.variance)
    variance = np.where(free.dof > 0, free.variance, _FIRST_VARIANCE)
    problem = Problem(
        quadratic, constraints, free.least, np.where(estimated, variance, data.variance)
    )
    owner, constraints, g = best_conics(problem, free.g, free.gap, data.count)

    count, variance, noise = data.count[owner], problem.variance[owner], free.variance[owner]
    has_priors = len(constraints.exact) < len(constraints.values)
    fixed = np.sum(table["error"][0] == 0)
    fitted = np.full(len(owner), parameter_count(KINDS[code]) - fixed, dtype=float)
    for _ in range(_PASSES * (1 + has_priors)):
        g = np.nan_to_num(normalised(g, frames.metric[owner]), nan=1.0, posinf=1.0, neginf=1.0)
        quadratic, start = data.weigh(owner, g, noise), constraints.snap(g)
        free = _free_fit(quadratic, code, count)
        problem, noise = Problem(quadratic, constraints, free.least, variance), free.variance
        g, cost = descend(problem, start, count)
        if has_priors:  # The points pay only for the share of each measure that they determine.
            fitted = np.einsum("bij,bji->b", linearise(problem, g).inverse, problem.information)
        variance = np.where(estimated[owner], _variance(quadratic, g, count - fitted), variance)
        unsettled = (problem.cost(start) - cost) / variance > _SETTLED
        if has_priors:
            unsettled |= np.abs(variance / problem.variance - 1) > _SETTLED
        if not unsettled.any():
            break
    if len(owner) > len(sets):  # Two minima are compared under the same weight for the priors.
        least = np.full(len(sets), np.inf)
        np.fmin.at(least, owner, variance)
        cost = problem._replace(variance=least[owner]).cost(g)
    return _Minima(owner, problem._replace(variance=variance), free, g, cost, fitted)


def _flags(
    posterior: Posterior, minima: _Minima, best: Array, seconds: Array, data: Likelihood
) -> list[dict[str, str]]:
    problem, g, estimated = minima.problem.rows(best), minima.g[best], np.isnan(data.variance)
    free, quadratic = _Free(*(each[best] for each in minima.free)), problem.quadratic
    squares, least = quadratic.squares(g), free.least
    # Where many conics fit alike, as on a short arc, the best of them fits the noise too. Then
    # only what one step from g can gain is χ², which makes this a score test.
    basis = CIRCLES if problem.constraints.code == CIRCLE else CONICS
    reached = np.fmax(squares - quadratic.gain_of_a_step(g, basis), least)
    least = np.where(free.gap < _DISTINCT * least, reached, least)
    noise = np.where(estimated, np.fmax(least / free.dof, free.variance), data.variance)
    excess = (squares - least) / noise + problem.prior(g)
    tested = np.minimum(len(problem.constraints.values), data.count - minima.fitted[best])
    dof = np.where(estimated, free.dof, data.dof)
    flags = contradiction_flags(posterior, free.g, excess, tested, dof)
    for row, i in zip(seconds, minima.owner[seconds], strict=True):
        # With no freedom to estimate the noise, only another exact fit can be told.
        variance = problem.variance[i] * (1 if posterior.dof[i] else _EXACT)
        behind = (minima.cost[row] - minima.cost[best[i]]) / variance
        flags[i] |= second_minimum_flags(posterior[i], minima.g[row], behind)
    return flags


def _variance(quadratic: Quadratic, g: Floats, dof: Floats) -> Floats:
    """The noise that the conics' residuals show, or else that of rounding."""
    return np.fmax(quadratic.squares(g), quadratic.rounding) / np.maximum(dof, _LEAST_DOF)


def _free_fit(quadratic: Quadratic, code: int, count: Floats) -> _Free:
    basis = CIRCLES if code == CIRCLE else CONICS
    g, gap = quadratic.best(basis)
    dof = np.maximum(count - basis.shape[1] + 1, 0)
    least = np.where(dof > 0, np.nan_to_num(quadratic.squares(g)).clip(0), 0.0)
    variance = np.maximum(least, quadratic.rounding) / np.maximum(dof, 1)
    return _Free(g, least, np.where(count >= basis.shape[1] - 1, gap, 0.0), variance, dof)


def impose(
    request: FitRequest, conic: Conic, covariance: ArrayLike, dof: ArrayLike, points: Any
) -> tuple[Posterior, Any]:
    """`condition`, with what the request knows. Also returns the flags: a list, for a batch."""
    single = conic.local.ndim == 1
    if request.known is None or not len(points):
        posterior = condition(request.kind, conic, covariance, dof, points)
        return posterior, {} if single else [{} for _ in points]
    frames = Frames.of_sets([points] if single else points)
    mean, root = in_frames(frames, conic, covariance)
    data = GaussianLikelihood(frames, mean, root, np.broadcast_to(dof, len(mean)).astype(float))
    found = constrain(request.kind, request.known.table(len(mean)), data)
    return (found.posterior[0], found.flags[0]) if single else (found.posterior, found.flags)


def linearised(request: FitRequest, conic: Conic) -> tuple[Floats, Floats, Floats]:
    """The known measures as K observations of one conic's `local` coefficients, in world units.

    Returns their gradients (K, 6), how far each value is above the conic's own, and their errors.
    """
    table = no_known(1) if request.known is None else request.known.table(1)
    origin, scale = conic.origin[None], np.reshape(conic.scale, 1)
    constraints = Constraints.of(KINDS.index(request.kind), table, origin, scale)
    units = np.array([local_units(name, origin, scale)[1][0] for name in constraints.values])
    with np.errstate(all="ignore"):
        tangents = constraints.tangents(conic.local[None])
        sign = np.sign(tangents.geometry.g[:, 0] @ conic.local)
        slopes = sign * constraints.slopes(tangents)[0, : len(units)] * units[:, None]
        return (
            slopes,
            -constraints.departures(tangents)[0] * units,
            constraints.deviations[0] * units,
        )
