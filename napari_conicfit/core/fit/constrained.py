"""The fit with known measures: the most likely conic on their surface, and its errors there.

This is the paper's nearest parabola, for any surface. The points are reweighted about the conic
found, since on a short arc it is far from the free one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array, Floats
from ..geometry.conic import Conic
from ..geometry.kinds import (
    ANY,
    CIRCLE,
    ELLIPSE,
    HYPERBOLA,
    KINDS,
    PARABOLA,
    discriminant,
)
from .constraints import Constraints, local_units
from .descent import RIDGE, Linearised, Problem, descend, linearise, normalised
from .frames import Frames
from .kernel.layout import FITTED, SOLUTION, UNDETERMINED
from .known import COMPONENTS, columns_of, no_known, parameter_count
from .known_flags import contradiction_flags, rival_flags
from .likelihood import GaussianLikelihood, Likelihood, Quadratic, product
from .posterior import Posterior, blank_out, condition, in_frames, truncate_to_kinds
from .request import Request
from .starts import best_conics
from .weighted import CIRCLES, CONICS

_PASSES = 3  # Of reweighting. With priors, the noise must settle too, which takes twice as many.
_SETTLED = 0.01  # A pass that changes χ², or the variance's logarithm, by less is the last.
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


def constrain(kind: str, table: Array | None, data: Likelihood) -> Constrained:
    """Fit each set, given its row of the table of `KNOWN`. With None, only the kind is known."""
    with np.errstate(all="ignore"):
        return _constrain(kind, table, data)


def _constrain(kind: str, table: Array | None, data: Likelihood) -> Constrained:
    frames, code, sets = data.frames, KINDS.index(kind), np.arange(len(data.count))
    given = no_known(len(sets)) if table is None else table
    constraints = Constraints.of(code, given, frames.origin, frames.scale)
    quadratic = data.weigh(sets, None, np.zeros(len(sets)))
    free = _free_fit(quadratic, code, data.count)
    estimated = np.isnan(data.variance)
    variance = np.where(free.dof > 0, free.variance, _FIRST_VARIANCE)
    variance = np.where(estimated, variance, data.variance)
    problem = Problem(quadratic, constraints, free.least, variance)
    owner, constraints, g = best_conics(problem, free.g, free.gap, data.count)

    count, variance, noise = data.count[owner], variance[owner], free.variance[owner]
    has_priors = len(constraints.exact) < len(constraints.values)
    fitted = np.full(len(owner), parameter_count(kind) - np.sum(given["error"][0] == 0), float)
    for _ in range(_PASSES * (1 + has_priors)):
        g = np.nan_to_num(normalised(g, frames.metric[owner]), nan=1.0, posinf=1.0, neginf=1.0)
        quadratic = data.weigh(owner, g, noise)
        free = _free_fit(quadratic, code, count)
        problem = Problem(quadratic, constraints, free.least, variance)
        start = constraints.snap(g)
        g, cost = descend(problem, start, count)
        if has_priors:  # The points pay only for the share of each measure that they determine.
            fitted = np.einsum("bij,bji->b", linearise(problem, g).inverse, problem.information)
        squares = np.maximum(quadratic.squares(g), _rounding(quadratic))
        scatter, noise = squares / np.maximum(count - fitted, 0.5), free.variance
        variance = np.where(estimated[owner], scatter, variance)
        unsettled = (problem.cost(start) - cost) / variance > _SETTLED
        if has_priors:
            unsettled |= np.abs(variance / problem.variance - 1) > _SETTLED
        if not unsettled.any():
            break
    dof = np.where(estimated[owner], (count - fitted) * (count - fitted > 0.5), data.dof[owner])

    best, rivals = _best_and_rivals(owner, cost)
    everything, problem = g, problem._replace(variance=variance).rows(best)
    g, free = g[best], _Free(*(each[best] for each in free))
    solutions, pencils = _solutions(code, problem, g, data, dof[best])
    solutions["scatter"] = np.sqrt(scatter[best]) * frames.scale
    solutions["status"][~np.isfinite(cost[best])] = UNDETERMINED
    blank_out(solutions, solutions["status"] != FITTED)
    if table is None:
        return Constrained(solutions, None, [{} for _ in sets])

    table = table.copy()
    if code == PARABOLA:
        table[:, columns_of("eccentricity")] = 1.0, 0.0, 0.0
    table["pencil"][:, [COMPONENTS.index(name) for name in constraints.values]] = pencils.mT
    posterior = Posterior.of(solutions, table)
    unit = np.where(
        estimated, np.maximum(free.variance, _rounding(problem.quadratic)), data.variance
    )
    excess = (problem.quadratic.squares(g) - free.least) / unit + problem.prior(g)
    tested = np.minimum(len(constraints.values), data.count - fitted[best])
    flags = contradiction_flags(
        posterior, free.g, excess, tested, np.where(estimated, free.dof, data.dof)
    )
    for row in rivals:
        i = owner[row]
        behind = (cost[row] - cost[best[i]]) / max(
            variance[best[i]], 1e3 * unit[i] * (dof[row] == 0)
        )
        flags[i] |= rival_flags(posterior[i], everything[row], behind)
    return Constrained(solutions, table, flags)


def _rounding(quadratic: Quadratic) -> Floats:
    """The sum of squares that rounding alone can give."""
    return RIDGE / 10 * np.einsum("bii->b", quadratic.scatter)


def _free_fit(quadratic: Quadratic, code: int, count: Floats) -> _Free:
    basis = CIRCLES if code == CIRCLE else CONICS
    g, gap = quadratic.best(basis)
    dof = np.maximum(count - basis.shape[1] + 1, 0)
    least = np.where(dof > 0, np.nan_to_num(quadratic.squares(g)).clip(0), 0.0)
    variance = np.maximum(least, _rounding(quadratic)) / np.maximum(dof, 1)
    return _Free(g, least, np.where(count >= basis.shape[1] - 1, gap, 0.0), variance, dof)


def _best_and_rivals(owner: Array, cost: Floats) -> tuple[Array, Array]:
    order = np.lexsort((cost, owner))
    first = np.diff(owner[order], prepend=-1) > 0
    return order[first], order[~first]


def _solutions(
    code: int, problem: Problem, g: Floats, data: Likelihood, dof: Floats
) -> tuple[Array, Floats]:
    """The posteriors about the conics g, and their pencils, at an RMS gradient of 1."""
    frames, constraints, line = data.frames, problem.constraints, linearise(problem, g)
    size = np.sqrt(product(frames.metric, g))[:, None]
    root = _root(problem, line)
    g, root, pencils = g / size, root / size[..., None], line.pencils / size[..., None]
    across = np.eye(6) - g[..., None] * (frames.metric @ g[..., None]).mT
    root, pencils = across @ root, across @ pencils

    rows = np.zeros(len(g), SOLUTION)
    rows["kind"], rows["origin"], rows["scale"], rows["dof"] = (
        code,
        frames.origin,
        frames.scale,
        dof,
    )
    rows["mean"], rows["free"], rows["root"] = g, g, root
    rows["sigma"] = np.where(dof > 0, np.sqrt(problem.variance) * frames.scale, np.inf)
    size = np.einsum("bii->b", problem.quadratic.scatter)
    loose = ~(RIDGE * size * np.einsum("bii->b", line.inverse) < 0.1)  # Only the ridge holds it.
    rows["status"] = np.where(loose | ~np.isfinite(root).all(axis=(1, 2)), UNDETERMINED, FITTED)
    if code == PARABOLA:
        rows["pencil"] = pencils[..., list(constraints.values).index("eccentricity")]
    elif constraints.meets_parabolas:
        truncate_to_kinds(rows, frames)
        rows["mean"] = normalised(constraints.snap(rows["mean"]), frames.metric)
    else:  # The kind is certain, but its measures still diverge where the discriminant vanishes.
        change = 4 * (g[:, :1] * root[:, 2] + g[:, 2:3] * root[:, 0]) - 2 * g[:, 1:2] * root[:, 1]
        rows["margin"] = (
            np.abs(discriminant(g.T)) / np.linalg.norm(change, axis=1) * (1 + (code == CIRCLE))
        )
        rows["separation"] = np.copysign(np.inf, discriminant(g.T))
        if code == ANY:
            rows["kind"] = np.where(constraints.side > 0, ELLIPSE, HYPERBOLA)
    return rows, pencils


def _root(problem: Problem, line: Linearised) -> Floats:
    """That of variance·Y S Y, from the points, and Σ (pencil·error)(pencil·error)ᵀ, from priors."""
    values, vectors = np.linalg.eigh(problem.quadratic.scatter)
    points = line.inverse @ (vectors * np.sqrt(values.clip(0) * problem.variance[:, None])[:, None])
    both = np.concatenate([points, line.pencils * problem.constraints.deviations[:, None]], axis=2)
    return np.asarray(np.linalg.qr(both.mT, mode="r")).mT


def impose(
    request: Request, conic: Conic, covariance: ArrayLike, dof: ArrayLike, points: Any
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


def linearised(request: Request, conic: Conic) -> tuple[Floats, Floats, Floats]:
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
