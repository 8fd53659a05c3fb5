"""Which fits the filters keep: for the dock, and as code for a script."""

from dataclasses import dataclass, field

import numpy as np

from ...core.compiled import Array
from ...core.geometry.measures import MEASURES
from ...results.conic_fits import ConicFits
from .drawing import Drawing


@dataclass(frozen=True)
class Limits:
    """`ranges` has a column, and its least and greatest value or None, for each slider."""

    ranges: list[tuple[str, float | None, float | None]] = field(default_factory=list)
    flagged: bool = False
    cut: bool = False

    def kept(self, drawing: Drawing) -> Array:
        """The rows that pass."""
        everything = np.ones(len(drawing.fits), bool)
        return np.flatnonzero(np.all([everything, *(t for _, t in self._tests(drawing))], axis=0))

    def code(self, drawing: Drawing) -> list[str]:
        """The step that keeps those rows, if any filter is set."""
        tests = [code for code, _ in self._tests(drawing)]
        return [f"fits[{' & '.join(tests)}]"] if tests else []

    def _tests(self, drawing: Drawing) -> list[tuple[str, Array]]:
        tests, shape = list[tuple[str, Array]](), drawing.shape
        if not drawing.ok.any():
            return tests
        for column, low, high in (each for each in self.ranges if each[0] in drawing.table):
            values, measure = drawing.table[column].to_numpy(float), column.removesuffix("_err")
            name = f"fits.to_table()[{column!r}].to_numpy(float)"
            if (
                isinstance(drawing.fits, ConicFits)
                and measure in MEASURES
                and np.isfinite(values).any()
            ):
                name = f"fits.{measure}.{'value' if measure == column else 'std'}"
            tests += [] if low is None else [(f"({name} >= {low!r})", values >= low)]
            tests += [] if high is None else [(f"({name} <= {high!r})", values <= high)]
        if self.flagged:
            tests.append(("~fits.doubtful", ~drawing.doubtful))
        if self.cut and shape is not None and hasattr(drawing.fits, "inside"):
            tests.append((f"fits.inside({shape})", drawing.fits.inside(shape)))
        return tests
