"""What is known of a ring pattern beyond each ring's own conic."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..compiled import Array, Floats


@dataclass(frozen=True, eq=False)
class RingPattern:
    """Plain arrays and numbers in world units, saved field by field. The default has no rings.

    Attributes
    ----------
    squares, covariance, dof
        Each ring's r² = ab, and their joint errors. One set of a saddle's fringes has negative
        squares; an open ring on a tilted detector has NaN.
    blur
        A further error of the squares, from unknown blur, which moves them all at once.
    center, center_covariance, center_dof
        The beam centre; NaN if the rings do not fix it.
    distances, intensities, marks
        The mean profile across the rings, and each ring's place on it.
    """

    squares: Floats = field(default_factory=lambda: np.full(0, np.nan))
    covariance: Floats = field(default_factory=lambda: np.full((0, 0), np.nan))
    blur: Floats = field(default_factory=lambda: np.full(0, np.nan))
    dof: float = np.inf
    center: Floats = field(default_factory=lambda: np.full(2, np.nan))
    center_covariance: Floats = field(default_factory=lambda: np.full((2, 2), np.nan))
    center_dof: float = np.inf
    distances: Floats = field(default_factory=lambda: np.full(0, np.nan))
    intensities: Floats = field(default_factory=lambda: np.full(0, np.nan))
    marks: Floats = field(default_factory=lambda: np.full(0, np.nan))

    def subset(self, rows: Array) -> "RingPattern":
        """The same pattern, with only these rings."""
        covariance = self.covariance[np.ix_(rows, rows)]
        return replace(
            self,
            squares=self.squares[rows],
            covariance=covariance,
            blur=self.blur[rows],
            marks=self.marks[rows],
        )
