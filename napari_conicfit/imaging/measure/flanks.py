"""Pin the two levels with the flat pixels beyond the blur, where they agree with the rest.

An error in the levels moves every point. With a band W wide in all, it raises the variance of the
radius by 1/(1 − 2√π·s/W): twice at ±3.5s, and a sixth at ±12s. So each sector has a cell on either
side, which counts as one heavy pixel.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, inlined, internal
from .curve import DEPTH
from .profile import BLUR, FLANKS, LEVELS, PARAMETERS, TERMS, core_reach, level_at, light_terms
from .sectors import COLUMN, ROW, VALUE, gather
from .state import (
    LIVE,
    Outline,
    Sectors,
)

_COUNT, _Y, _X, _MEAN = range(4)


@inlined
def flank_reach(blur: float) -> float:
    return 12 * blur + 3


@internal
def read_flanks(
    pixels: Array, outline: Outline, model: Floats, solution: Floats, sectors: Sectors, noise: float
) -> Floats:
    """The cells (sector, side, [count, y, x, mean]). A cell that is not flat has count 0."""
    curve, nodes, spacing, size = outline.curve, outline.nodes, outline.spacing, outline.size
    states, room, spreads = sectors.states, sectors.room, sectors.spreads
    count = len(nodes)
    blur = math.sqrt(model[BLUR] + math.hypot(model[BLUR + 1], model[BLUR + 2]))
    near, far = core_reach(blur), flank_reach(blur)
    cells, odd = np.zeros((count, 2, 4)), np.zeros(count, np.bool_)
    table, terms = np.empty((4, int(6 * (spacing + 1) * far))), np.empty(TERMS)
    for side in range(2):
        if spreads[side] > 0:
            continue
        for k in range(count):
            odd[k] = states[k] != LIVE
            low, high = near, min(far, room[k, 1])
            if side == 1:
                low, high = -min(far, room[k, 0], 0.85 * nodes[k, DEPTH]), -near - 0.5
            if odd[k] or low >= high:
                continue
            found, cell = gather(pixels, nodes, k, spacing, low, high, table), cells[k, side]
            if found == 0:
                continue
            y, x = table[ROW, found // 2], table[COLUMN, found // 2]
            level, slope_y, slope_x = level_at(model, side, curve, size, y, x)
            miss = 0.0
            for i in range(found):
                dy, dx = table[ROW, i] - y, table[COLUMN, i] - x
                residual = table[VALUE, i] - level - slope_y * dy - slope_x * dx
                if residual**2 < 25 * noise:
                    miss += residual
                    cell[_COUNT] += 1
                    cell[_Y] += table[ROW, i]
                    cell[_X] += table[COLUMN, i]
                    cell[_MEAN] += table[VALUE, i]
            used = max(cell[_COUNT], 1.0)
            for j in range(_Y, _MEAN + 1):
                cell[j] /= used
            light_terms(curve, size, cell[_Y], cell[_X], terms)
            variance, at = noise / used, LEVELS + TERMS * side
            for i in range(TERMS):
                for j in range(TERMS):
                    variance -= terms[i] * solution[at + i, at + j] * terms[j]
            odd[k] = found - used > 1 + 0.06 * found or (miss / used) ** 2 > 3.3**2 * variance
        for k in range(count):
            if odd[k - 1] or odd[k] or odd[(k + 1) % count]:
                cells[k, side, _COUNT] = 0.0
    return cells


@internal
def add_flanks(
    matrix: Floats, cells: Floats, outline: Outline, model: Floats, spreads: Floats, noise: float
) -> None:
    """Add the cells to the normal equations, on each side whose level is smooth."""
    curve, size = outline.curve, outline.size
    row, places = np.ones(TERMS + 2), np.full(TERMS + 2, PARAMETERS)
    for side in range(2):
        if spreads[side] > 0:
            continue
        for j in range(TERMS):
            places[j] = LEVELS + TERMS * side + j
        places[TERMS] = FLANKS + side
        for k in range(len(cells)):
            cell = cells[k, side]
            if cell[_COUNT] == 0:
                continue
            light_terms(curve, size, cell[_Y], cell[_X], row)
            level = level_at(model, side, curve, size, cell[_Y], cell[_X])[0]
            row[TERMS + 1] = cell[_MEAN] - level - model[FLANKS + side]
            for i in range(TERMS + 2):
                for j in range(TERMS + 2):
                    matrix[places[i], places[j]] += cell[_COUNT] / noise * row[i] * row[j]
