"""The one solver of the small least-squares problems in a measurement, and a quantile for them."""

import numpy as np

from ..core.compiled import Floats, indices, internal
from .records import WEIGHTS

_RIDGE = 1e-9  # Of the diagonal: it keeps terms that repeat one another finite.


@internal
def products(design: Floats, rows: int, count: int, matrix: Floats) -> None:
    """Fill `matrix` with the weighted products of the design's first `rows`, over `count` cells."""
    for j in indices(rows):
        for k in indices(j + np.uint64(1)):
            total = 0.0
            for c in indices(count):
                total += design[WEIGHTS, c] * design[j, c] * design[k, c]
            matrix[j, k] = matrix[k, j] = total
        matrix[j, j] *= 1 + _RIDGE


@internal
def sweep(matrix: Floats, rows: int, unknowns: int) -> None:
    """Solve for the first `unknowns` of the parameters, in place (Goodnight, 1979).

    In their rows, each other column becomes its regression on them, and their own columns minus
    their covariance. The other rows become the products of what those regressions leave. A
    parameter that nothing depends on stays at zero.
    """
    for j in indices(unknowns):
        inverse = 1 / matrix[j, j] if matrix[j, j] > 0 else 0.0
        for a in indices(rows):
            if a != j:
                factor = matrix[a, j] * inverse
                for b in indices(rows):
                    matrix[a, b] -= factor * matrix[j, b]
                matrix[a, j] = factor
        for a in indices(rows):
            matrix[j, a] = matrix[a, j]
        matrix[j, j] = -inverse


@internal
def hold(matrix: Floats, rows: int, j: int, value: float) -> None:
    """Fix swept parameter j, and let those before it follow. The data are the last row."""
    for a in range(j if matrix[j, j] < 0 else 0):
        factor = matrix[a, j] / matrix[j, j]
        matrix[a, rows - 1] -= factor * (matrix[j, rows - 1] - value)
        for b in range(j):
            matrix[a, b] -= factor * matrix[j, b]


@internal
def quantile(design: Floats, count: int, level: float) -> float:
    """That of the first `count` of a design's first row, which it reorders (Hoare's selection)."""
    values = design[0]
    one, low, high = np.uint64(1), np.uint64(0), np.uint64(count)
    wanted = np.uint64(level * (count - 1) + 0.5) if count else low
    while high > low + one:
        pivot, below = values[wanted], low
        for i in range(low, high):  # No branch on the values, which would be mispredicted.
            value = values[i]
            values[i] = values[below]
            values[below] = value
            below += np.uint64(value < pivot)
        if wanted < below:
            high = below
            continue
        low = below
        for i in range(low, high):
            value = values[i]
            values[i] = values[low]
            values[low] = value
            low += np.uint64(not value > pivot)
        if wanted < low:
            return pivot
    return values[wanted] if count else 0.0
