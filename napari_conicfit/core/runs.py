"""Many short lists kept end to end in one array, so that NumPy can treat them all at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Array, Floats


@dataclass(frozen=True, eq=False)
class Runs:
    """Run i is the rows starts[i]:starts[i + 1]. None is empty."""

    starts: Array

    @classmethod
    def of(cls, lengths: ArrayLike) -> "Runs":
        return cls(np.append(0, np.cumsum(lengths, dtype=np.int64)))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Array:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def owner(self) -> Array:
        """The run of each row."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def rank(self) -> Array:
        """Each row's place in its run."""
        return np.arange(self.starts[-1]) - self.starts[self.owner]

    def rows(self, i: int) -> slice:
        return slice(self.starts[i], self.starts[i + 1])

    def select(self, chosen: Array) -> tuple["Runs", Array]:
        """The runs with these indices, and their rows."""
        runs = Runs.of(self.lengths[chosen])
        return runs, self.starts[chosen][runs.owner] + runs.rank

    def beside(self, step: int) -> Array:
        """For each row, the one `step` further on, going round within its run."""
        return self.starts[self.owner] + (self.rank + step) % self.lengths[self.owner]

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts[:-1], dtype=np.result_type(values, float))

    def max(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.starts[:-1])

    def mean(self, values: Floats, weights: Array | None = None) -> Floats:
        """The weighted mean of each run; zero if it has no weight."""
        weights = np.ones(len(values)) if weights is None else weights
        return (self.sum((values.T * weights).T).T / (self.sum(weights) + 1e-300)).T

    def quantile(self, values: Floats, used: Array, level: float = 0.5) -> Floats:
        """That of the `used` values in each run, by the midpoint rule; infinite if none is.

        `values` and `used` may have further axes.
        """
        values = np.where(used, values, np.inf)
        flat = np.vstack([values.reshape(len(values), -1), np.full_like(values[0], np.inf).ravel()])
        found = np.empty((len(self), flat.shape[1]), flat.dtype)
        for chosen, rows, real in self._padded:
            ranked = np.sort(flat[np.where(real, rows, -1)].transpose(0, 2, 1).copy())
            place = level * ((ranked < np.inf).sum(axis=2, keepdims=True) - 1).clip(0)
            both = np.concatenate([np.floor(place), np.ceil(place)], axis=2).astype(int)
            found[chosen] = np.take_along_axis(ranked, both, axis=2).mean(axis=2)
        return found.reshape(len(self), *values.shape[1:])

    @cached_property
    def _padded(self) -> list[tuple[Array, Array, Array]]:
        return list(self.padded())

    def gram(self, left: Floats, right: Floats) -> Floats:
        """leftᵀ right within each run, for (N, ..., J) and (N, ..., K) arrays."""
        found = np.empty((len(self), left.shape[-1], right.shape[-1]))
        if len(self) == 1:
            found[0] = left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])
            return found
        for chosen, rows, real in self._padded:
            a, b = (side.take(rows, axis=0) for side in (left, right))
            a[~real] = 0
            a, b = (side.reshape(len(chosen), -1, side.shape[-1]) for side in (a, b))
            found[chosen] = a.transpose(0, 2, 1) @ b
        return found

    def padded(self) -> Iterator[tuple[Array, Array, Array]]:
        """Runs of like length: their indices, their rows padded alike, and which rows are real."""
        octave = np.ceil(np.log2(self.lengths))
        for each in np.unique(octave):
            chosen = np.flatnonzero(octave == each)
            rank = np.arange(self.lengths[chosen].max())
            real = rank < self.lengths[chosen, None]
            yield chosen, self.starts[chosen, None] + rank * real, real
