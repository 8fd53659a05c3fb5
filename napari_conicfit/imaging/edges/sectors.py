"""Cut the band round a curve into disjoint sectors, one for each node, and list their pixels."""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, inlined
from .curve import BEND, BEND1, DEPTH, NORMAL_X, NORMAL_Y, X, Y, beside, evaluate

ROW, COLUMN, VALUE, DISTANCE = range(4)  # The rows of a table of pixels.


@compiled
def find_room(nodes: Floats, rivals: Floats, width: float, reach: float, ridge: bool) -> Floats:
    """How far inwards and outwards each sector may reach before it feels another curve.

    A sector stays 2.5 blur widths clear of a rival. Where that would leave too little of the
    outline (nested edges, foam), it reaches half-way to the rival instead.
    """
    count = len(nodes)
    room, halfway = np.empty((count, 2)), np.empty((count, 2))
    margin, cramped = 2.5 * width + 0.5, 0
    least = margin if ridge else 1.5
    for k in range(count):
        ny, nx = nodes[k, NORMAL_Y], nodes[k, NORMAL_X]
        for side in range(2):
            clear = half = limit = reach if side else min(reach, nodes[k, DEPTH])
            for rival in rivals:
                travelled, gap = 0.0, 0.0
                while travelled < half:
                    offset = travelled if side else -travelled
                    y, x = nodes[k, Y] + offset * ny, nodes[k, X] + offset * nx
                    gap = distance_to(rival, y, x)
                    if gap < margin:
                        clear = min(clear, travelled)
                    if gap < travelled:
                        half = (travelled + gap) / 2
                        clear = min(clear, half)
                    travelled += max(0.5, 0.7 * (gap - max(margin, travelled)))
            room[k, side], halfway[k, side] = clear, max(half, min(least, limit))
        cramped += min(room[k, 0], room[k, 1]) < min(2 * width, nodes[k, DEPTH])
    if cramped > 0.5 * count:
        return halfway
    for k in range(count):
        if min(room[k, 0], room[k, 1]) < min(width, nodes[k, DEPTH]):
            room[k, 0] = room[k, 1] = 0.0
    return room


@compiled
def distance_to(curve: Floats, y: float, x: float) -> float:
    """The distance to a conic, from the quadratic that it is along its gradient."""
    value, along_y, along_x = evaluate(curve, y, x)
    square = along_y**2 + along_x**2 + 1e-30
    second = curve[0] * along_y**2 + curve[1] * along_y * along_x + curve[2] * along_x**2
    root = math.sqrt(max(square - 4 * value * second / square, 0.0))
    return 2 * abs(value) / (math.sqrt(square) + root)


@compiled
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


@compiled
def is_spike(pixels: Array, row: int, column: int, excess: float) -> bool:
    """Whether a pixel stands out from most of its neighbours by half of `excess`: a hot pixel."""
    votes = 0
    for y in range(max(row - 1, 0), min(row + 2, pixels.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, pixels.shape[1])):
            votes += 1 if (pixels[row, column] - pixels[y, x]) / excess > 0.5 else -1
    return votes > 0
