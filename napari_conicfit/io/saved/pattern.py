"""The schema of a result's ring patterns. `RingPattern` says what each value means."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.points.record import Record
from ...core.rings.pattern import RingPattern, pattern_numbers
from .values import Fields, numbers


def write_patterns(patterns: Mapping[int, RingPattern]) -> list[dict[str, Any]]:
    return [
        {
            "number": number,
            "center": numbers(pattern.center),
            "center_covariance": numbers(pattern.center_covariance),
            "center_dof": numbers(pattern.center_dof),
            "squared_radii": numbers(pattern.squares),
            "covariance": numbers(pattern.covariance),
            "blur_error": numbers(pattern.blur),
            "dof": numbers(pattern.dof),
            "profile_distances": numbers(pattern.distances),
            "profile_intensities": numbers(pattern.intensities),
            "profile_errors": numbers(pattern.intensity_errors),
            "profile_pixels": numbers(pattern.pixel_counts),
            "profile_rings": numbers(pattern.marks),
            "horizon": None if pattern.horizon is None else numbers(pattern.horizon),
        }
        for number, pattern in patterns.items()
    ]


def read_patterns(document: Fields, records: Sequence[Record]) -> dict[int, RingPattern]:
    whole = all(
        type(key or 0) is int
        for record in records
        for key in (record.columns.get("pattern"), record.options.get("pattern_key"))
    )
    document.require(whole, "fits", "given whole numbers in the column pattern")
    owners, patterns = pattern_numbers(records), {}
    for fields in document.parts("patterns"):
        number = fields.number("number")
        fields.require(number.is_integer(), "number", "a whole number")
        patterns[int(number)] = _read_pattern(fields, int(np.count_nonzero(owners == number)))
    document.require(set(owners) <= set(patterns), "patterns", "given for all the rings")
    return patterns


def _read_pattern(fields: Fields, count: int) -> RingPattern:
    distances = fields.array("profile_distances", None)
    errors, pixels = (
        fields.array(key, len(distances)) if fields.has(key) else np.full(len(distances), np.nan)
        for key in ("profile_errors", "profile_pixels")
    )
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
        intensity_errors=errors,
        pixel_counts=pixels,
        marks=fields.array("profile_rings", count),
        horizon=fields.array("horizon", 3) if fields.has("horizon") else None,
    )


def pattern_from_version1(old: dict[str, Any]) -> dict[str, Any]:
    """The keys of today, from those of a version 1 file with its arrays as lists."""
    renamed = {"squares": "squared_radii", "blur": "blur_error", "marks": "profile_rings"}
    renamed |= {"distances": "profile_distances", "intensities": "profile_intensities"}
    return {"number": 0} | {renamed.get(key, key): value for key, value in old.items()}
