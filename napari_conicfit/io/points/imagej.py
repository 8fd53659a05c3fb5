"""ImageJ's Results table: how to know one, and which of its rows are half a pixel off."""

import numpy as np

from ...core.compiled import Floats
from .columns import Columns


def is_imagej(table: Columns, notes: list[str]) -> bool:
    """Two signs of three must say so: its row numbers, its X and Y, and its other measures.

    R numbers rows from 1 too, but under the heading "", in quotes, where ImageJ's is a space.
    ImageJ also has a fixed order of columns, with Area before X.
    """
    header = table.header
    x = next((pair[0] for pair in (("X", "Y"), ("XM", "YM")) if set(pair) <= set(header)), None)
    has_area = "Area" in header
    if x and has_area and header.index("Area") > header.index(x):
        return False
    measured = has_area and ("Mean" in header or "XM" in header)
    if table.lead == '""':
        if x and measured:
            notes.append(
                "It was written by R, but has ImageJ's columns. If these are ImageJ's centroids, "
                "set the origin to 'corner'."
            )
        return False
    numbered = header[0] == "" and table.rows[0][1][0] != "0" and (" " in table.lead or has_area)
    return numbered + bool(x) + measured >= 2


def centroids(table: Columns, notes: list[str]) -> Floats:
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
