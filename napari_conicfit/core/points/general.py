"""Point fits beyond the compiled kernel: with known measures, or with errors that are not round.

The kernel's plain fit still comes first. It refuses bad sets, tells how likely each kind is, and
tests whether the residuals run along the curve.
"""

import numpy as np

from ..compiled import Array, Floats
from ..geometry.kinds import CIRCLE, PARABOLA
from ..kernel.layout import COLLINEAR, FITTED, NOT_FINITE, REPEATED, TOO_FEW
from ..paper.conics import gradient_design
from ..runs import Runs
from .frames import Frames
from .known.fit import Constrained, constrain
from .known.measures import Known, columns_of, known_positions
from .likelihood import PointLikelihood
from .posterior import Posterior
from .request import FitRequest
from .solve import PackedSets, solve

# Points at a time, so that memory stays bounded. A set takes as much as a few points do.
_BLOCK, _SET_COST = 20_000, 20


def solve_any(sets: PackedSets, request: FitRequest) -> Constrained:
    """The kernel's solutions where they suffice, and otherwise the constrained fit's."""
    if request.known is None and sets.covariances is None:
        return Constrained(solve(sets, request), None, [])
    with np.errstate(all="ignore"):  # A failed solution holds anything.
        return _solve_general(sets, request)


def _solve_general(sets: PackedSets, request: FitRequest) -> Constrained:
    solutions = solve(sets, request.plain)
    if sets.covariances is not None:
        solutions = solve(_along_normals(sets, solutions, request), request.plain)
    table = known_table(
        request, request.calibration.to_world(sets.centers.reshape(-1, 2)), len(solutions)
    )
    status, repeated = _check(sets, solutions, request)
    flags: list[dict[str, str]] = [{} for _ in solutions]
    errors = sets.error_roots(request.calibration)
    usable = np.flatnonzero(status == FITTED)
    blocks = np.cumsum(np.diff(sets.starts)[usable] + _SET_COST) // _BLOCK
    for good in np.split(usable, np.flatnonzero(np.diff(blocks)) + 1) if len(usable) else ():
        plain, rows = solutions[good], None if table is None else table[good]
        found = constrain(request.kind, rows, _likelihood(sets, errors, good, plain, rows, request))
        _carry_over(plain, found.solutions, repeated[good])
        solutions[good], status[good] = found.solutions, found.solutions["status"]
        if table is not None:
            table[good] = found.known
        for i, each in zip(good, found.flags, strict=True):
            flags[i] = each
    solutions["status"] = status
    return Constrained(solutions, table, flags)


def known_table(request: FitRequest, centers: Floats, count: int) -> Array | None:
    """What is known of each set, with its fixed centre in the world if there are any."""
    if request.known is None and not len(centers):
        return None
    table = (request.known or Known(())).table(count)
    if len(centers):
        table["value"][:, columns_of("center")] = centers
        table["error"][:, columns_of("center")] = 0.0
    return table


def _along_normals(sets: PackedSets, solutions: Array, request: FitRequest) -> PackedSets:
    """The same sets with round errors, as large as the true ones are across the fitted curves."""
    assert sets.covariances is not None
    runs, p = Runs(sets.starts), Posterior.of(solutions)
    owner, fitted = runs.owner, solutions["status"] == FITTED
    local = (request.calibration.to_world(sets.points) - p.origin[owner]) / p.scale[owner, None]
    normals = (gradient_design(local) @ p.mean[owner, :, None])[..., 0]
    variance = sets.variance_along(normals @ request.calibration.linear)
    return sets.with_variance(np.where(fitted[owner] & (variance > 0), variance, 1.0))


def _check(sets: PackedSets, plain: Array, request: FitRequest) -> tuple[Array, Array]:
    """Each set's status, given that fewer points now suffice; and whether none is to spare."""
    status, needed = plain["status"].copy(), max(request.parameters, 1)
    repeated = np.zeros(len(status), dtype=bool)
    for i in np.flatnonzero((status != FITTED) | (plain["dof"] == 0)):
        points = sets.points[sets.starts[i] : sets.starts[i + 1]]
        distinct = len(np.unique(points, axis=0))
        repeated[i] = distinct == needed < len(points)
        if len(points) < needed:
            status[i] = TOO_FEW
        elif not (np.abs(points) < 1e140).all():
            status[i] = NOT_FINITE
        elif distinct < needed:
            status[i] = REPEATED
        elif distinct > 2 and np.linalg.matrix_rank(points - points[0], rtol=1e-9) < 2:
            status[i] = COLLINEAR
        elif request.known is not None:
            status[i] = FITTED
    return status, repeated


def _likelihood(
    sets: PackedSets,
    errors: Floats,
    good: Array,
    plain: Array,
    table: Array | None,
    request: FitRequest,
) -> PointLikelihood:
    """The errors have unit area on average, so that the variance is σ² in local units."""
    (runs, rows), calibration = Runs(sets.starts).select(good), request.calibration
    frames = Frames.of(calibration.to_world(sets.points[rows]), runs, known_positions(table))
    sigma = sets.known[good] * calibration.pixel_size if len(sets.known) else np.nan
    widened = (plain["status"] == FITTED) & (plain["widening"] > 0)
    sigma = np.where(
        widened, plain["widening"] * (sigma if len(sets.known) else plain["sigma"]), sigma
    )
    return PointLikelihood(
        frames,
        errors[rows],
        (sigma / frames.scale) ** 2,
        np.where(widened, plain["dof"], np.inf),
        curvature_correction=request.curvature_correction,
    )


def _carry_over(plain: Array, found: Array, repeated: Array) -> None:
    """Add what only the plain fit knows."""
    fitted = plain["status"] == FITTED
    found["widening"] = np.where(fitted, plain["widening"], 0.0)
    found["sigma"] /= np.maximum(found["widening"], 1)
    ratio = np.where(np.isinf(plain["dof"]), found["sigma"] / plain["sigma"], 1.0)
    found["scatter"] = np.where(
        fitted & (plain["scatter"] > 0), ratio * plain["scatter"], found["scatter"]
    )
    if found["kind"][0] in (CIRCLE, PARABOLA):
        found["separation"] = np.where(fitted & (plain["dof"] > 1), plain["separation"], 0.0)
    unmeasured = repeated & np.isfinite(found["dof"])
    found["dof"][unmeasured], found["sigma"][unmeasured] = 0, np.inf
