"""From the `EdgePoints` of a pattern's rings to a record for each, and what they have in common."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..edge_points import EdgePoints
from ..errors import FitError
from ..geometry.conic import Conic
from ..geometry.parameters import Geometry
from ..points.diagnostics import circle_flags
from ..points.edges.fit import fit_edges
from ..points.edges.residuals import excess_variance
from ..points.known.fit import impose, linearised
from ..points.posterior import Posterior
from ..points.record import Record
from ..points.request import FitRequest
from .errors import JointErrors, joint_errors, point_variances
from .flags import center_flags, misfits, scatter_flags
from .joint import SHARED, JointFit, RingPoints, fit_jointly
from .pattern import RingPattern

_LEAST_ALONE = 8  # Points for a ring with a conic of its own: three to spare.
_KNOWN_STEPS = 6  # Of Gauss and Newton. Each squares what is left of the last.


class Solved(NamedTuple):
    """`blur` is what one standard deviation of the systematic error adds to the joint vector."""

    points: RingPoints
    weights: Floats
    fit: JointFit
    errors: JointErrors
    blur: Floats

    @property
    def root(self) -> Floats:
        """That of all the errors, with `blur` as its last column."""
        return np.column_stack([self.errors.root, self.blur])


def solve_rings(
    edges: Sequence[EdgePoints], *, circle: bool = False, horizon: Floats | None = None
) -> Solved:
    """The joint fit, reweighted by its own residuals. The options are those of `fit_jointly`.

    Each ring's `shared` errors are its own, while `systematic` is one error for all the rings.
    """
    places, normals, sigma = (
        np.concatenate([getattr(each, name) for each in edges])
        for name in ("points", "normals", "sigma")
    )
    ring = np.repeat(np.arange(len(edges)), [len(each) for each in edges])
    points = RingPoints(places, normals, sigma**2, ring)
    weights, everything = 1 / points.variance, np.ones(len(ring), bool)
    for last in (False, False, True):
        fit = fit_jointly(points, weights, edges[0].calibration, circle=circle, horizon=horizon)
        if not last:
            weights = 1 / point_variances(points, fit.residuals, everything)
    common = np.array([np.sum(each.shared.mean(axis=0) ** 2) for each in edges])
    blur = fit.moved(np.concatenate([each.systematic.sum(axis=1) for each in edges]))
    errors = joint_errors(fit, points, weights, common)
    copies = _copies(edges)
    errors = errors._replace(root=errors.root * np.sqrt(copies), dof=errors.dof / copies)
    return Solved(points, weights, fit, errors, blur)


def _copies(edges: Sequence[EdgePoints]) -> int:
    """How often each measurement is there: twice in a power spectrum."""
    return 1 + bool(edges[0].options.get("mirrored"))


def fit_concentric(
    edges: Sequence[EdgePoints], request: FitRequest, pattern: RingPattern
) -> tuple[list[Record], RingPattern]:
    """One centre and shape for all. `pattern` has the radial profile, and gains the rest."""
    solved = solve_rings(edges, circle=request.kind == "circle")
    offset = _beam_offset(solved.fit, edges, pattern.horizon)
    flags = center_flags(solved.fit, solved.points, solved.weights, float(np.hypot(*offset)))
    if not flags:
        root = np.c_[solved.errors.root, solved.fit.moved(solved.points.normals @ offset)]
        solved = solved._replace(errors=solved.errors._replace(root=root))
    points, _, fit, errors, _ = solved
    calibration, runs = request.calibration, points.runs
    if request.kind == "circle":
        flags |= circle_flags(_posteriors(solve_rings(edges), request.free, edges)[0][0])
    posteriors, contradictions = _posteriors(solved, request, edges)
    vector, root = _with_known(solved, request)
    values, changes = fit.measures(vector), replace(fit, vector=vector).changes(root)

    scatter = np.sqrt(runs.sum(fit.residuals**2) / runs.lengths) * calibration.pixel_size
    excess = excess_variance(fit.residuals, points.variance, runs.lengths - 1.0, runs)
    roughness, misfit = np.sqrt(excess) * calibration.pixel_size, misfits(fit, points)
    records = []
    for k, each in enumerate(edges):
        shown = calibration.to_world(np.concatenate([each.points, each.rejected]))
        records.append(
            Record(
                posteriors[k],
                shown,
                np.arange(len(shown)) < len(each),
                float(scatter[k]),
                {
                    **each.flags,
                    **flags,
                    **contradictions[0],
                    **scatter_flags(errors.widening, misfit[k]),
                },
                float(misfit[k]),
                calibration,
                each.options,
                {**each.columns, "roughness": float(roughness[k])},
                each,
            )
        )
    pattern = pattern.centered(*_center(values.center, changes.center, request), errors.dof)
    return records, pattern.sized(values.squares, changes.squares, errors.dof)


def _beam_offset(fit: JointFit, edges: Sequence[EdgePoints], horizon: Floats | None) -> Floats:
    """The way, in pixels, from the common centre to the beam's, if the rings showed a tilt."""
    if horizon is None or not horizon[:2].any():
        return np.zeros(2)
    beam = solve_rings(edges, horizon=horizon).fit.family.center
    return np.linalg.solve(edges[0].calibration.linear, beam - fit.family.center)


