"""The schema of a ring pattern. `count` is the number of rings."""

from typing import Any

from ...core.rings.pattern import RingPattern
from .values import Fields, numbers


def write_pattern(pattern: RingPattern) -> dict[str, Any]:
    return {
        "center": numbers(pattern.center),
        "center_covariance": numbers(pattern.center_covariance),
        "center_dof": numbers(pattern.center_dof),
        "squared_radii": numbers(pattern.squares),
        "covariance": numbers(pattern.covariance),
        "blur_error": numbers(pattern.blur),
        "dof": numbers(pattern.dof),
        "profile_distances": numbers(pattern.distances),
        "profile_intensities": numbers(pattern.intensities),
        "profile_rings": numbers(pattern.marks),
    }


def read_pattern(fields: Fields, count: int) -> RingPattern:
    distances = fields.array("profile_distances", None)
    return RingPattern(
        center=fields.array("center", 2),
        center_covariance=fields.array("center_covariance", 2, 2),
        center_dof=float(fields.number("center_dof")),
        squares=fields.array("squared_radii", count),
        covariance=fields.array("covariance", count, count),
        blur=fields.array("blur_error", count),
        dof=float(fields.number("dof")),
        distances=distances,
        intensities=fields.array("profile_intensities", len(distances)),
        marks=fields.array("profile_rings", count),
    )


def pattern_from_version1(old: dict[str, Any]) -> dict[str, Any]:
    """The keys of today, from those of a version 1 file with its arrays as lists."""
    return {
        "center": old["center"],
        "center_covariance": old["center_covariance"],
        "center_dof": old["center_dof"],
        "squared_radii": old["squares"],
        "covariance": old["covariance"],
        "blur_error": old["blur"],
        "dof": old["dof"],
        "profile_distances": old["distances"],
        "profile_intensities": old["intensities"],
        "profile_rings": old["marks"],
    }
