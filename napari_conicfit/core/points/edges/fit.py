"""From `EdgePoints` to records. Their calibration, flags, columns and options go with them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...compiled import Array, Floats
from ...edge_points import EdgePoints
from ...paper.conics import CIRCLES, CONICS
from ..diagnostics import contradiction_of_circles
from ..frames import Frames
from ..general import known_table
from ..known.fit import constrain
from ..known.measures import known_positions
from ..outliers.inliers import Inliers, find_inliers
from ..posterior import Posterior, condition_in
from ..record import Record, failed_record
from ..request import FitRequest
from ..solve import NOTHING, PackedSets
from .errors import EdgeFit, Joined, edge_likelihood, fit_joined


def fit_edges(
    edges: Sequence[EdgePoints], request: FitRequest, centers: Floats | None = None
) -> list[Record]:
    """One record for each; a failed one where there is no fit. `centers` (B, 2) are in pixels."""
    reasons = _refusals(edges, request)
    good = [i for i, reason in enumerate(reasons) if not reason]
    usable, fixed = [edges[i] for i in good], None if centers is None else centers[good]
    records = iter(_records(usable, request, fixed) if good else [])
    return [
        _failure(each, reason, request) if reason else next(records)
        for each, reason in zip(edges, reasons, strict=True)
    ]


def _refusals(edges: Sequence[EdgePoints], request: FitRequest) -> list[str]:
    needed = max(request.parameters, 1)
    reasons = [_refusal(each, needed) for each in edges]
    rest = [i for i, reason in enumerate(reasons) if not reason]
    if rest and not _are_sound([edges[i] for i in rest]):
        for i in rest:
            if not _are_sound([edges[i]]):
                reasons[i] = "Edge points and their errors must be finite, and each sigma positive."
    return reasons


def _refusal(edges: EdgePoints, needed: int) -> str:
    if not edges.ok:
        return edges.flags["failed"]
    if len(edges) < needed:
        return f"Too few edge points: {len(edges)}. This fit needs at least {needed}."
    return ""


def _are_sound(edges: list[EdgePoints]) -> bool:
    sigma = np.concatenate([each.sigma for each in edges])
    rest = [x for each in edges for x in (each.points, each.normals, each.shared, each.systematic)]
    return bool(np.isfinite(np.concatenate([sigma, *rest], axis=None)).all() and sigma.min() > 0)


def _options(edges: EdgePoints, request: FitRequest) -> dict[str, Any]:
    """Those with which the points were found, but with what this fit was asked for."""
    options = {**edges.options, "kind": request.kind}
    if request.known or "known" in options:
        options["known"] = request.options.get("known")
    return options | {"robust": True} if request.robust else options


def _failure(edges: EdgePoints, reason: str, request: FitRequest) -> Record:
    with np.errstate(invalid="ignore"):
        points = edges.calibration.to_world(edges.points)
    rest = {"options": _options(edges, request), "columns": edges.columns, "edges": edges}
    return failed_record(reason, points, calibration=edges.calibration, **rest)


def _inliers(edges: EdgePoints, request: FitRequest, center: Floats) -> Inliers:
    one = PackedSets(np.array(edges.points, float), np.array([0, len(edges)]), centers=center)
    request = replace(request, calibration=edges.calibration)
    return find_inliers(one.with_variance(edges.sigma**2), request)


def _records(edges: list[EdgePoints], request: FitRequest, centers: Floats | None) -> list[Record]:
    pixels = [NOTHING] * len(edges) if centers is None else list(centers)
    pairs = list(zip(edges, pixels, strict=True))
    inliers = [_inliers(each, request, center) for each, center in pairs] if request.robust else []
    used = [each[own.keep] for each, own in zip(edges, inliers, strict=True)] if inliers else edges
    world = [each.calibration.to_world(center) for each, center in pairs if len(center)]
    table = known_table(request, np.array(world), len(edges))
    with np.errstate(all="ignore"):
        fit, posterior, doubts = _fit(Joined.of(used), request.kind, table)

    sizes = {each: each.pixel_size for each in {each.calibration for each in edges}}
    numbers = np.transpose([fit.scatter, fit.misfit, fit.roughness, fit.profile_err]).tolist()
    exact_size = posterior.is_fixed("area")
    records = []
    for i, (each, one, ok) in enumerate(zip(edges, posterior.rows(), posterior.ok, strict=True)):
        if not ok:
            reason = "The edge points along this curve fit no conic of the kind asked for."
            records.append(_failure(each, reason, request))
            continue
        size, (scatter, misfit, roughness, profile_err) = sizes[each.calibration], numbers[i]
        flags, columns = {**each.flags, **doubts[i]}, dict(each.columns)
        if fit.rough[i]:
            flags["misfit"] = (
                f"The outline is rough: it departs from this conic by {roughness * size:.2g} "
                f"{each.unit} RMS, beyond pixel noise. The errors allow for that."
            )
        if "profile" in columns:
            columns["profile_err"] = 0.0 if exact_size[i] else profile_err * size
        columns["roughness"] = roughness * size
        points = each.calibration.to_world(np.concatenate([each.points, each.rejected]))
        keep = np.zeros(len(points), dtype=bool)
        keep[: len(each)] = inliers[i].keep if inliers else True
        flags |= inliers[i].flags if inliers else {}
        options = _options(each, request) | ({"center": pixels[i].tolist()} if world else {})
        rest = misfit, each.calibration, options, columns, each
        records.append(Record(one, points, keep, scatter * size, flags, *rest))
    return records


def _fit(
    edges: Joined, kind: str, table: Array | None
) -> tuple[EdgeFit, Posterior, list[dict[str, str]]]:
    fit = fit_joined(edges, CIRCLES if kind == "circle" else CONICS)
    frames = Frames.of(edges.points, edges.runs, known_positions(table))
    if table is None:
        posterior = condition_in(frames, kind, fit.conic, fit.covariance, fit.dof)
        flags: list[dict[str, str]] = [{} for _ in fit.dof]
    else:
        found = constrain(kind, table, edge_likelihood(edges, fit, frames))
        posterior, flags = found.posterior, found.flags
    if kind == "circle":
        free = fit_joined(edges, CONICS)
        others = condition_in(frames, "any", free.conic, free.covariance, free.dof)
        testable = ~fit.rough & (edges.runs.lengths > len(CONICS))
        for i, flag in contradiction_of_circles(others, testable).items():
            flags[i] |= flag
    return fit, posterior, flags
