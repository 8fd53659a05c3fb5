"""The schema of one fit, as docs/formats/saved-results.md has it, whatever the classes hold."""

from typing import Any

import numpy as np

from ...core.compiled import Array
from ...core.geometry.kinds import KINDS
from ...core.points.known.measures import COMPONENTS, known_from_json, known_to_json
from ...core.points.posterior import Posterior
from ...core.points.record import Record
from .context import read_context, write_context
from .edges import read_edges, write_edges
from .values import Fields, numbers


def write_fit(record: Record) -> dict[str, Any]:
    return write_context(record) | {
        "sigma": numbers(record.sigma),
        "misfit": None if record.misfit is None else numbers(record.misfit),
        "conic": _write_conic(record.posterior),
        "points": numbers(record.points),
        "outliers": np.flatnonzero(~record.inliers).tolist(),
        "edges": None if record.edges is None else write_edges(record.edges),
    }


def read_fit(fields: Fields) -> Record:
    posterior, points = _read_conic(fields.part("conic")), fields.array("points", None, 2)
    inliers = np.ones(len(points), dtype=bool)
    inliers[fields.indices("outliers", len(points))] = False
    if posterior.ok:
        used = points[inliers]
        fields.require(len(used) and np.isfinite(used).all(), "points", "those that were fitted")
    return Record(
        posterior=posterior,
        points=points,
        inliers=inliers,
        sigma=float(fields.number("sigma")),
        misfit=float(fields.number("misfit")) if fields.has("misfit") else None,
        edges=read_edges(fields.part("edges")) if fields.has("edges") else None,
        **read_context(fields),
    )


def _write_conic(posterior: Posterior) -> dict[str, Any]:
    return {
        "requested_kind": KINDS[posterior.kind],
        "origin": numbers(posterior.origin),
        "scale": numbers(posterior.scale),
        "coefficients": numbers(posterior.mean),
        "free_coefficients": numbers(posterior.free),
        "covariance_root": numbers(posterior.root),
        "dof": numbers(posterior.dof),
        "step_from_parabola": numbers(posterior.pencil),
        "separation": numbers(posterior.separation),
        "margin": numbers(posterior.margin),
        "known": _write_known(posterior.known),
    }


def _read_conic(fields: Fields) -> Posterior:
    posterior = Posterior(
        kind=np.int64(KINDS.index(fields.text("requested_kind", KINDS))),
        origin=fields.array("origin", 2),
        scale=fields.number("scale"),
        mean=fields.array("coefficients", 6),
        free=fields.array("free_coefficients", 6),
        root=fields.array("covariance_root", 6, 6),
        dof=fields.number("dof"),
        pencil=fields.array("step_from_parabola", 6),
        separation=fields.number("separation"),
        margin=fields.number("margin"),
        known=_read_known(fields.part("known")) if fields.has("known") else None,
    )
    if not np.isnan(posterior.mean).all():  # As they are if the fit failed.
        for key in ("coefficients", "free_coefficients"):
            fields.require(np.isfinite(fields.array(key, 6)).all(), key, "finite")
        fields.require(np.isfinite(posterior.origin).all(), "origin", "finite")
        fields.require(np.isfinite(posterior.root).all(), "covariance_root", "finite")
        fields.require(0 < posterior.scale < np.inf, "scale", "positive")
        fields.require(posterior.dof >= 0, "dof", "zero or more")
    return posterior


def _write_known(table: Array | None) -> dict[str, Any] | None:
    given = known_to_json(table)
    return given and {
        name: {"value": row["value"], "error": row["error"], "step": numbers(row["pencil"])}
        for name, row in given.items()
    }


def _read_known(fields: Fields) -> Array | None:
    given = {}
    for name in filter(fields.has, COMPONENTS):
        row = fields.part(name)
        value, error = row.number("value"), row.number("error")
        row.require(np.isfinite(value), "value", "finite")
        row.require(0 <= error < np.inf, "error", "zero or more")
        given[name] = {"value": value, "error": error, "pencil": row.array("step", 6)}
    return known_from_json(given)
