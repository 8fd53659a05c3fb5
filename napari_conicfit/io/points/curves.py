"""From named columns to curves: their points, errors, unit and origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ..units import convert
from .cells import Cells
from .columns import Columns, find_columns, list_lines
from .grouping import curve_keys
from .headings import coordinate_columns, error_columns
from .imagej import centroids, is_imagej
from .sets import Curve, ellipse_points

_SUMMARIES = {"total", "sum", "mean", "average", "median", "sd", "min", "max"}
_ERROR_RANGE = (1e-150, 1e150)  # Those whose squares are positive, finite numbers.


def table_curves(
    cells: Cells, notes: list[str], find_origin: bool, group: Sequence[str] | None
) -> list[Curve]:
    table = find_columns(cells, notes)
    if not table.rows:
        return []
    imagej = is_imagej(table, notes)
    table = _without_summary(table, notes)
    xs, ys = coordinate_columns(table.names)
    values = table.numbers(*ys, *xs).reshape(-1, 2, len(xs))
    corner = centroids(table, notes) if imagej and find_origin else np.zeros(len(values))
    finite = values[np.isfinite(values).all(axis=(1, 2))]
    extent = 2 * float(np.ptp(finite / 2, axis=0).max()) if len(finite) else 0.0
    keys = curve_keys(table, extent, group, int(imagej), notes)  # ImageJ counts slices from 1.
    curves = []
    for pair, (x, y) in enumerate(zip(xs, ys, strict=True)):
        points, unit = values[:, :, pair], _unit(table, x, y)
        title = _dataset_name(table, min(x, y), pair) if len(xs) > 1 else ""
        groups: dict[tuple[str, tuple[float, ...]], list[int]] = {}
        complete = _complete_rows(table, points, len(xs) > 1, notes)
        errors = _errors(table, unit, complete, notes) if len(xs) == 1 else None
        for row in complete.tolist():
            groups.setdefault(keys[row], []).append(row)
        for (name, frame), rows in groups.items():
            curve = Curve(points[rows], f"{title} {name}".strip(), frame, unit, corner[rows])
            curve = curve if errors is None else replace(curve, errors=errors[rows])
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
        rows, are = ("1 row", "is") if len(lines) == 1 else (f"{len(lines)} rows", "are")
        notes.append(f"{rows} with no x or no y {are} left out: {list_lines(lines)}.")
    return np.flatnonzero(~broken)


def _errors(table: Columns, unit: str, rows: Array, notes: list[str]) -> Floats | None:
    """Each row's standard errors in y and x, if every one of `rows` has them."""
    columns = error_columns(table.names)
    if not columns:
        return None
    headings = " and ".join(dict.fromkeys(table.header[column] for column in columns[::-1]))
    try:
        factors = [convert(1.0, table.units[column] or unit, unit) for column in columns]
        errors = table.numbers(*columns) * factors
    except FitError as error:
        notes.append(f"The errors in {headings} are not used. {error}")
        return None
    usable = (errors > _ERROR_RANGE[0]) & (errors < _ERROR_RANGE[1])
    if lines := [table.rows[row][0] for row in rows if not usable[row].all()]:
        notes.append(f"The errors in {headings} are not used: see {list_lines(lines)}.")
        return None
    return errors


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
        curve,
        points=ellipse_points((a + c) / 2, (b - a) / 2, (c - b) / 2),
        corner=False,
        errors=None,
    )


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
    return replace(table, rows=rows, blocks=table.blocks[: len(rows)])
