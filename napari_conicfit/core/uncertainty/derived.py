"""`Estimate`s of any function of a conic, of which nothing is known but its values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..compiled import Floats
from ..errors import FitError
from ..geometry.conic import Conic
from ..geometry.kinds import PARABOLA
from ..levels import threshold
from ..paper.parameters import Expansion, covariance_of
from ..points.posterior import Posterior
from .delta_method import hull, is_bent, is_round, is_skewed, quantiles
from .estimate import Estimate
from .likelihood_ratio import WeakestDirection
from .priors import effective_dof, prior_moves
from .propagation import Stencil, near_an_extreme
from .sampling import spread_evenly

#: From one posterior and local coefficients (6, M) near it, to values (..., M).
Function = Callable[[Posterior, Floats], Floats]


def derive(
    batch: Posterior, function: Function | Sequence[Function], shape: tuple[int, ...] | None = None
) -> Estimate:
    """The estimate for each posterior. NaN fills a failed row, and values fewer than `shape`."""
    each_own = [function] * len(batch.mean) if callable(function) else function
    rows = {i: _Derived(batch[i], each_own[i]) for i in np.flatnonzero(batch.code).tolist()}
    if shape is None:
        shape = next((np.shape(row.value) for row in rows.values()), ())
    square = (int(np.prod(shape)),) * 2 if shape else ()
    value, raw, covariance = (
        _fill((len(batch.mean), *each), {i: row.moments[k] for i, row in rows.items()})
        for k, each in enumerate((shape, shape, square))
    )
    return Estimate(value, raw, covariance, partial(_intervals, value.shape, rows))


def of_plain_conics(function: Callable[[Conic], Any], p: Posterior, g: Floats) -> Floats:
    """A user's function of one `Conic`, as a `Function`."""
    code, toward = int(p.code), p.conic.angle or 0.0
    values = [function(Conic(row, p.origin, p.scale, code, toward)) for row in g.T]
    if values[0] is None:
        raise FitError(f"derive: the function gave None. This {p.conic.kind} may lack that.")
    return np.moveaxis(np.array(values, dtype=float), 0, -1)


def _fill(shape: tuple[int, ...], rows: dict[Any, Any]) -> Floats:
    whole = np.full(shape, np.nan)
    for i, part in rows.items():
        whole[(i, *map(slice, np.shape(part)))] = part
    return whole


def _intervals(shape: tuple[int, ...], rows: dict[Any, "_Derived"], level: float) -> Any:
    ends = {i: row.interval(level) for i, row in rows.items()}
    return tuple(_fill(shape, {i: pair[end] for i, pair in ends.items()}) for end in (0, 1))


class _Derived:
    def __init__(self, posterior: Posterior, function: Function) -> None:
        self.posterior, self.function = posterior, function
        stencil = Stencil(posterior[None], posterior.code)
        raw, bias, slopes = stencil.expand(function(posterior, stencil.g[:, :, 0])[..., None])
        self.bent = is_bent(Expansion(raw, bias, slopes)).any()
        if not np.isfinite(slopes).all():
            raise FitError("derive: the function is not finite at the fitted conic, or beside it.")
        self.dof = posterior.dof
        if (moves := prior_moves(posterior[None])) is not None:
            self.dof = effective_dof(posterior, slopes, moves)[..., 0]
        if posterior.code == PARABOLA:
            with np.errstate(all="ignore"):
                bias, slopes = near_an_extreme(bias, slopes)
        self.std = np.sqrt((slopes**2).sum(axis=-2))[..., 0]
        # At a kink, such as a − b has at a circle, the Hessian diverges but the bias does not.
        self.bias = np.clip(bias[..., 0], -self.std, self.std)
        self.value, covariance = raw[..., 0] - self.bias, covariance_of(slopes)[0]
        if posterior.dof == 0:
            self.value, covariance = self.value + self.bias, np.full_like(covariance, np.inf)
        self.moments = self.value, raw[..., 0], covariance

    def interval(self, level: float) -> Floats:
        p = self.posterior
        if p.dof == 0:
            return np.multiply.outer([-np.inf, np.inf], np.ones_like(self.value))
        half = threshold(level, self.dof) * self.std
        ends = np.array([self.value - half, self.value + half])
        if not (self.std.size and (self.bent or is_skewed(p, level))):
            return ends
        found = quantiles(self.function(p, spread_evenly(p)), level)
        if is_round(p, level):
            return hull(ends, found)
        if not self.bent:
            return found
        with np.errstate(all="ignore"):
            line = WeakestDirection(p, level)
        real = np.isfinite(line.conics).all(axis=0)
        values = self.function(p, np.where(real, line.conics, p.mean[:, None]))
        return line.mend(found, np.where(real, values, np.nan))
