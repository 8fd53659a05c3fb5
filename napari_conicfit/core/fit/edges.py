"""The fit of `EdgePoints`: the weighted fit, with the errors that the points share added to it.

An error that moves point i by sᵢ moves the conic by R Σ mᵢsᵢ/σᵢ², where R is the root of its
covariance and mᵢ are the fit's modes. Each such move is one more column of that root.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from ..edge_points import EdgePoints
from ..record import Record, failed_record
from ..runs import Runs
from .diagnostics import circle_flags
from .posterior import Posterior, condition
from .request import Request
from .residuals import exceeds, excess_variance, slow_scatter
from .weighted import CIRCLES, CONICS, fit_weighted, rough_conics

__all__ = ["fit_edges", "rough_conics"]

_LEAST_ROUGHNESS = 0.03  # Pixels. In a drawing without noise, less is the pixel grid's doing.
_MISFIT = 1.5  # Up to this, scatter is as likely to come from the noise's model as from the shape.


class _Fits(NamedTuple):
    """For each set. `scatter`, `roughness` and `profile_err` are in pixels."""

    posterior: Posterior
    scatter: Floats
    misfit: Floats
    roughness: Floats
    profile_err: Floats
    rough: Floats


def fit_edges(edges: Sequence[EdgePoints], request: Request) -> list[Record]:
    """One record for each, in its own calibration. One that cannot be fitted gives a failure."""
    reasons = [_refusal(each, request) for each in edges]
    usable = [each for each, reason in zip(edges, reasons, strict=True) if not reason]
    records = iter(_records(usable, request) if usable else [])
    return [
        _failure(each, reason, request) if reason else next(records)
        for each, reason in zip(edges, reasons, strict=True)
    ]


def _refusal(edges: EdgePoints, request: Request) -> str:
    if not edges.ok:
        return edges.flags["failed"]
    if len(edges) < request.parameters:
        return f"Too few edge points: {len(edges)}. This fit needs at least {request.parameters}."
    total = edges.points.sum() + edges.normals.sum() + edges.shared.sum() + edges.systematic.sum()
    if not (np.isfinite(total + edges.sigma.sum()) and edges.sigma.min() > 0):
        return "The edge points and their errors must be finite, and each sigma positive."
    return ""


def _failure(edges: EdgePoints, reason: str, request: Request) -> Record:
    return failed_record(
        reason,
        edges.calibration.to_world(edges.points),
        calibration=edges.calibration,
        options={"kind": request.kind, **edges.options},
        columns=edges.columns,
        edges=edges,
    )


def _records(edges: list[EdgePoints], request: Request) -> list[Record]:
    fits = _fit(edges, request.kind)
    free = _fit(edges, "any").posterior if request.kind == "circle" else None
    records = []
    for i, each in enumerate(edges):
        posterior, size = fits.posterior[i], each.calibration.pixel_size
        if not posterior.ok:
            reason = "The edge points along this curve fit no conic of the kind asked for."
            records.append(_failure(each, reason, request))
            continue
        flags = dict(each.flags)
        if fits.rough[i]:
            flags["misfit"] = (
                f"The outline is rough: it departs from this conic by {fits.roughness[i] * size:.2g}"
                f" {each.unit} RMS, beyond pixel noise. The errors allow for that."
            )
        elif free is not None and len(each) > len(CONICS):
            flags |= circle_flags(free[i])
        errors = {"profile_err": fits.profile_err[i] * size} if "profile" in each.columns else {}
        errors["roughness"] = fits.roughness[i] * size
        points = each.calibration.to_world(np.concatenate([each.points, each.rejected]))
        records.append(
            Record(
                posterior,
                points,
                np.arange(len(points)) < len(each),
                float(fits.scatter[i] * size),
                flags,
                float(fits.misfit[i]),
                each.calibration,
                {**each.options, "kind": request.kind},
                {**each.columns, **{name: float(value) for name, value in errors.items()}},
                each,
            )
        )
    return records


def _fit(edges: list[EdgePoints], kind: str) -> _Fits:
    runs, basis = Runs.of([len(each) for each in edges]), CIRCLES if kind == "circle" else CONICS
    sets = [each.calibration.to_world(each.points) for each in edges]
    points, owner = np.concatenate(sets), runs.owner
    # In the world, a step of one pixel along each normal.
    directions = np.concatenate([each.normals @ each.calibration.linear.T for each in edges])
    own = np.concatenate([each.sigma for each in edges]) ** 2
    known_to, dof = np.array([each.dof for each in edges]), runs.lengths - basis.shape[1] + 1.0

    fit = fit_weighted(points, directions, own, runs, basis)
    chi2, excess = runs.sum(fit.residual**2 / own), excess_variance(fit.residual, own, dof, runs)
    rough = exceeds(chi2, dof, np.where(known_to > 0, known_to, dof)) & (dof > 0)
    variance = own + (excess * rough)[owner]
    if rough.any():
        fit = fit_weighted(points, directions, variance, runs, basis)

    # The errors stand unless the slow waves of the residuals contradict them.
    sigma = np.sqrt(variance)
    slow, waves = slow_scatter(fit.residual / sigma, fit.modes / sigma[:, None], runs)
    measured = (rough | (known_to == 0) | exceeds(slow, waves, known_to)) & (waves >= 2)
    floor = np.where(known_to > 0, runs.mean(own / variance, 1 / variance), 0.0)
    factor = np.where(measured, np.maximum(slow / waves.clip(1), floor), 1.0)
    freedom = np.where(measured, waves, np.where(known_to > 0, known_to, dof.clip(1)))

    moves = np.einsum("bij,bkj->bik", fit.root, fit.root) * factor[:, None, None]
    profile_err, pulls = np.zeros(len(edges)), fit.modes / variance[:, None]
    for i, each in enumerate(edges):
        rows = runs.rows(i)
        shared = fit.root[i] @ (pulls[rows].T @ np.hstack([each.shared, each.systematic]))
        moves[i] += shared @ shared.T
        weights = 1 / variance[rows]
        profile_err[i] = np.linalg.norm(weights @ each.systematic) / weights.sum()

    used = runs.lengths / dof.clip(1)
    misfit, roughness = np.sqrt(chi2 / dof.clip(1)), np.sqrt(excess)
    return _Fits(
        condition(kind, fit.conic, moves, freedom, sets),
        np.sqrt(runs.mean(fit.residual**2, 1 / variance) * used),
        misfit,
        roughness,
        profile_err,
        rough & (misfit > _MISFIT) & (roughness > _LEAST_ROUGHNESS),
    )
