"""Cut the band round a curve into disjoint sectors, one for each node, and list their pixels."""

import math

from ...core.compiled import Array, Floats, inlined, internal
from .curve import BEND, BEND1, NORMAL_X, NORMAL_Y, X, Y, beside

ROW, COLUMN, VALUE, DISTANCE = range(4)  # The rows of a table of pixels.


@internal
def gather(
    pixels: Array, nodes: Floats, k: int, spacing: float, low: float, high: float, table: Floats
) -> int:
    """List the usable pixels of sector `k` that are `low` to `high` pixels outside the curve.

    The sector lies between the perpendicular bisectors to its neighbours. The distance is that
    to the osculating circle, plus κ′t³/6. Returns how many pixels were written to `table`.
    """
    node = nodes[k]
    y, x, ny, nx, bend = node[Y], node[X], node[NORMAL_Y], node[NORMAL_X], node[BEND]
    back_y, back_x = _stride(nodes, k, -1, spacing)
    next_y, next_x = _stride(nodes, k, 1, spacing)
    back, ahead = (back_y**2 + back_x**2) / 2, (next_y**2 + next_x**2) / 2
    half = math.sqrt(max(back, ahead) / 2) * (1 + abs(bend) * max(high, 0.0)) * 1.1 + 0.1
    top = math.ceil(y + min(low * ny, high * ny) - half)
    bottom = math.floor(y + max(low * ny, high * ny) + half)
    left, right = min(low * nx, high * nx) - half, max(low * nx, high * nx) + half
    count = 0
    for row in range(max(top, 0), min(bottom + 1, pixels.shape[0])):
        dy = row - y
        first, last = _clip(left, right, back_x, back - back_y * dy + 1e-9)
        first, last = _clip(first, last, next_x, ahead - next_y * dy - 1e-9)
        if first > last:
            continue
        stop = min(math.floor(x + last) + 1, pixels.shape[1])
        for column in range(max(math.ceil(x + first), 0), stop):
            dx = column - x
            along, across = dx * ny - dy * nx, dy * ny + dx * nx
            lever = 1 + bend * across
            root = math.sqrt((bend * along) ** 2 + lever**2)
            distance = (2 * across + bend * (along**2 + across**2)) / (1 + root)
            value = pixels[row, column]
            if low <= distance < high and value == value and count < table.shape[1]:
                distance += node[BEND1] * (along / max(lever, 0.5)) ** 3 / 6
                table[ROW, count], table[COLUMN, count] = row, column
                table[VALUE, count], table[DISTANCE, count] = value, distance
                count += 1
    return count


@inlined
def _stride(nodes: Floats, k: int, side: int, spacing: float) -> tuple[float, float]:
    """The step to the neighbouring node, or to where it would be."""
    other = beside(nodes, k, side, spacing)
    if other < 0:
        return -side * spacing * nodes[k, NORMAL_X], side * spacing * nodes[k, NORMAL_Y]
    return nodes[other, Y] - nodes[k, Y], nodes[other, X] - nodes[k, X]


@inlined
def _clip(first: float, last: float, slope: float, bound: float) -> tuple[float, float]:
    """The part of an interval where slope·x ≤ bound."""
    if slope > 0:
        return first, min(last, bound / slope)
    if slope < 0:
        return max(first, bound / slope), last
    return (first, last) if bound >= 0 else (1.0, 0.0)


@internal
def is_spike(pixels: Array, row: int, column: int, excess: float) -> bool:
    """Whether a pixel stands out from most of its neighbours by half of `excess`: a hot pixel."""
    votes = 0
    for y in range(max(row - 1, 0), min(row + 2, pixels.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, pixels.shape[1])):
            votes += 1 if (pixels[row, column] - pixels[y, x]) / excess > 0.5 else -1
    return votes > 0
