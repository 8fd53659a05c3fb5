"""A number, or an array of them, with its error."""

import html
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..compiled import Floats
from ..errors import FitError
from ..levels import threshold

Interval = Callable[[float], tuple[Any, Any]]


class Estimate:
    """A measured value with its standard error. Fits make these; you only read them.

    Attributes
    ----------
    value
        The value, corrected for bias. `float()` and `np.asarray()` give it.
    raw
        The value for the fitted curve itself, before that correction.
    std
        One standard error for each component.
    covariance
        The variance of a number; (k, k) for k components, taken in row order. In a batch each of
        the four has a leading axis.

    Examples
    --------
    >>> radius = Estimate.symmetric(41.20314, 0.0123**2)
    >>> radius
    41.203 ± 0.012
    >>> [round(float(end), 3) for end in radius.interval()]
    [41.179, 41.227]
    """

    def __init__(self, value: Any, raw: Any, covariance: Any, interval: Interval) -> None:
        self.value, self.raw, self.covariance = value, raw, covariance
        self._interval = interval

    @classmethod
    def symmetric(cls, value: ArrayLike, covariance: ArrayLike, dof: float = np.inf) -> "Estimate":
        """An estimate with no bias, whose errors follow Student's t."""
        mean, spread = np.asarray(value, dtype=float)[()], np.asarray(covariance, dtype=float)[()]
        return cls(mean, mean, spread, _Symmetric(mean, _deviation(mean, spread), dof))

    @cached_property
    def std(self) -> Any:
        return _deviation(self.value, self.covariance)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(low, high), which holds the truth with this probability, for each component.

        It allows for few points and for skew, so prefer it to value ± 2·std.
        """
        if not 0 < level < 1:
            raise FitError(f"level must be a probability such as 0.95, not {level!r}.")
        return self._interval(level)

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise TypeError("This estimate has several components; use np.asarray or .value.")
        return float(self.value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype)

    def __format__(self, spec: str) -> str:
        return _nest(self.value, self.std, spec)

    def __repr__(self) -> str:
        return format(self)

    def _repr_html_(self) -> str:
        return f"<code>{html.escape(repr(self))}</code>"


class _Symmetric:
    def __init__(self, value: Any, std: Any, dof: float) -> None:
        self.value, self.std, self.dof = value, std, dof

    def __call__(self, level: float) -> tuple[Any, Any]:
        half = threshold(level, self.dof) * self.std
        return self.value - half, self.value + half


def _deviation(value: Any, covariance: Any) -> Any:
    if np.shape(covariance) == np.shape(value):
        return np.sqrt(covariance)
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)).reshape(np.shape(value))


def _nest(value: Any, std: Any, spec: str) -> str:
    if np.ndim(value) == 0:
        return f"{value:{spec}} ± {std:{spec}}" if spec else round_to_error(value, std)
    parts = [_nest(value[i], std[i], spec) for i in range(min(len(value), 10))]
    return "(" + ", ".join(parts + ["…"] * (len(value) > 10)) + ")"


def round_to_error(value: float, std: float) -> str:
    """'41.203 ± 0.012': two digits of the error, and the value to the same place."""
    if not (math.isfinite(value) and 0 < std < math.inf):
        return f"{value:.6g} ± {std:g}"
    place = int(f"{std:.1e}".split("e")[1]) - 1
    power = math.floor(math.log10(max(abs(value), std)))
    if -5 < power < 9 and place < 5:
        digits = max(-place, 0)
        return f"{round(value, -place) + 0.0:.{digits}f} ± {round(std, -place):.{digits}f}"
    digits, unit = max(power - place, 0), 10.0**power
    return f"({round(value / unit, digits) + 0.0:.{digits}f} ± {std / unit:.{digits}f})e{power}"


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    """Separate estimates of one measure, along a leading axis."""

    def interval(level: float) -> tuple[Any, Any]:
        ends = [each.interval(level) for each in estimates]
        return np.array([low for low, _ in ends]), np.array([high for _, high in ends])

    value, raw, covariance, std = (
        np.array([getattr(each, name) for each in estimates], float)
        for name in ("value", "raw", "covariance", "std")
    )
    found = Estimate(value, raw, covariance, interval)
    found.std = std
    return found
