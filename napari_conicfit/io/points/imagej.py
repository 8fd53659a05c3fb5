"""ImageJ's Results table: how to know one, and which of its rows are half a pixel off."""

import numpy as np

from ...core.compiled import Floats
from .columns import Columns


def is_imagej(table: Columns, notes: list[str]) -> bool:
    """Whether it has ImageJ's measures, and either its row numbers or its spelling and order.

    R numbers rows from 1 too, but under the heading "", where ImageJ's heading is a space.
    """
    header, names = table.header, set(table.names)
    x = next((pair[0] for pair in (("X", "Y"), ("XM", "YM")) if set(pair) <= set(header)), None)
    measured = "area" in names and bool(names & {"mean", "xm"})
    numbered = header[0] == "" and table.rows[0][1][0] != "0"
    if numbered and " " in table.lead:
        return bool(x) or "area" in names
    if x is None or "Area" not in header:
        return False
    in_order, from_r = header.index("Area") < header.index(x), table.lead == '""'
    if measured and in_order and not from_r:
        return True
    if measured or (numbered and in_order and not from_r):
        notes.append(
            "It has ImageJ's columns, but another program wrote it. If these are ImageJ's "
            "centroids, set the origin to 'corner'."
        )
    return False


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
