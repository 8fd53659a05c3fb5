"""Points in three dimensions, from delimited text."""

from pathlib import Path

import numpy as np

from ...core.compiled import Floats
from ...core.errors import FitError
from .. import limits
from .cells import decode, text_rows
from .headings import numbered_axes, split_heading
from .numbers import parse_numbers


def read_cloud(path: limits.FilePath) -> tuple[Floats, str]:
    """(z, y, x), and the unit. The columns are headed x, y and z, or as napari heads them.

    With no heading there must be three, which are x, y and z.
    """
    with limits.reading(path, "a file of points"):
        limits.check_file(Path(path), limits.POINT_FILE_BYTES)
        table = text_rows(decode(Path(path).read_bytes(), []))
        if (header := table.header()) is None:
            start, columns, units = (
                next(iter(table.numeric_rows()), len(table.rows)),
                [2, 1, 0],
                {""},
            )
            width = 3
        else:
            names, named = zip(*map(split_heading, table.rows[header][1]), strict=True)
            columns = numbered_axes(list(names)) or [names.index(a) for a in "zyx" if a in names]
            start, units, width = header + 1, {named[k] for k in columns}, len(names)
        rows = table.rows[start:]
        if not rows or len(columns) != 3:
            raise FitError("It needs three columns of numbers: x, y and z.")
        for line, cells in rows:
            if not max(columns) < len(cells) <= width:
                raise FitError(f"Line {line} has {len(cells)} cells, not {width}. Head x, y and z.")
        if len(units) > 1:
            raise FitError("Its columns x, y and z differ in unit. Use one.")
        texts, lines = zip(
            *((cells[k], line) for line, cells in rows for k in columns), strict=True
        )
        points = parse_numbers(texts, lines, table.delimiter).reshape(-1, 3)
        if len(gaps := np.flatnonzero(np.isnan(points).any(axis=1))):
            raise FitError(f"Line {rows[gaps[0]][0]} lacks a coordinate.")
        return points, units.pop() or "px"
