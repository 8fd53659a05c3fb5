"""Many small least-squares problems at once: their table of unknowns, and one step of each."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..core.compiled import Floats, indices, internal

_PINNED = 1e12  # Against a diagonal of 1, this holds a parameter still.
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


def balanced(normal: Floats) -> tuple[Floats, Floats]:
    """Normal matrices scaled to a diagonal of 1, and the scale. An empty column stays at zero."""
    diagonal = np.einsum("bii->bi", normal)
    scale = (diagonal > 0) / np.sqrt(np.maximum(diagonal, 1e-300))
    matrix = normal * scale[:, None] * scale[..., None]
    np.einsum("bii->bi", matrix)[:] = 1 + 1e-7
    return matrix, scale


def bounded_step(
    normal: Floats, gradient: Floats, low: Floats | None = None, high: Floats | None = None
) -> Floats:
    """Solve the normal equations; hold what would leave its bounds there, and solve again."""
    matrix, scale = balanced(normal)
    step = scale * np.linalg.solve(matrix, (scale * gradient)[..., None])[..., 0]
    if low is None or high is None:
        return step
    held = step.clip(low, high)
    pinned = _PINNED * (held != step)
    if not pinned.any():
        return step
    np.einsum("bii->bi", matrix)[:] += pinned
    target = scale * gradient + pinned * held / np.where(scale > 0, scale, np.inf)
    return (scale * np.linalg.solve(matrix, target[..., None])[..., 0]).clip(low, high)


@internal
def regress(design: Floats, weights: Floats, size: int, matrix: Floats) -> None:
    """Regress row `size` of the design on the rows before it, and leave `matrix` as `sweep` does."""
    for j in range(size + 1):
        for k in range(j + 1):
            total = 0.0
            for c in indices(len(weights)):
                total += weights[c] * design[j, c] * design[k, c]
            matrix[j, k] = matrix[k, j] = total
    sweep(matrix, size)


@internal
def sweep(matrix: Floats, size: int) -> None:
    """Solve the normal equations whose right side is column `size` (Goodnight, 1979).

    That column becomes the solution, and the rest minus its covariance. A parameter that nothing
    depends on stays at zero.
    """
    for j in range(size):
        matrix[j, j] *= 1 + _RIDGE
    for j in range(size):
        inverse = 1 / matrix[j, j] if matrix[j, j] > 0 else 0.0
        for a in range(size + 1):
            if a != j:
                factor = matrix[a, j] * inverse
                for b in range(a + 1):
                    if b != j:
                        matrix[a, b] = matrix[b, a] = matrix[a, b] - factor * matrix[j, b]
        for a in range(size + 1):
            matrix[a, j] = matrix[j, a] = matrix[a, j] * inverse
        matrix[j, j] = -inverse


@internal
def confine(matrix: Floats, size: int, j: int, low: float, high: float) -> None:
    """In a swept matrix, hold parameter j at a bound that it has passed, and let the rest follow."""
    excess = matrix[j, size] - min(max(matrix[j, size], low), high)
    if excess == 0 or not matrix[j, j] < 0:
        return
    for a in range(size):
        if a != j:
            factor = matrix[a, j] / matrix[j, j]
            matrix[a, size] -= factor * excess
            for b in range(size):
                matrix[a, b] -= factor * matrix[j, b]
    for a in range(size):
        matrix[j, a] = 0.0
    matrix[j, size] -= excess
