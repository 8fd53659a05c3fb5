"""What a column's heading says that it holds."""

import re
import unicodedata

from ..units import standard_unit

_UNIT = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|/(.*)|[ _](?:in )?(px|pixels?|[µμunmc]?m))", re.I)
_PLACE = r"(?:cent(?:er|re|roid)|pos(?:ition)?|coord(?:inate)?s?|location|point)"
_COORDINATE = re.compile(rf"(?:{_PLACE} ?)?([xyz])(?: ?{_PLACE})?")
_NUMBERED = re.compile(r"(?:axis|centroid) (\d+)")
_SECOND_CHOICES = [("xm", "ym"), ("col", "row"), ("column", "row")]

_ERROR_PAIRS = [
    *((f"y{word}", f"x{word}") for word in (" err", " error", "err", " uncertainty")),
    *((name, name) for name in ("uncertainty", "uncertainty xy")),
]

CURVE_NAMES = (
    *("file", "name", "label", "curve", "group", "set", "dataset", "series", "object"),
    *("contour", "ring", "roi", "track", "particle", "counter", "id"),
)
FRAME_NAMES = ("frame", "t", "slice", "plane", "z")


def split_heading(cell: str) -> tuple[str, str]:
    """The plain name in a heading, and its unit or ''.

    >>> split_heading("Position_X [um]"), split_heading("Curve ID"), split_heading("axis-1")
    (('x', 'µm'), ('curve', ''), ('axis 1', ''))
    """
    name, unit = unicodedata.normalize("NFKC", cell[:200]).strip("#%*: "), ""
    if match := _UNIT.fullmatch(name):
        name, unit = match[1], next(part for part in match.groups()[1:] if part is not None)
    name = re.sub(r"[\s_.\-]+", " ", name.lower()).strip()
    if match := _COORDINATE.fullmatch(name):
        name = match[1]
    return re.sub(r" (id|no|number)$", "", name), unit and standard_unit(unit)


def numbered_axes(names: list[str]) -> list[int]:
    """The columns of napari's axis-0, axis-1, … or regionprops' centroid-0, …, in that order."""
    matches = [(_NUMBERED.fullmatch(name), i) for i, name in enumerate(names)]
    return [i for _, i in sorted((int(match[1]), i) for match, i in matches if match)]


def error_columns(names: list[str]) -> list[int]:
    """The columns of the standard errors in y and in x, which may be one; or none."""
    pair = next((pair for pair in _ERROR_PAIRS if set(pair) <= set(names)), ())
    return [names.index(name) for name in pair]


def coordinate_columns(names: list[str]) -> tuple[list[int], list[int]]:
    """The columns that hold x and those that hold y; none unless there are both."""
    if len(axes := numbered_axes(names)) >= 2 and ("axis 0" in names or "x" not in names):
        return [axes[-1]], [axes[-2]]
    for pair in [("x", "y"), *_SECOND_CHOICES]:
        xs, ys = ([i for i, name in enumerate(names) if name == wanted] for wanted in pair)
        if xs and ys:
            return xs, ys
    return [], []
