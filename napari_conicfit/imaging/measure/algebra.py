"""Small least-squares problems, solved by sweeping their normal equations."""

import numpy as np

from ...core.compiled import Floats, inlined, internal
from .curve import GRADIENT, NORMAL_X, NORMAL_Y, X, Y


@internal
def sweep(matrix: Floats, k: int, floor: float) -> float:
    """Fit parameter `k` of normal equations that have their right side as last row and column.

    Afterwards the last column holds the solution for every parameter swept so far, and their
    block holds minus the covariance. Returns the fall in χ². A pivot under `floor` means that the
    data say nothing of this parameter, which is then held at zero.
    """
    size = len(matrix)
    pivot = matrix[k, k]
    if not pivot > floor:
        hold(matrix, k)
        return 0.0
    gain = matrix[k, size - 1] ** 2 / pivot
    for i in range(size):
        ratio = matrix[i, k] / pivot
        if i != k and ratio != 0:
            for j in range(size):
                matrix[i, j] -= ratio * matrix[k, j]
            matrix[i, k] = ratio
    for j in range(size):
        matrix[k, j] /= pivot
    matrix[k, k] = -1 / pivot
    return gain


@internal
def hold(matrix: Floats, k: int) -> None:
    """Fix parameter `k` at zero."""
    for j in range(len(matrix)):
        matrix[k, j] = matrix[j, k] = 0.0


@internal
def quantile(values: Floats, count: int, fraction: float) -> float:
    """A quantile of the first `count` values, which are reordered; 0 if there are none."""
    if count == 0:
        return 0.0
    rank = min(int(fraction * count), count - 1)
    first, last = 0, count - 1
    while first < last:
        pivot, i, j = values[rank], first, last
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < rank:
            first = i
        if rank < i:
            last = j
    return values[rank]


@inlined
def conic_row(curve: Floats, form: Floats, node: Floats, offset: float, row: Floats) -> None:
    """Write how far each coefficient moves the curve outwards, `offset` pixels from a node.

    The quadratic coefficients are `form` times the first three parameters: the identity for a free
    conic, and a single column for a circle.
    """
    u = node[Y] + offset * node[NORMAL_Y] - curve[6]
    v = node[X] + offset * node[NORMAL_X] - curve[7]
    scale = -1 / node[GRADIENT]
    for j in range(3):
        row[j] = scale * (u * u * form[0, j] + u * v * form[1, j] + v * v * form[2, j])
    row[3], row[4], row[5] = scale * u, scale * v, scale


@internal
def fix_scale(matrix: Floats, curve: Floats, form: Floats, nodes: Floats) -> None:
    """Add the condition that the mean gradient at the nodes is 1: a conic's scale is arbitrary."""
    row = np.zeros(6)
    for node in nodes:
        u, v = node[Y] - curve[6], node[X] - curve[7]
        ny, nx = node[NORMAL_Y] / len(nodes), node[NORMAL_X] / len(nodes)
        for j in range(3):
            row[j] += 2 * u * ny * form[0, j] + (u * nx + v * ny) * form[1, j]
            row[j] += 2 * v * nx * form[2, j]
        row[3] += ny
        row[4] += nx
    weight = 1e3 * (matrix[3, 3] + matrix[4, 4])
    last = len(matrix) - 1
    for i in range(6):
        for j in range(6):
            matrix[i, j] += weight * row[i] * row[j]
        matrix[i, last] += weight * row[i]
        matrix[last, i] = matrix[i, last]


@internal
def solved_curve(matrix: Floats, curve: Floats, form: Floats) -> Floats:
    """The curve that swept normal equations give."""
    solved, last = curve.copy(), len(matrix) - 1
    for i in range(3):
        solved[i] = form[i, 0] * matrix[0, last] + form[i, 1] * matrix[1, last]
        solved[i] += form[i, 2] * matrix[2, last]
        solved[i + 3] = matrix[i + 3, last]
    return solved
