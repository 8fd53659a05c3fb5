"""`Estimate`s of the standard measures and of the user's own, for one posterior or a batch."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from ..compiled import Array, Floats
from ..geometry.conic import Conic
from ..geometry.kinds import PARABOLA
from ..geometry.measures import MEASURES, SOURCES
from ..points.batch import Batch
from ..points.posterior import Posterior
from ..points.record import Record
from .compiled_moments import axis_moments
from .delta_method import DeltaMethod
from .derived import derive, of_plain_conics
from .estimate import Estimate

_BLOCK = 512  # Conics at a time, so that the intermediate arrays stay in the cache.
_AXES = ("center", "semi_major", "semi_minor", "angle")


def _companions(name: str) -> tuple[str, ...]:
    """The measures to compute along with this one, since they share most of the work."""
    return _AXES if name in _AXES else (name,)


class Marginals:
    """The measures of a batch of any kinds, each computed once. NaN marks a row that has none.

    `solutions` are the same posteriors as the kernel left them, which saves packing them again.
    """

    def __init__(self, posterior: Posterior, solutions: Array | None = None) -> None:
        self.posterior, self.codes, self.solutions = posterior, posterior.code, solutions
        self.present = [code for code in SOURCES if (self.codes == code).any()]
        self._moments: dict[str, list[Floats]] = {}
        self._intervals: dict[tuple[str, float], Floats] = {}

    @classmethod
    def of(cls, records: Sequence[Record]) -> "Marginals":
        if isinstance(records, Batch):
            return cls(Posterior.of(records.solutions, records.known), records.solutions)
        return cls(Posterior.stack([record.posterior for record in records]))

    @cached_property
    def _patterns(self) -> Any:
        """For each row, a number for which measures are known and which exactly; 0 for none."""
        if self.posterior.known is None:
            return 0
        errors = self.posterior.known["error"]
        return (np.isfinite(errors) + 1 * (errors > 0)) @ 3 ** np.arange(errors.shape[1])

    def _estimators(self, wanted: Any = True) -> Iterator[tuple[DeltaMethod, slice | Array]]:
        for code, pattern in product(self.present, np.unique(self._patterns)):
            rows = np.flatnonzero((self.codes == code) & (self._patterns == pattern) & wanted)
            for start in range(0, len(rows), _BLOCK):
                block = slice(start, start + _BLOCK)
                taken = block if len(rows) == len(self.codes) else rows[block]
                alone = len(self.codes) == 1
                yield self._only if alone else DeltaMethod(self.posterior[taken], code), taken

    @cached_property
    def _only(self) -> DeltaMethod:
        """A single fit keeps its own, as it is small and all the measures need it."""
        return DeltaMethod(self.posterior[:1], self.present[0])

    def _blank(self, name: str) -> list[Floats]:
        shape = (1, 2) if name == "foci" and self.present == [PARABOLA] else MEASURES[name].shape
        square = (int(np.prod(shape)),) * 2 if shape else ()
        return [np.full((len(self.codes), *each), np.nan) for each in (shape, shape, square)]

    def _compute(self, names: tuple[str, ...]) -> None:
        if names == _AXES:
            solutions = self.posterior.packed() if self.solutions is None else self.solutions
            table = np.full((len(self.codes), 3, 6), np.nan)
            codes = (
                self.codes if self.posterior.known is None else self.codes * (self._patterns == 0)
            )
            left = ~axis_moments(solutions, codes, table)
            found = {name: list(table[:, :, j].T) for j, name in enumerate(names[1:], 2)}
            found["center"] = [table[:, 0, :2], table[:, 1, :2], table[:, 2, [[0, 5], [5, 1]]]]
        else:
            found, left = {name: self._blank(name) for name in names}, True
        for estimator, rows in self._estimators(left):
            for name in SOURCES[estimator.code].keys() & found.keys():
                for whole, part in zip(found[name], estimator.moments(name), strict=True):
                    whole[(rows, *map(slice, part.shape[1:]))] = part
        self._moments.update(found)

    def interval(self, name: str, level: float) -> tuple[Floats, Floats]:
        if (name, level) not in self._intervals:
            found = {each: np.array(self._blank(each)[:2]) for each in _companions(name)}
            for estimator, rows in self._estimators():
                wanted = SOURCES[estimator.code].keys() & found.keys()
                for each, part in estimator.intervals(wanted, level).items():
                    found[each][(slice(None), rows, *map(slice, part.shape[2:]))] = part
            self._intervals.update({(each, level): ends for each, ends in found.items()})
        low, high = self._intervals[name, level].copy()
        return low, high

    def get(self, name: str) -> Estimate | None:
        """The estimate, or None if some conics were fitted and none of them has this measure."""
        if self.present and not any(name in SOURCES[code] for code in self.present):
            return None
        if name not in self._moments:
            self._compute(_companions(name))
        value, raw, covariance = (each.copy() for each in self._moments[name])
        return Estimate(value, raw, covariance, partial(self.interval, name))

    def derive(self, function: Callable[[Conic], Any]) -> Estimate:
        return derive(self.posterior, partial(of_plain_conics, function))


def only_row(estimate: Estimate, count: int | None = None) -> Estimate:
    """The estimate of a batch of one, without the batch's axis; or its first `count` entries."""
    index: Any = 0 if count is None else (0, slice(count))
    value, covariance = estimate.value[index], estimate.covariance[0]
    if count is not None:
        covariance = covariance[: value.size, : value.size]
    return Estimate(value, estimate.raw[index], covariance, partial(_interval_at, estimate, index))


def _interval_at(estimate: Estimate, index: Any, level: float) -> tuple[Any, Any]:
    low, high = estimate.interval(level)
    return low[index], high[index]
