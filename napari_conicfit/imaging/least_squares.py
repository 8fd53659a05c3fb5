"""Many small least-squares problems at once: their table of unknowns, and one step of each."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..core.compiled import Floats

_PINNED = 1e12  # Against a diagonal of 1, this holds a parameter still.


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
