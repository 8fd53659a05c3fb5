"""From named columns to curves: which rows belong together, and where their origin is."""

from dataclasses import replace

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from .cells import Cells
from .columns import Columns, find_columns, list_lines
from .headings import CURVE_NAMES, FRAME_NAMES, coordinate_columns, numbered_axes
from .numbers import is_number
from .sets import Curve, ellipse_points

_SUMMARIES = {"total", "sum", "mean", "average", "median", "sd", "min", "max"}


def table_curves(cells: Cells, notes: list[str], find_origin: bool) -> list[Curve]:
    table = find_columns(cells, notes)
    if not table.rows:
        return []
    imagej = _is_imagej(table)
    table = _without_summary(table, notes)
    xs, ys = coordinate_columns(table.names)
    values = table.numbers(*ys, *xs).reshape(-1, 2, len(xs))
    corner = _centroids(table, notes) if imagej and find_origin else np.zeros(len(values))
    keys = _keys(table, imagej, notes)
    curves = []
    for pair, (x, y) in enumerate(zip(xs, ys, strict=True)):
        points, unit = values[:, :, pair], _unit(table, x, y)
        title = _dataset_name(table, min(x, y), pair) if len(xs) > 1 else ""
        groups: dict[tuple[str, tuple[float, ...]], list[int]] = {}
        for row in _complete_rows(table, points, len(xs) > 1, notes).tolist():
            groups.setdefault(keys[row], []).append(row)
        for (name, frame), rows in groups.items():
            curve = Curve(points[rows], f"{title} {name}".strip(), frame, unit, corner[rows])
            curves.append(_drawn_ellipse(curve) if _shape(table, rows[0]) == "ellipse" else curve)
    return curves


def _unit(table: Columns, x: int, y: int) -> str:
    units = {table.units[x], table.units[y]} - {""}
    if len(units) > 1:
        raise FitError(
            f"x is in {table.units[x]} and y in {table.units[y]}. Convert them to one unit, or "
            "take the units out of the header to fit the numbers as they are."
        )
    return units.pop() if units else "px"


def _dataset_name(table: Columns, column: int, pair: int) -> str:
    return "".join(table.above[column : column + 1]) or str(pair + 1)


def _complete_rows(table: Columns, points: Floats, ragged: bool, notes: list[str]) -> Array:
    """The rows that have both coordinates. Datasets side by side may end at different rows."""
    missing = np.isnan(points)
    broken = missing.any(axis=1)
    noted = broken & ~missing.all(axis=1) if ragged else broken
    if lines := [table.rows[row][0] for row in np.flatnonzero(noted)]:
        notes.append(f"Rows with no x or no y are left out: {list_lines(lines)}.")
    return np.flatnonzero(~broken)


def _keys(table: Columns, imagej: bool, notes: list[str]) -> list[tuple[str, tuple[float, ...]]]:
    """Each row's curve name and frame. A column that differs in every row separates nothing."""
    names, count = table.names, len(table.rows)
    separating = ("index",) if "shape type" in names else CURVE_NAMES
    labels, frames = [], []
    for column in (names.index(name) for name in separating if name in names):
        text = [
            cell.removesuffix(".0") if cell[:-2].isdigit() else cell for cell in table.text(column)
        ]
        if len(set(text)) == count > 1:
            continue
        labels.append(text)
        if any(text) and (lines := [row[0] for row in table.rows if not row[1][column]]):
            notes.append(f"Rows with no {names[column]} form a curve apart: {list_lines(lines)}.")
    axes = numbered_axes(names)[:-2]
    for column in axes or [names.index(name) for name in FRAME_NAMES if name in names]:
        text = table.text(column)
        if not any(map(is_number, set(text))):
            labels.append(text)
            continue
        values = table.numbers(column)[:, 0] - imagej  # ImageJ counts slices from 1.
        distinct = len(np.unique(values))
        if distinct == count > 1 or (distinct > max(count / 2, 1) and (values % 1 > 0).any()):
            if axes or names[column] == "z":
                notes.append(f"The points vary in {names[column]}; only their x and y are read.")
            continue
        for row in np.flatnonzero(np.isnan(values)):
            raise FitError(f"Line {table.rows[row][0]}: its {names[column]} is empty. Fill it in.")
        frames.append([int(value) if value.is_integer() else value for value in values.tolist()])
    titles = [" ".join(filter(None, row)) for row in zip(*labels, strict=True)] or [""] * count
    return list(zip(titles, list(zip(*frames, strict=True)) or [()] * count, strict=True))


def _shape(table: Columns, row: int) -> str:
    """The kind of napari shape that a row belongs to, or ''."""
    if "shape type" not in table.names:
        return ""
    return table.rows[row][1][table.names.index("shape type")].lower()


def _drawn_ellipse(curve: Curve) -> Curve:
    """napari stores an ellipse as the corners of the box around it."""
    if len(curve.points) != 4:
        raise FitError(f"The ellipse {curve.name} has {len(curve.points)} corners, not 4.")
    a, b, c, _ = curve.points
    return replace(
        curve, points=ellipse_points((a + c) / 2, (b - a) / 2, (c - b) / 2), corner=False
    )


def _is_imagej(table: Columns) -> bool:
    """Whether this is a Results table: two signs of three must say so."""
    names = set(table.names)
    numbered = table.names[0] == "" and table.rows[0][1][0] != "0"
    spelled = {"X", "Y"} <= set(table.header) or {"XM", "YM"} <= set(table.header)
    measured = {"area", "mean"} <= names or {"area", "xm"} <= names
    return numbered + spelled + measured >= 2


def _without_summary(table: Columns, notes: list[str]) -> Columns:
    """Drop closing rows of totals or statistics, as ImageJ's Results > Summarize appends."""
    rows, lines = list(table.rows), []
    while len(rows) > 1:
        line, cells = rows[-1]
        marked = [i for i, cell in enumerate(cells) if cell.lower().strip(":") in _SUMMARIES]
        if not marked or any(row[marked[0]] == cells[marked[0]] for _, row in rows[:-1]):
            break
        lines.append(line)
        rows.pop()
    if lines:
        notes.append(f"The summary at the end is left out: {list_lines(lines[::-1])}.")
    return replace(table, rows=rows)


def _centroids(table: Columns, notes: list[str]) -> Floats:
    """1 for the rows of a Results table that are centroids of areas, and 0 for points and lines.

    A point has no area and a line has a length. Areas in pixels are whole numbers.
    """
    sizes = {
        name: table.numbers(table.names.index(name))[:, 0]
        for name in ("area", "major", "length")
        if name in table.names
    }
    nowhere = np.zeros(len(table.rows))
    if "area" not in sizes and "major" not in sizes:
        if "counter" not in table.names:
            notes.append(
                "With no Area column these are taken as ImageJ points. If they are centroids, "
                "set the origin to 'corner'."
            )
        return nowhere
    size = sizes["area" if "area" in sizes else "major"]
    areas = np.where(np.isnan(size), (size > 0).any(), size > 0) & ~(
        sizes.get("length", nowhere) > 0
    )
    if (sizes.get("area", nowhere)[areas] % 1 > 0).any():
        notes.append(
            "These centroids are in a calibrated unit that the file does not name. They are read "
            "as they are, and so lie half a pixel too far right and down."
        )
        return nowhere
    return areas.astype(float)
