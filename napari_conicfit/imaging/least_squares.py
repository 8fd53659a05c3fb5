"""Many small least-squares problems: their table of unknowns, and the one solver for them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..core.compiled import Floats, indices, internal

_RIDGE = 1e-9  # Of the diagonal: it keeps terms that repeat one another finite.


@dataclass(eq=False)
class Table:
    """Arrays with a row for each item, which are indexed and assigned together."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    def __setitem__(self, rows: Any, other: Self) -> None:
        for column, values in zip(vars(self).values(), vars(other).values(), strict=True):
            column[rows] = values

    def joined(self, other: Self) -> Self:
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, columns))


@internal
def products(design: Floats, weights: Floats, size: int, matrix: Floats) -> None:
    """Fill `matrix` with the weighted products of the design's rows, up to row `size` itself."""
    for j in indices(size + 1):
        for k in indices(j + np.uint64(1)):
            total = 0.0
            for c in indices(len(weights)):
                total += weights[c] * design[j, c] * design[k, c]
            matrix[j, k] = matrix[k, j] = total


@internal
def sweep(matrix: Floats, size: int) -> None:
    """Solve the normal equations whose right side is column `size` (Goodnight, 1979).

    That column becomes the solution, its last entry the sum of squares that is left, and the rest
    minus the covariance. A parameter that nothing depends on stays at zero.
    """
    for j in indices(size):
        matrix[j, j] *= 1 + _RIDGE
    for j in indices(size):
        inverse = 1 / matrix[j, j] if matrix[j, j] > 0 else 0.0
        for a in indices(size + 1):
            if a != j:
                factor = matrix[a, j] * inverse
                for b in indices(size + 1):
                    matrix[a, b] -= factor * matrix[j, b]
                matrix[a, j] = factor
        for a in indices(size + 1):
            matrix[j, a] = matrix[a, j]
        matrix[j, j] = -inverse


@internal
def hold(matrix: Floats, size: int, j: int, value: float) -> float:
    """In a swept matrix, fix parameter j, and let the rest follow. Returns the χ² lost."""
    excess, variance = matrix[j, size] - value, -matrix[j, j]
    matrix[j, size] = value
    if not variance > 0:
        return 0.0
    for a in range(size):
        if a != j:
            factor = -matrix[a, j] / variance
            matrix[a, size] -= factor * excess
            for b in indices(size):
                matrix[a, b] -= factor * matrix[j, b]
    for a in indices(size):
        matrix[j, a] = 0.0
    return excess * excess / variance
