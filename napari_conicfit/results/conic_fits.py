"""Many fitted conics, as users see them."""

import html
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core.compiled import Array, Floats
from ..core.fit.batch import Batch
from ..core.fit.posterior import Posterior
from ..core.geometry.conic import Conic
from ..core.inputs import as_positions
from ..core.record import Record, common_unit
from ..core.uncertainty.estimate import Estimate
from ..core.uncertainty.marginals import Marginals
from ..io.encoding import Contents
from .base import Result
from .conic_fit import ConicFit
from .painting import paint_labels

_SHOWN = 30


class ConicFits(Result, Sequence[ConicFit]):
    """A sequence of `ConicFit`, which has their attributes too, with a leading axis.

    Index it with a number for one fit, or with a slice, indices or a Boolean array for fewer
    fits. Where a fit failed, `ok` is False, its values are NaN and its `flags` say why.

    Attributes
    ----------
    notes
        Sentences about the result as a whole, such as why it is empty.
    """

    def __init__(self, records: Iterable[Record] = (), notes: Iterable[str] = ()) -> None:
        self._records: Sequence[Record] = records if isinstance(records, Batch) else list(records)
        self.notes = tuple(notes)

    def _contents(self) -> Contents:
        return Contents("ConicFits", self._records, self.notes)

    def __len__(self) -> int:
        return len(self._records)

    @overload
    def __getitem__(self, index: int) -> ConicFit: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Array) -> "ConicFits": ...
    def __getitem__(self, index: Any) -> "ConicFit | ConicFits":
        if isinstance(index, int | np.integer):
            return ConicFit(self._records[int(index)])
        rows = np.arange(len(self))[index]
        if rows.ndim != 1:
            raise IndexError("Index fits with a number, a slice, indices or a Boolean array.")
        return self._subset(rows)

    def _subset(self, rows: Array) -> "ConicFits":
        return ConicFits([self._records[i] for i in rows], self.notes)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and any(name in columns for columns in self._columns):
            return np.array([columns.get(name) for columns in self._columns])
        return object.__getattribute__(self, name)

    @property
    def _columns(self) -> list[Any]:
        return [record.columns for record in self._records]

    @property
    def _posterior(self) -> Posterior:
        return self._marginals.posterior

    @cached_property
    def _marginals(self) -> Marginals:
        return Marginals.of(self._records)

    def _estimate(self, name: str) -> Estimate | None:
        return self._marginals.get(name)

    @property
    def sigma(self) -> Floats:
        if isinstance(self._records, Batch):
            return self._records.solutions["sigma"].copy()
        return np.array([record.sigma for record in self._records], dtype=float)

    @property
    def misfit(self) -> Floats:
        """NaN for fits that did not come from an image."""
        return np.array([record.misfit for record in self._records], dtype=float)

    @property
    def points(self) -> list[Floats]:
        return [fit.points for fit in self]

    @property
    def inliers(self) -> list[Array]:
        return [fit.inliers for fit in self]

    @property
    def flags(self) -> list[dict[str, str]]:
        return [fit.flags for fit in self]

    @property
    def unit(self) -> str:
        """The unit of the fits; if they differ, their units joined by commas."""
        return common_unit(self._records)

    def derive(self, function: Callable[[Conic], Any]) -> Estimate:
        """An `Estimate` of any function of each conic: see `ConicFit.derive`."""
        return self._marginals.derive(function)

    def z_score(self, points: ArrayLike) -> Floats:
        """(B, ...): each fit's `z_score` of the same points."""
        return self._for_each(ConicFit.z_score, as_positions(points))

    def distance(self, points: ArrayLike) -> Floats:
        """(B, ...): each fit's `distance` to the same points."""
        return self._for_each(ConicFit.distance, as_positions(points))

    def _for_each(self, method: Callable[[ConicFit, Floats], Floats], points: Floats) -> Floats:
        found = np.array([method(fit, points) for fit in self])
        return found.reshape(len(self), *points.shape[:-1])

    def outline(self, n: int = 200) -> list[list[Floats]]:
        """Each fit's `outline`."""
        return [fit.outline(n) for fit in self]

    def sample(self, n: int = 1, rng: np.random.Generator | int | None = None) -> Floats:
        """(B, n, 6): each fit's `sample`, or NaN where it has no posterior."""
        rng, found = np.random.default_rng(rng), np.full((len(self), n, 6), np.nan)
        for i in np.flatnonzero(self.dof > 0).tolist():
            found[i] = self[i].sample(n, rng)
        return found

    def to_labels(self, shape: Sequence[int]) -> Array:
        """An image of this shape, in pixels, with each ellipse or circle filled.

        Fit i is painted as i + 1, or as its `label` if it came from one. Smaller ones lie on top.
        """
        return paint_labels(self._records, shape)

    def _title(self) -> str:
        failed = int((~self.ok).sum())
        title = f"{type(self).__name__}: {len(self)} fit{'s' * (len(self) != 1)}"
        return " ".join([title + (f", of which {failed} failed." if failed else "."), *self.notes])

    def _first_rows(self) -> Any:
        from ..io.table import readable_table

        return readable_table(self[:_SHOWN].to_table())

    def __repr__(self) -> str:
        lines = [self._title(), self._first_rows().to_string()] if len(self) else [self._title()]
        return "\n".join(lines + ["…"] * (len(self) > _SHOWN))

    def _repr_html_(self) -> str:
        table = self._first_rows().to_html() if len(self) else ""
        return f"<p>{html.escape(self._title())}</p>{table}" + "<p>…</p>" * (len(self) > _SHOWN)
