"""Records whose fields are columns of one length, so that rows can be picked and joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...core.compiled import Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """Each field is an array with one row for each item, or is itself `Rows`."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, which: Any) -> Self:
        if isinstance(which, np.ndarray) and which.dtype == bool:
            which = np.flatnonzero(which)
        picked = object.__new__(type(self))  # A frozen __init__ would take most of the time.
        vars(picked).update({name: column[which] for name, column in vars(self).items()})
        return picked

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the parts, of which there must be at least one."""
        if len(filled := [part for part in parts if len(part)]) < 2:
            return (filled or parts)[0]
        columns = ([vars(part)[name] for part in filled] for name in vars(filled[0]))
        joined = (c[0].join(c) if isinstance(c[0], Rows) else np.concatenate(c) for c in columns)
        return cls(*joined)


def quantile(values: Floats, share: float) -> Floats:
    """Along the last axis, of the values that are not NaN. NumPy's own loops over the rows."""
    place = share * (np.isfinite(values).sum(axis=-1, keepdims=True) - 1)
    ordered = np.sort(values, axis=-1)
    below, above = (
        np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return (below + place % 1 * (above - below))[..., 0]
