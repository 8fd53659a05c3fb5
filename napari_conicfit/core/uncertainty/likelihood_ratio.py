"""Intervals for a measure that reaches an extreme among the conics that fit.

A short arc fixes a conic in all but one direction s, such as the turn of a parabola's axis. A
measure may rise and fall again along s. Then nearly every draw lies on one side of the extreme, and
the posterior's quantiles miss a true value that is close to it.

So we take the measure as m(s) + ε(s)·y, with s and y unit normal, and keep each value whose level
curve passes within a distance r of the fit. For a straight curve r is 1.96. For a bent one it is
found anew, so that 95% of the fits made from that curve would pass (Feldman and Cousins, 1998).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..compiled import Floats
from ..levels import threshold
from ..points.posterior import Posterior
from .sampling import conics_at

_ALONG = np.linspace(-1, 1, 61)  # The places along s, over their reach.
_UNTURNED = np.sqrt([[1, 0.5, 1, 0.5, 0.5, 1]]).T  # Gives a norm that no rotation changes.
_STEP = 0.01  # Across s, for ε.
_RADII = np.array([[0.75, 0.9, 1.05, 1.2, 1.4]]).T  # The trial r, over that of a straight curve.
_HALF_TURN = np.linspace(0, np.pi, 91)
_CELLS = 10  # In r.
_MARGIN = 1.5  # An extreme so far beyond the interval's own reach no longer matters.


class WeakestDirection:
    """Conics along the direction that a posterior fixes worst, each with five neighbours."""

    def __init__(self, posterior: Posterior, level: float) -> None:
        self.level, self.radius = level, float(threshold(level, np.inf))
        self.s = _ALONG * (self.radius + 3.5)
        axes = np.linalg.svd(_UNTURNED * posterior.root)[2]
        deviates = self.s[:, None, None] * axes[0] + _STEP * np.vstack([0 * axes[0], axes[1:]])
        student = threshold(level, posterior.dof) / self.radius
        #: (6, 6 · places); NaN where the conic is of another kind.
        self.conics = conics_at(posterior, student * deviates.reshape(-1, 6))

    def mend(self, ends: Floats, values: Floats) -> Floats:
        """Replace the `ends` (2, ...) of each component that turns, given its value on `conics`."""
        mended = ends.reshape(2, -1).copy()
        for i, each in enumerate(values.reshape(-1, len(self.s), 6)):
            real: Any = np.isfinite(each).all(axis=1)
            s, m = self.s[real], each[real, 0]
            slope = np.linalg.norm(each[real, 1:] - m[:, None], axis=1) / _STEP
            rising = np.diff(m[np.abs(s) < self.radius + _MARGIN]) > 0
            if real[len(real) // 2] and rising.any() and not rising.all() and slope.all():
                mended[:, i] = -self._upper_end(s, -m, slope), self._upper_end(s, m, slope)
        return mended.reshape(ends.shape)

    def _upper_end(self, s: Floats, m: Floats, slope: Floats) -> float:
        from scipy.interpolate import CubicSpline  # Slow to import, and seldom needed.

        mean = CubicSpline(s, m)
        extremes = np.nan_to_num(mean.derivative().roots(extrapolate=False))
        radii = self.radius * _RADII
        along = np.hstack([radii * np.cos(_HALF_TURN), np.clip(extremes, -radii, radii)])
        across = np.sqrt(np.maximum(radii**2 - along**2, 0))
        values = mean(along.clip(s[0], s[-1])) + across * np.interp(along, s, slope)
        best = np.arange(len(radii)), values.argmax(axis=1)
        ends = np.maximum.accumulate(values[best])[:, None]

        def level_curve(offsets: Floats) -> Floats:
            places = along[best][:, None] + offsets
            height = (ends - mean(places.clip(s[0], s[-1]))) / np.interp(places, s, slope)
            return height - across[best][:, None]

        passing = np.maximum.accumulate(_share_within(level_curve, radii))
        return float(np.interp(self.level, passing, ends[:, 0]))


def _share_within(curve: Callable[[Floats], Floats], radii: Floats) -> Floats:
    """The chance that a unit normal point lies within each radius of its curve y(s)."""
    columns = min(int(3.5 * _CELLS / radii.min()), 200)
    offsets = np.arange(-columns - _CELLS, columns + _CELLS + 1) * radii / _CELLS
    near = np.lib.stride_tricks.sliding_window_view(curve(offsets), 2 * _CELLS + 1, axis=1)
    disc = radii[..., None] * np.sqrt(1 - np.linspace(-1, 1, 2 * _CELLS + 1) ** 2)
    inside = special.ndtr((near + disc).max(axis=2)) - special.ndtr((near - disc).min(axis=2))
    weights = np.exp(-0.5 * offsets[:, _CELLS:-_CELLS] ** 2)
    return (weights * inside).sum(axis=1) / weights.sum(axis=1)
