"""The estimates of the standard measures, for a batch of posteriors of one kind.

The same measures are known in all of them, if any are.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..compiled import Floats
from ..geometry.kinds import CIRCLE, ELLIPSE, PARABOLA
from ..geometry.measures import CONSTANTS, MEASURES, SOURCES, components_last
from ..geometry.parameters import Geometry, wrap
from ..levels import threshold, threshold_2d
from ..paper.parameters import Expansion, covariance_of
from ..points.known.measures import columns_of
from ..points.posterior import Posterior
from .likelihood_ratio import WeakestDirection
from .priors import effective_dof, prior_moves
from .propagation import Stencil, near_an_extreme
from .roundness import AFFECTED, ROUND, angle_half_width, eccentricity_of, expand_round
from .sampling import spread_evenly


def is_skewed(posterior: Posterior, level: float) -> Any:
    """Whether an interval reaches a twentieth of the way to where the measures are infinite.

    Short of that, its ends differ from value ± t·std by under 5% of that half-width.
    """
    return (20 * threshold(level, posterior.dof) > posterior.clearance) & (posterior.dof > 0)


def is_bent(found: Expansion) -> Any:
    """Whether the second-order term of each component is over 5% of the first, at 2σ."""
    return np.abs(found.bias) > 0.025 * np.sqrt((found.slopes**2).sum(axis=-2))


def is_round(posterior: Posterior, level: float = 0.5) -> Any:
    limit = np.maximum(ROUND, 1.5 * threshold_2d(level, posterior.dof))
    return (posterior.code == ELLIPSE) & (posterior.elongation < limit)


def _geometry(g: Floats, reference: Floats, code: int) -> Geometry:
    """The geometry of conics g, whose angles keep near those of the `reference` conics."""
    middle = Geometry(reference)
    return Geometry(g, middle.opening if code == PARABOLA else middle.angle)


class DeltaMethod:
    """Each method returns arrays with the batch's axis first, in world units."""

    def __init__(self, posterior: Posterior, code: int) -> None:
        self.posterior, self.code = posterior, code
        with np.errstate(all="ignore"):
            self.stencil = Stencil(posterior, code)
            if posterior.known is not None:  # A known axis makes a kink at the circles.
                self.stencil.damping[self.round] = 0.0
            self.geometry = _geometry(self.stencil.g, self.stencil.g[:, 0], code)

    @cached_property
    def round(self) -> Any:
        return (self.code == ELLIPSE) & (self.posterior.elongation < ROUND)

    def _source(self, name: str, geometry: Geometry) -> Floats:
        if (self.code, name) in CONSTANTS:
            return np.full(geometry.g.shape[1:], CONSTANTS[self.code, name])
        if (self.code, name) == (CIRCLE, "foci"):
            return np.array([geometry.center] * 2)
        return getattr(geometry, SOURCES[self.code][name])

    def _expand(self, name: str) -> Expansion:
        found = self.stencil.expand(self._source(name, self.geometry))
        if name in AFFECTED and self.round.any():
            mended = expand_round(name, self.stencil, self.geometry)
            found = Expansion(*(np.where(self.round, *x) for x in zip(mended, found, strict=True)))
        return found

    def moments(self, name: str) -> tuple[Floats, Floats, Floats]:
        """The measure's corrected value, raw value and covariance."""
        p, measure = self.posterior, MEASURES[name]
        with np.errstate(all="ignore"):
            raw, bias, slopes = self._expand(name)
            if self.code == PARABOLA:
                bias, slopes = near_an_extreme(bias, slopes)
            value = raw - np.where(p.dof > 0, bias, 0.0)
            if name == "angle":
                value = wrap(value, 2 * np.pi if self.code == PARABOLA else np.pi)
            elif not measure.shape and name != "eccentricity":
                # Far beyond the theory a correction can overshoot zero, so it eases off.
                value = np.where(value < 0.5 * raw, raw**2 / (4 * bias), value)
            covariance = covariance_of(slopes * p.scale**measure.power)
        if (self.code, name) not in CONSTANTS:
            covariance[p.dof == 0] = np.inf
        value, raw = (components_last(x, len(measure.shape)) for x in (value, raw))
        value, raw = (measure.to_world(x, p.origin, p.scale) for x in (value, raw))
        if p.known is None or not self._is_exact(name):
            return value, raw, covariance
        if p.is_exact(name).all():  # As it was given, to the last digit.
            raw = p.known["value"][:, columns_of(name)].reshape(value.shape)
        if name == "angle":
            raw = wrap(raw, 2 * np.pi if self.code == PARABOLA else np.pi)
        return raw, raw, np.zeros_like(covariance)

    def _is_exact(self, name: str) -> bool:
        p = self.posterior
        return (self.code, name) in CONSTANTS or (p.known is not None and p.is_fixed(name).all())

    def intervals(self, names: Iterable[str], level: float) -> dict[str, Floats]:
        """(2, B, ...) for each: value ± t·std, or the posterior's quantiles where it is skewed."""
        p, names = self.posterior, list(names)
        moments = {name: self.moments(name) for name in names}
        ends = {name: self._symmetric(name, *moments[name][::2], level) for name in names}
        names = [name for name in names if not self._is_exact(name)]
        # Quantiles of sorted axes can never reach a true circle, so a round ellipse keeps both.
        round_ = is_round(p, level) & (p.dof > 0)
        skewed = is_skewed(p, level)
        with np.errstate(all="ignore"):
            bent = {name: self._is_bent(name) for name in names}
        if self.code == ELLIPSE:  # These also bend near a circle, which `roundness` allows for.
            for name in bent.keys() & AFFECTED:
                bent[name] &= skewed & ~round_
        for i in np.flatnonzero(np.any([skewed, *bent.values()], axis=0)) if names else ():
            one = p[i]
            with np.errstate(all="ignore"):
                draws, line = _geometry(spread_evenly(one), one.mean, self.code), None
                for name in (name for name in names if skewed[i] or bent[name][i]):
                    found = quantiles(self._source(name, draws), level)
                    if bent[name][i]:
                        line = line or WeakestDirection(one, level)
                        along = _geometry(line.conics, one.mean, self.code)
                        found = line.mend(found, self._source(name, along))
                    if name == "angle":  # The correction may have taken the value across the cut.
                        found += np.pi * np.round((moments[name][0][i] - draws.toward) / np.pi)
                    found = MEASURES[name].to_world(found, one.origin, one.scale)
                    both = round_[i] and name in AFFECTED
                    ends[name][:, i] = hull(ends[name][:, i], found) if both else found
        if "angle" in names and round_.any():
            angle, _, variance = moments["angle"]
            half = angle_half_width(np.sqrt(variance), p.elongation, p.dof, level)
            ends["angle"] = np.where(round_, [angle - half, angle + half], ends["angle"])
        return ends

    def _symmetric(self, name: str, value: Floats, covariance: Floats, level: float) -> Floats:
        p, shape = self.posterior, MEASURES[name].shape
        if self._is_exact(name):
            return np.array([value, value])
        variance = np.diagonal(covariance, axis1=1, axis2=2) if shape else covariance
        dof = p.dof
        if (moves := prior_moves(p)) is not None:
            with np.errstate(all="ignore"):
                dof = effective_dof(p, self._expand(name).slopes, moves).reshape(variance.T.shape)
        half = (np.sqrt(variance).T * threshold(level, dof)).T.reshape(value.shape)
        ends = np.array([value - half, value + half])
        if name == "eccentricity" and self.round.any():
            ratio = self._symmetric("axis_ratio", *self.moments("axis_ratio")[::2], level)
            ends = np.where(self.round & (p.dof > 0), eccentricity_of(ratio), ends)
        if name != "angle" and not shape:
            least = 1.0 if (self.code, name) == (ELLIPSE, "axis_ratio") else 0.0
            ends[0] = np.where(p.dof > 0, np.maximum(ends[0], least), ends[0])
        return ends

    def _is_bent(self, name: str) -> Any:
        found = self.stencil.expand(self._source(name, self.geometry))
        return is_bent(found).reshape(-1, len(self.stencil.step)).any(axis=0) & (
            self.posterior.dof > 0
        )


def hull(one: Floats, other: Floats) -> Floats:
    """The least interval that holds both."""
    return np.array([np.minimum(one[0], other[0]), np.maximum(one[1], other[1])])


def quantiles(draws: Floats, level: float) -> Floats:
    """The central interval, (2, ...), of the finite draws along the last axis."""
    finite = np.isfinite(draws).reshape(-1, draws.shape[-1]).all(axis=0)
    if not finite.any():
        return np.multiply.outer([-np.inf, np.inf], np.ones(draws.shape[:-1]))
    ranked = np.sort(draws if finite.all() else draws[..., finite])
    outside = int(ranked.shape[-1] * (1 - level) / 2)
    return np.array([ranked[..., outside], ranked[..., -1 - outside]])
