"""What is known of a ring pattern beyond each ring's own conic."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.compiled import Array, Floats


def _unknown(*shape: int) -> Any:
    return field(default_factory=lambda: np.full(shape, np.nan))


@dataclass(frozen=True, eq=False)
class RingPattern:
    """Plain arrays and numbers in world units, saved field by field. The default has no rings.

    Attributes
    ----------
    squares, covariance, dof
        Each ring's r² = ab, and their joint errors. One set of a saddle's fringes has negative
        squares; an open ring on a tilted detector has NaN.
    center, center_covariance, center_dof
        The beam centre; NaN if the rings do not fix it.
    distances, intensities, marks
        The mean profile across the rings, and each ring's place on it.
    """

    squares: Floats = _unknown(0)
    covariance: Floats = _unknown(0, 0)
    dof: float = np.inf
    center: Floats = _unknown(2)
    center_covariance: Floats = _unknown(2, 2)
    center_dof: float = np.inf
    distances: Floats = _unknown(0)
    intensities: Floats = _unknown(0)
    marks: Floats = _unknown(0)

    def subset(self, rows: Array) -> "RingPattern":
        """The same pattern, with only these rings."""
        covariance = self.covariance[np.ix_(rows, rows)]
        return replace(self, squares=self.squares[rows], covariance=covariance, marks=self.marks[rows])