def fit_separately(
    edges: Sequence[EdgePoints], request: FitRequest, pattern: RingPattern
) -> tuple[list[Record], RingPattern]:
    """A conic for each ring that fixes one, and the centre of the tilted family through all."""
    fitted = fit_edges(edges, request)
    rows = [k for k, r in enumerate(fitted) if r.posterior.ok and len(edges[k]) >= _LEAST_ALONE]
    if not rows:
        raise FitError("No ring shows enough of itself to fix a conic of its own.")
    records, saddle = [fitted[k] for k in rows], pattern.horizon is None
    if _copies(edges) > 1:
        wider = [replace(r.posterior, root=r.posterior.root * np.sqrt(2)) for r in records]
        records = [replace(r, posterior=p) for r, p in zip(records, wider, strict=True)]
    if len(edges) > 1:  # One ring cannot fix a tilt.
        solved = solve_rings(edges, horizon=pattern.horizon)
        changes = solved.fit.changes(solved.root).center
        pattern = pattern.centered(
            *_center(solved.fit.family.center, changes, request), solved.errors.dof
        )
    squares, variances = own_squares(records)
    outwards = np.array([edges[k].systematic.sum(axis=1).mean() for k in rows])
    squares[np.isinf(squares)] = np.nan  # A parabola's.
    blur = 2 * np.sqrt(squares) * outwards * request.calibration.pixel_size
    changes = np.vstack([np.diag(np.sqrt(np.maximum(variances - blur**2, variances / 100))), blur])
    squares[[not (saddle or record.posterior.conic.is_closed) for record in records]] = np.nan
    dof = float(np.median([record.posterior.dof for record in records]))
    return records, pattern.with_marks(np.array(rows)).sized(squares, changes, dof)


def own_squares(records: Sequence[Record]) -> tuple[Floats, Floats]:
    """The ab of each record's conic alone, and its variance."""
    posterior, step = Posterior.stack([record.posterior for record in records]), 1e-2
    mean, root = posterior.columns
    with np.errstate(all="ignore"):
        geometries = (Geometry(mean[:, None] + sign * step * root) for sign in (1, -1))
        above, below = (g.semi_major * g.semi_minor * posterior.scale**2 for g in geometries)
        middle = Geometry(mean)
        squares = middle.semi_major * middle.semi_minor * posterior.scale**2
        return squares, (((above - below) / (2 * step)) ** 2).sum(axis=0)


def _center(center: Floats, changes: Floats, request: FitRequest) -> tuple[Floats, Floats]:
    """One that is known exactly comes back as it was given, and not merely to within rounding."""
    known = request.known
    if known and "center" in known.names and not np.any(known.error("center")):
        return np.array(known.value("center")), 0 * changes
    return center, changes


def _posteriors(
    solved: Solved, request: FitRequest, edges: Sequence[EdgePoints]
) -> tuple[Posterior, list[dict[str, str]]]:
    sets = [each.calibration.to_world(each.points) for each in edges]
    return impose(request, *solved.fit.conics(solved.root), solved.errors.dof, sets)


def _with_known(solved: Solved, request: FitRequest) -> tuple[Floats, Floats]:
    """The joint vector and its root, given the known measures, which all the rings share."""
    fit, root, first = solved.fit, solved.root, slice(SHARED.start, SHARED.stop + 1)
    if request.known is None:
        return fit.vector, root
    vector = fit.vector
    for _ in range(_KNOWN_STEPS):
        slopes, misses, errors = linearised(request, Conic(vector[first], fit.origin, fit.scale))
        seen = np.hstack([np.diag(errors), slopes @ root[first]])
        gain = root @ np.linalg.pinv(seen)[len(errors) :]
        vector = fit.vector + gain @ (misses + slopes @ (vector - fit.vector)[first])
    return vector, np.hstack([np.zeros((len(root), len(errors))), root]) - gain @ seen
