"""From a traced pattern to a record for each ring, and what the rings have in common."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.fit.diagnostics import circle_flags
from ...core.fit.posterior import condition
from ...core.record import Record
from ...core.rings.pattern import RingPattern
from .adjustment import adjust, parameter_covariance
from .doubts import center_flags, misfit_of, scatter_flags
from .family import CONCENTRIC, TILTED
from .solution import RingSolution, solve_rings
from .tracing import Trace

_LEAST_ALONE = 8  # Points for a ring with a conic of its own.


def ring_records(
    trace: Trace, calibration: Calibration, options: dict[str, Any]
) -> tuple[list[Record], RingPattern]:
    """Fit the rings together or one by one, as `options` say. They come back inner to outer."""
    ridges, fit = trace.ridges, trace.fit
    counts = np.bincount(ridges.ring, fit.inliers)
    levels = np.bincount(ridges.ring, fit.inliers * fit.family.level(ridges.points)) / counts
    if options["concentric"]:
        groups = [np.arange(ridges.rings)]
    else:
        groups = list(np.flatnonzero(counts >= _LEAST_ALONE)[:, None])
    records, solutions, kept = [], [], []
    for group in groups:
        try:
            solution, found = _fit_group(trace, group, calibration, options)
        except FitError:  # A stretch too straight to fix a conic must not cost the other rings.
            continue
        records += found
        solutions.append(solution)
        kept += list(group)
    if not records:
        return [], RingPattern()

    # The set of a saddle's fringes that opens more nearly along x counts as positive.
    shape = fit.family.shape
    side = -1 if fit.family.saddle and shape[0, 0] > shape[1, 1] else 1
    levels = side * levels[kept]
    values, covariances, blurs = zip(*(solution.squares() for solution in solutions), strict=True)
    sized = [fit.family.saddle or record.posterior.conic.is_closed for record in records]
    signs = np.where(sized, np.sign(levels), np.nan)
    center = (
        (*solutions[0].center(), solutions[0].dof)
        if options["concentric"]
        else _beam_center(trace, calibration)
    )
    distances = np.concatenate([side * sheet.sign * sheet.levels for sheet in trace.sheets])
    intensities = np.concatenate([sheet.profile() for sheet in trace.sheets])
    shown = np.argsort(distances)
    shown = shown[np.isfinite(intensities[shown])]
    pattern = RingPattern(
        signs * np.concatenate(values),
        np.outer(signs, signs) * block_diag(*covariances),
        signs * np.concatenate(blurs),
        float(np.median([solution.dof for solution in solutions])),
        center[0],
        center[1],
        float(center[2]),
        distances[shown] * calibration.pixel_size,
        intensities[shown] * (1 if options["feature"] == "bright" else -1),
        levels * calibration.pixel_size,
    )
    outwards = np.argsort(abs(levels))
    records = [replace(records[i], columns={"ring": number}) for number, i in enumerate(outwards)]
    return records, pattern.subset(outwards)


def _fit_group(
    trace: Trace, group: Array, calibration: Calibration, options: dict[str, Any]
) -> tuple[RingSolution, list[Record]]:
    """One solution for these rings, and a record for each."""
    ridges, fit, kind = trace.ridges, trace.fit, options["kind"]
    chosen = fit.inliers & np.isin(ridges.ring, group)
    used = ridges[chosen]
    traced = replace(fit, residuals=fit.residuals[chosen], variance=fit.variance[chosen])
    solution = solve_rings(used, traced, calibration, kind == "circle")
    flags = center_flags(solution, used, fit.family)
    if kind == "circle":
        free = solve_rings(used, traced, calibration, False)
        flags |= circle_flags(
            condition("any", *free.ring(0), free.dof, calibration.to_world(used.points))
        )
    records = []
    for index, ring in enumerate(group):
        mine, residuals = ridges.ring == ring, solution.residuals[used.ring == index]
        points, inliers = calibration.to_world(ridges.points[mine]), fit.inliers[mine]
        posterior = condition(kind, *solution.ring(index), solution.dof, points[inliers])
        sigma = float(np.sqrt(np.mean(residuals**2))) * calibration.pixel_size
        misfit = misfit_of(residuals, used.variance[used.ring == index])
        own = flags | scatter_flags(solution.widening, misfit)
        records.append(Record(posterior, points, inliers, sigma, own, misfit, calibration, options))
    return solution, records


def _beam_center(trace: Trace, calibration: Calibration) -> tuple[Floats, Floats, float]:
    """The centre of the tilted family through all the rings. One ring cannot fix its tilt."""
    family = trace.fit.family
    if trace.ridges.rings < 2:
        return np.full(2, np.nan), np.full((2, 2), np.nan), np.inf
    fit = adjust(family, trace.ridges, CONCENTRIC if family.saddle else TILTED)
    covariance, dof = parameter_covariance(fit, trace.ridges)
    linear = calibration.linear
    return (
        calibration.to_world(fit.family.center.copy()),
        linear @ covariance[:2, :2] @ linear.T,
        dof,
    )
