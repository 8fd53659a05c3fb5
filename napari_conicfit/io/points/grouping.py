"""Which rows of a table make one curve: its name, and the frame that it lies in."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.compiled import Floats
from ...core.errors import FitError
from .columns import Columns, list_lines
from .headings import CURVE_NAMES, FRAME_NAMES, numbered_axes, split_heading
from .numbers import is_number

Key = tuple[str, tuple[float, ...]]

_LEAST_POINTS = 3  # Of a circle. Smaller groups of rows are no curves.
_NEARLY_ALL = 0.8  # With more groups a row than this, a column numbers points, not curves.
_LANDMARKS = ("name", "label", "counter")  # These may name a curve, or a point in every frame.
_FLOAT32 = 1e-6  # The relative error of a few operations in single precision.
_FLAT = 0.01  # A depth under this share of the width changes no length by over 5e-5.


def curve_keys(
    table: Columns,
    extent: float,
    group: Sequence[str] | None,
    first_frame: int,
    notes: list[str],
) -> list[Key]:
    """Each row's key. `extent` is the size of the cloud of points.

    The columns are tried in turn: those that name curves, those of frames, and last `id`. One that
    would leave a row to a curve, after those before it, only numbers the points.
    """
    names, count = table.names, len(table.rows)
    axes = numbered_axes(names)[:-2] or [names.index(n) for n in FRAME_NAMES if n in names]
    separating = ("index",) if "shape type" in names else CURVE_NAMES
    named = [names.index(name) for name in separating if name in names]
    chosen = None if group is None else [_find(table, name) for name in group]
    last = [column for column in named if names[column] == "id"]
    order = [c for c in named if c not in last] + axes + last if chosen is None else chosen + axes

    labels: dict[int, list[str]] = {}
    frames: dict[int, list[float]] = {}
    groups: list[tuple[Any, ...]] = [()] * count
    for column in dict.fromkeys(order):
        numeric = column in axes and any(map(is_number, set(table.text(column))))
        values = _places(table, column, extent, first_frame) if numeric else _labels(table, column)
        split = [(*key, value) for key, value in zip(groups, values, strict=True)]
        if column not in (chosen or ()) and _numbers_points(groups, split, values):
            notes += _passed_over(table, column, values, labels if chosen is None else {})
            continue
        groups = split
        (frames if numeric else labels)[column] = values
        notes += _gaps(table, column, numeric)
    if chosen is None:
        if _blocks_are_curves(table, groups):
            labels = {-1: table.blocks} | labels
            groups = [(*key, block) for key, block in zip(groups, table.blocks, strict=True)]
        notes += _unused_groups(table, groups, order)
    titles = [" ".join(filter(None, row)) for row in zip(*labels.values(), strict=True)]
    notes += _near_twins(titles)
    places = list(zip(*(frames[column] for column in axes if column in frames), strict=True))
    return list(zip(titles or [""] * count, places or [()] * count, strict=True))


def _find(table: Columns, name: str) -> int:
    if name in table.header:
        return table.header.index(name)
    if (plain := split_heading(name)[0]) in table.names:
        return table.names.index(plain)
    listed = ", ".join(filter(None, table.header[:20]))
    raise FitError(f"There is no column {name!r} to group by. The columns are {listed}.")


def _labels(table: Columns, column: int) -> list[Any]:
    cells = (unicodedata.normalize("NFC", cell) for cell in table.text(column))
    return [cell.removesuffix(".0") if cell[:-2].isdigit() else cell for cell in cells]


def _near_twins(titles: list[str]) -> list[str]:
    """Warn of names that differ only in their case, their spaces or the form of a letter."""
    spellings: dict[str, list[str]] = {}
    for title in dict.fromkeys(titles):
        plain = " ".join(unicodedata.normalize("NFKC", title).casefold().split())
        spellings.setdefault(plain, []).append(title)
    return [
        f"{' and '.join(map(repr, twins))} are read as separate curves. If they are one, spell "
        "them alike."
        for twins in spellings.values()
        if len(twins) > 1
    ][:3]


def _places(table: Columns, column: int, extent: float, first: int) -> list[Any]:
    values = table.numbers(column)[:, 0] - first
    if (values % 1 > 0).any() and np.isfinite(values).all():
        values = _without_rounding(values, extent, table.names[column] not in ("t", "frame"))
    return [int(value) if value.is_integer() else value for value in values.tolist()]


def _without_rounding(values: Floats, extent: float, is_depth: bool) -> Floats:
    """Make equal the values that differ by rounding alone.

    Arithmetic leaves tiny differences. Printing a constant depth leaves larger ones, but those
    flicker from row to row, where true planes come one after another.
    """
    levels, level = np.unique(values, return_inverse=True)
    span = float(levels[-1]) - float(levels[0])
    flickers = np.count_nonzero(np.diff(level)) >= len(levels) + 1
    tolerance = _FLOAT32 * max(np.abs(levels).max(), extent) if is_depth else 0.0
    if is_depth and flickers and span < min(_FLAT * extent, 0.1):
        tolerance = span
    cluster = np.cumsum(np.r_[False, levels[1:] > levels[:-1] + tolerance])[level]
    sizes = np.bincount(cluster)
    medians = np.sort(values)[np.cumsum(sizes) - (sizes + 1) // 2]
    whole = np.round(medians)
    return np.where(np.abs(medians - whole) <= tolerance, whole, medians)[cluster]


def _numbers_points(before: list[Any], after: list[Any], values: list[Any]) -> bool:
    count, groups = len(after), len(set(after))
    measured = any(isinstance(v, float) and v % 1 > 0 for v in values)  # As a time or a depth is.
    most = count / 2 if measured else _NEARLY_ALL * count
    return groups > len(set(before)) and groups > most


def _passed_over(table: Columns, column: int, values: list[Any], labels: Any) -> list[str]:
    name = table.names[column]
    if name == "z" or column in numbered_axes(table.names):
        return [f"The points vary in {name}; only their x and y are read."]
    landmarks = [table.header[used] for used in labels if table.names[used] in _LANDMARKS]
    if name in FRAME_NAMES and landmarks and len(values) >= _LEAST_POINTS * len(set(values)):
        heading = table.header[column]
        return [
            f"Each {landmarks[0]} is taken as one curve. For a curve in each {heading}, set group "
            f"to {heading!r}."
        ]
    return []


def _gaps(table: Columns, column: int, numeric: bool) -> list[str]:
    name = table.names[column]
    if numeric:
        for row in np.flatnonzero(np.isnan(table.numbers(column))):
            raise FitError(f"Line {table.rows[row][0]}: its {name} is empty. Fill it in.")
    lines = [line for line, cells in table.rows if not cells[column]]
    apart = 0 < len(lines) < len(table.rows)
    return [f"Rows with no {name} form a curve apart: {list_lines(lines)}."] * apart


def _blocks_are_curves(table: Columns, groups: list[Any]) -> bool:
    """Whether a header that is repeated parts rows which nothing else does."""
    parts = Counter(zip(groups, table.blocks, strict=True))
    large = [group for (group, _), size in parts.items() if size >= _LEAST_POINTS]
    return len(large) > len(set(large))


def _unused_groups(table: Columns, groups: list[Any], tried: list[int]) -> list[str]:
    """Warn of a column of words or counting numbers that would cut a curve into several."""
    suspects = []
    for column, heading in enumerate(table.header):
        if column in tried or column in table.measured or not heading:
            continue
        values = _labels(table, column)
        distinct = set(values) - {""}
        if not 2 <= len(distinct) <= len(values) / 2:
            continue
        parts = Counter(zip(groups, values, strict=True))
        sizes = [size for (_, value), size in parts.items() if value]
        large = sum(size for size in sizes if size >= _LEAST_POINTS)
        if len(sizes) <= len(set(groups)) or large < _NEARLY_ALL * len(values):
            continue
        runs = 1 + sum(map(str.__ne__, values, values[1:]))
        counting = all(v.isdecimal() and len(v) < 9 and int(v) <= len(distinct) for v in distinct)
        if counting or runs <= len(parts) or not any(map(is_number, distinct)):
            suspects.append(heading)
    return [
        f"The column {heading!r} looks as if it tells curves apart, but is not used. If it does, "
        f"set group to {heading!r}."
        for heading in suspects[:3]
    ]
