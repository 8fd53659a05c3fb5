"""What the columns that only some rows have are: where they go, and how they scale."""

import re
from collections.abc import Iterable

INTENSITY = re.compile(r"(inside|outside|rim|rim_excess)_\d+(_err)?")
CONTACT_ANGLES = ("contact_angle_left_deg", "contact_angle_right_deg")

# These go last, so that every other column keeps its place between releases.
_TRAILING = (
    "profile",
    "profile_err",
    "width",
    "width_err",
    "roughness",
    "object",
    "pattern",
    "time",
    "edited",
    "scale_err",
    "population",
    "number",
    "condition",
    "image",
    *(name + part for name in CONTACT_ANGLES for part in ("", "_err")),
    *(f"baseline_{axis}{end}" for end in (0, 1) for axis in "xy"),
    "blur_xy",
    "blur_z",
    "height",
    "height_err",
)
_LINE = ("width", "width_err", "height", "height_err")
_LENGTHS = ("profile_err", "width", "width_err", "roughness", "blur_xy", "blur_z")


def trailing(names: Iterable[str]) -> list[str]:
    """Those of the names that follow the measures, in their order."""
    names = list(names)
    order = _TRAILING
    if "height" in names:  # A ring's width came with it.
        order = (*(n for n in _TRAILING[:-2] if "width" not in n), *_LINE)
    return [n for n in order if n in names] + [n for n in names if INTENSITY.fullmatch(n)]


def is_length(column: str) -> bool:
    """Whether it grows with the pixel size, as the rim's excess does."""
    return column in _LENGTHS or column.startswith("rim_excess_")
