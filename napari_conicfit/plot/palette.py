"""A colour for each row of a table, from one of its columns: for the canvas and for figures."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..core.compiled import Array
from ..core.errors import check_choice

#: For numbers. The darkest part of the map is left out, as it would vanish on a dark image.
RAMP = tuple(to_hex(color) for color in colormaps["plasma"](np.linspace(0.2, 1, 32)))
#: For names: Okabe and Ito's colours, which colour-blind readers can tell apart.
NAMED = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7")
PALETTE = (*RAMP, *NAMED, "#999999")  # The last is for a row that has no value.
# Numbers that are names.
_NAMING = ("label", "object", "track", "curve", "pattern", "population", "image")


class Coloring(NamedTuple):
    """Each row's index into `PALETTE`; the ends of the ramp, or else the colour of each name."""

    indices: Array
    limits: tuple[float, float] | None
    names: dict[str, str]


def color_rows(table: pd.DataFrame, column: str) -> Coloring:
    check_choice("column", column, list(table.columns))
    values, missing = table[column], len(PALETTE) - 1
    if values.dtype.kind not in "iuf" or column in _NAMING:
        codes, names = pd.factorize(values, sort=values.dtype != object)
        key = {str(name) or "none": NAMED[i % len(NAMED)] for i, name in enumerate(names)}
        return Coloring(np.where(codes < 0, missing, len(RAMP) + codes % len(NAMED)), None, key)
    numbers = values.to_numpy(float)
    known = np.isfinite(numbers)
    low, high = (numbers[known].min(), numbers[known].max()) if known.any() else (0.0, 0.0)
    steps = (np.where(known, numbers, low) - low) / (high - low or 1) * len(RAMP)
    return Coloring(
        np.where(known, steps.astype(int).clip(0, len(RAMP) - 1), missing), (low, high), {}
    )
