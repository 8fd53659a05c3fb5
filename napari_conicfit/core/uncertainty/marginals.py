"""`Estimate`s of the standard measures and of the user's own, for one posterior or a batch."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from ..compiled import Array, Floats
from ..errors import FitError
from ..fit.batch import Batch
from ..fit.posterior import Posterior
from ..geometry.conic import Conic
from ..geometry.kinds import PARABOLA
from ..geometry.measures import MEASURES, SOURCES
from ..levels import threshold
from ..record import Record
from .compiled_moments import axis_moments
from .delta_method import DeltaMethod, hull, is_round, is_skewed, quantiles
from .estimate import Estimate
from .propagation import Stencil, covariance_of
from .sampling import spread_evenly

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
                yield DeltaMethod(self.posterior[taken], code), taken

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
        rows = {i: _Derived(self.posterior[i], function) for i in np.flatnonzero(self.codes)}
        parts = zip(*[row.moments for row in rows.values()], strict=True) if rows else [[]] * 3
        value, raw, covariance = (_fill(len(self.codes), list(rows), part) for part in parts)
        return Estimate(value, raw, covariance, partial(_derived_intervals, len(self.codes), rows))


def only_row(estimate: Estimate) -> Estimate:
    """The estimate of a batch of one, without the batch's axis."""
    parts = (estimate.value[0], estimate.raw[0], estimate.covariance[0])
    return Estimate(*parts, partial(_first_interval, estimate))


def _first_interval(estimate: Estimate, level: float) -> tuple[Any, Any]:
    low, high = estimate.interval(level)
    return low[0], high[0]


def _fill(count: int, rows: list[Any], values: Any) -> Floats:
    values = np.asarray(values, dtype=float)
    whole = np.full((count, *values.shape[1:]), np.nan)
    whole[rows] = values
    return whole


def _derived_intervals(count: int, rows: dict[Any, "_Derived"], level: float) -> tuple[Any, Any]:
    ends = [row.interval(level) for row in rows.values()]
    low, high = (_fill(count, list(rows), [pair[i] for pair in ends]) for i in (0, 1))
    return low, high


class _Derived:
    """A user's function of one conic, of which nothing is known but its values."""

    def __init__(self, posterior: Posterior, function: Callable[[Conic], Any]) -> None:
        self.posterior, self.function = posterior, function
        self.toward = posterior.conic.angle or 0.0
        stencil = Stencil(posterior[None], posterior.code)
        raw, bias, slopes = stencil.expand(self._evaluate(stencil.g[:, :, 0])[..., None])
        if not np.isfinite(slopes).all():
            raise FitError("derive: the function is not finite at the fitted conic, or beside it.")
        self.std = np.sqrt((slopes**2).sum(axis=-2))[..., 0]
        # At a kink, such as a − b has at a circle, the Hessian diverges but the bias does not.
        self.bias = np.clip(bias[..., 0], -self.std, self.std)
        self.value, covariance = raw[..., 0] - self.bias, covariance_of(slopes)[0]
        if posterior.dof == 0:
            self.value, covariance = self.value + self.bias, np.full_like(covariance, np.inf)
        self.moments = self.value, raw[..., 0], covariance

    def _evaluate(self, g: Floats) -> Floats:
        p, code = self.posterior, int(self.posterior.code)
        values = [self.function(Conic(row, p.origin, p.scale, code, self.toward)) for row in g.T]
        if values[0] is None:
            raise FitError(f"derive: the function gave None. This {p.conic.kind} may lack that.")
        return np.moveaxis(np.array(values, dtype=float), 0, -1)

    def interval(self, level: float) -> Floats:
        p = self.posterior
        if p.dof == 0:
            return np.multiply.outer([-np.inf, np.inf], np.ones_like(self.value))
        half = threshold(level, p.dof) * self.std
        ends = np.array([self.value - half, self.value + half])
        bent = (np.abs(self.bias) > 0.025 * self.std).any()
        if not (bent or is_skewed(p, level)):
            return ends
        found = quantiles(self._evaluate(spread_evenly(p)), level)
        return hull(ends, found) if is_round(p, level) else found
