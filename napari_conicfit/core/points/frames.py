"""The local coordinates of many sets of points: centred, and scaled to an RMS radius of 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiled import Floats
from ..geometry.design import gradient_products
from ..paper.conics import conic_design
from ..runs import Runs


@dataclass(frozen=True, eq=False)
class Frames:
    runs: Runs
    origin: Floats
    scale: Floats
    local: Floats

    @classmethod
    def of(cls, points: Floats, runs: Runs, other: Floats | None = None) -> "Frames":
        """A set that is one point takes its scale from its distance to its `other` point."""
        origin = runs.sum(points) / runs.lengths[:, None]
        local = points - origin[runs.owner]
        scale = np.sqrt(runs.sum(np.einsum("ni,ni->n", local, local)) / runs.lengths)
        if other is not None:
            far = np.nan_to_num(np.hypot(*(other - origin).T))
            scale = np.where(scale > 1e-9 * far, scale, far)
        scale = np.where(scale > 0, scale, 1.0)
        return cls(runs, origin, scale, local / scale[runs.owner, None])

    @classmethod
    def of_sets(cls, sets: Sequence[Floats]) -> "Frames":
        return cls.of(np.concatenate(sets), Runs.of([len(each) for each in sets]))

    @cached_property
    def moments(self) -> Floats:
        """The mean of (u², uv, v², u, v) over each set."""
        return self.runs.sum(conic_design(self.local)[:, :5]) / self.runs.lengths[:, None]

    @cached_property
    def metric(self) -> Floats:
        """C, with gᵀCg the mean of |∇Z|² over each set."""
        return gradient_products(self.moments)
