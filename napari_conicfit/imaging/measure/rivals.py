"""Keep each curve off the pixels of the curves around it."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats, internal
from .curve import DEPTH, NORMAL_X, NORMAL_Y, X, Y, evaluate
from .state import (
    Outline,
)

_FARTHEST = 40.0  # Pixels between two outlines beyond which neither looks for the other.
_SAME = 1.2  # Pixels within which two curves are taken to lie on one edge.


def neighbours(centers: Floats, radii: Floats) -> list[Array]:
    """For each of these bounding circles, the indices of the others that come near it."""
    found = KDTree(centers).query_ball_point(centers, 2 * radii + _FARTHEST)
    first = np.repeat(np.arange(len(centers)), [len(others) for others in found])
    second = np.concatenate(found)
    gaps = np.hypot(*(centers[first] - centers[second]).T) - radii[first] - radii[second]
    near = (first != second) & (gaps < _FARTHEST)
    first, second = first[near], second[near]  # The larger of each pair has found the smaller.
    pairs = np.unique(np.append(first * len(centers) + second, second * len(centers) + first))
    starts = np.searchsorted(pairs, np.arange(1, len(centers)) * len(centers))
    return np.split(pairs % len(centers), starts)


@internal
def find_room(outline: Outline, rivals: Floats, width: float, reach: float, room: Floats) -> bool:
    """Fill `room`: how far inwards and outwards each sector may reach, clear of other curves.

    A sector stays 2.5 blur widths clear of a rival. Where that would leave too little of the
    outline (nested edges, foam), it reaches half-way to the rival instead, and True is returned.
    """
    nodes, ridge = outline.nodes, outline.ridge
    count = len(nodes)
    halfway = np.zeros((count, 2))
    distinct = np.zeros(len(rivals), np.bool_)
    for index in range(len(rivals)):
        same, nearest = 0, np.inf
        for k in range(count):
            gap = distance_to(rivals[index], nodes[k, Y], nodes[k, X])
            same, nearest = same + (gap < _SAME), min(nearest, gap)
        distinct[index] = same < 0.5 * count and nearest < 2 * reach
    margin, cramped = 2.5 * width + 0.5, 0
    least = margin if ridge else 1.5
    for k in range(count):
        ny, nx = nodes[k, NORMAL_Y], nodes[k, NORMAL_X]
        for side in range(2):
            clear = half = limit = reach if side else min(reach, nodes[k, DEPTH])
            for index in range(len(rivals)):
                travelled, gap = 0.0, 0.0
                while distinct[index] and travelled < half:
                    offset = travelled if side else -travelled
                    y, x = nodes[k, Y] + offset * ny, nodes[k, X] + offset * nx
                    gap = distance_to(rivals[index], y, x)
                    if gap < margin:
                        clear = min(clear, travelled)
                    if gap < travelled:
                        half = (travelled + gap) / 2
                        clear = min(clear, half)
                    travelled += max(0.5, 0.7 * (gap - max(margin, travelled)))
            room[k, side], halfway[k, side] = clear, max(half, min(least, limit))
        cramped += min(room[k, 0], room[k, 1]) < min(2 * width, nodes[k, DEPTH])
    crowded = cramped > 0.5 * count
    for k in range(count):
        if crowded:
            room[k, 0], room[k, 1] = halfway[k, 0], halfway[k, 1]
        elif min(room[k, 0], room[k, 1]) < min(width, nodes[k, DEPTH]):
            room[k, 0] = room[k, 1] = 0.0
    return crowded


@internal
def distance_to(curve: Floats, y: float, x: float) -> float:
    """The distance to a conic, from the quadratic that it is along its gradient."""
    value, along_y, along_x = evaluate(curve, y, x)
    square = along_y**2 + along_x**2 + 1e-30
    second = curve[0] * along_y**2 + curve[1] * along_y * along_x + curve[2] * along_x**2
    root = math.sqrt(max(square - 4 * value * second / square, 0.0))
    return 2 * abs(value) / (math.sqrt(square) + root)
