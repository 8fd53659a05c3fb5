"""The schema of a fit's edge points."""

from typing import Any

from ...core.edge_points import CrossSection, EdgePoints
from .context import read_context, write_context
from .values import Fields, numbers, packed


def write_edges(edges: EdgePoints) -> dict[str, Any]:
    return write_context(edges) | {
        "dof": numbers(edges.dof),
        "points": packed(edges.points),
        "normals": packed(edges.normals),
        "sigma": packed(edges.sigma),
        "shared": packed(edges.shared),
        "systematic": packed(edges.systematic),
        "rejected": packed(edges.rejected),
        "section": None if edges.section is None else _write_section(edges.section),
    }


def read_edges(fields: Fields) -> EdgePoints:
    points = fields.array("points", None, 2)
    count = len(points)
    return EdgePoints(
        points=points,
        normals=fields.array("normals", count, 2),
        sigma=fields.array("sigma", count),
        shared=fields.array("shared", count, None),
        systematic=fields.array("systematic", count, None),
        dof=fields.number("dof"),
        rejected=fields.array("rejected", None, 2),
        section=_read_section(fields.part("section")) if fields.has("section") else None,
        **read_context(fields),
    )


def _write_section(section: CrossSection) -> dict[str, Any]:
    return {
        "distance": packed(section.distance),
        "brightness": packed(section.brightness),
        "error": packed(section.error),
        "model": packed(section.model),
    }


def _read_section(fields: Fields) -> CrossSection:
    distance = fields.array("distance", None)
    return CrossSection(
        distance=distance,
        brightness=fields.array("brightness", len(distance)),
        error=fields.array("error", len(distance)),
        model=fields.array("model", len(distance)),
    )
