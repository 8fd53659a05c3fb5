"""Which candidates are ellipses: those of the right shape, on edges that chance would not give."""

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from .evidence import (
    CONTRAST,
    RUN_ON,
    SCATTER,
    SHARE,
    SQUARE,
    STRAIGHT,
    STRAY,
    TURN,
    VISIBLE,
    WIDTH,
)
from .growth import LARGE
from .ovals import contains, semi_axes
from .search import Candidates

LEAST_MERIT = 1.2  # A whole outline may be rough by 6% of its radius, half of one by 2%.
_LOG_FALSE_ALARMS = -3.0
_PEERS = 5


def merit(candidates: Candidates, *, forgive_noise: bool = True) -> Floats:
    """share · ln(0.2/roughness): how much of the outline is there, times how exactly.

    The roughness is the RMS distance of the edgels over the radius; that of any blob is about
    0.2. Stretches where the edge goes another way count against the share, and stretches outside
    the frame count half.
    """
    evidence = candidates.evidence.T
    scatter = evidence[SCATTER]
    if forgive_noise:
        scatter = np.sqrt(np.maximum(scatter**2 - jitter(candidates) ** 2, scatter**2 / 4))
    roughness = np.hypot(np.hypot(scatter, 0.02) / _radius(candidates.ovals), 0.003)
    share = evidence[SHARE] - 0.7 * evidence[STRAY] - 0.08 * evidence[RUN_ON]
    return share / np.sqrt(np.maximum(evidence[VISIBLE], 0.5)) * np.log(0.2 / roughness)


def log_chance(candidates: Candidates) -> Floats:
    """−n·(z − 1.5)²/2: the log probability that noise gives one such outline.

    z is the median strength in units of the local noise, whose own crests reach 1.5. Noise is
    correlated over the width of the edges that it makes, so the outline holds
    n = length/(3.5·width) independent samples.
    """
    evidence = candidates.evidence.T
    length = np.pi * np.add(*semi_axes(candidates.ovals)) * evidence[SHARE]
    samples = length / (3.5 * np.maximum(evidence[WIDTH], 1))
    return -samples * np.maximum(evidence[CONTRAST] - 1.5, 0) ** 2 / 2


def well_shaped(candidates: Candidates) -> Array:
    """False for scraps, polygons, needles fitted to a line, and slow swells of the light."""
    evidence = candidates.evidence.T
    major, minor = semi_axes(candidates.ovals)
    radius, share = _radius(candidates.ovals), evidence[SHARE]
    enough = share > np.clip(0.23 + 0.05 * major / minor, 0.33, 0.8)
    # The frame may leave less of a large ellipse, if all of that shows.
    enough |= (share > np.maximum(0.2, 0.85 * evidence[VISIBLE])) & (
        minor > np.maximum(LARGE, major / 3)
    )
    # A few pixels of any corner look like an arc, and so does one that a coarse level has blurred.
    enough &= (radius * 2.0**candidates.depth > 6.5) | (share > 0.76 * evidence[VISIBLE])
    enough &= ~candidates.reserve | candidates.loop | (share > 0.76)
    bent = (evidence[TURN] > np.minimum(0.2, 0.6 * share)) & (
        evidence[STRAIGHT] < np.minimum(0.15 + 0.3 * share, 0.4)
    )
    plain = (share > 0.9) & (evidence[SCATTER] < jitter(candidates))
    curved = candidates.loop | bent | plain
    square = evidence[SQUARE] > np.where((evidence[STRAIGHT] > 0.2) | (radius < 5), 0.035, 0.05)
    square &= evidence[SQUARE] * radius > 1.2 * jitter(candidates)
    # A Gaussian hill has radius/width = √2. Only a small one is likely to be an object.
    hill = (radius < 1.7 * evidence[WIDTH]) & (major * 2.0**candidates.depth > 8)
    # On a gentle slope, the crests of the noise all face one way, but follow no one curve.
    cloud = (evidence[SCATTER] > 1.5) & (evidence[CONTRAST] < 4.5)
    return enough & curved & ~square & ~hill & ~cloud & (minor > 1.1)


def unaided(candidates: Candidates, area: float) -> Array:
    """True where, of all the ellipses that fit in `area` pixels, none would do as well by chance.

    There is one for each centre, and (a + b)⁴ choices of shape and of the stretch that is seen.
    """
    girth = np.add(*semi_axes(candidates.ovals))
    log_tests = np.log(area / 4.0**candidates.depth) + 4 * np.log(girth)
    partial = candidates.evidence[:, SHARE] < 0.8
    weak = candidates.evidence[:, CONTRAST] < 10
    exact = candidates.loop | (merit(candidates) > LEAST_MERIT + 0.15 * (partial & weak))
    return exact & (log_tests + log_chance(candidates) < _LOG_FALSE_ALARMS)


def expected(candidates: Candidates, found: Candidates, area: float) -> Array:
    """True for what is meaningful given the ellipses already `found`, which leave fewer to try.

    One nested about a known centre has only its shape free. One like several others, and outside
    them, has only its place.
    """
    if len(found) == 0:
        return np.zeros(len(candidates), bool)
    ovals, known = candidates.in_image(), found.in_image()
    (major, minor), radius = semi_axes(ovals), _radius(ovals)
    gap, nearest = KDTree(known[:, :2]).query(ovals[:, :2])
    nested = (gap < 1 + 0.1 * minor) & (major < 0.75 * semi_axes(known[nearest])[0])
    log_tests = np.where(nested, 2 * np.log(np.add(*semi_axes(candidates.ovals))), np.inf)

    alike = ~contains(known[nearest], ovals[:, 0], ovals[:, 1])
    outermost = hosts(known) < 0
    for polarity in (-1, 0, 1):
        radii = np.sort(_radius(known[outermost & (found.polarity == polarity)]))
        peers = np.searchsorted(radii, 1.25 * radius) - np.searchsorted(radii, radius / 1.25)
        alike &= (candidates.polarity != polarity) | (peers >= max(_PEERS, len(found) / 4))
    log_tests = np.where(alike, np.log(area / radius**2), log_tests)
    exact = candidates.loop | (merit(candidates) > LEAST_MERIT * np.where(alike, 0.85, 1))
    return exact & (log_tests + log_chance(candidates) < _LOG_FALSE_ALARMS)


def pointed_at(candidates: Candidates) -> Array:
    """True for what is good enough once a click has said that there is an object, and where."""
    log_tests = 3 * np.log(np.add(*semi_axes(candidates.ovals)))
    return (
        (candidates.evidence[:, SHARE] > 0.33)
        & (merit(candidates) > LEAST_MERIT / 2)
        & (log_tests + log_chance(candidates) < _LOG_FALSE_ALARMS)
    )


def hosts(ovals: Floats) -> Array:
    """For each oval, the nearest larger one that holds it by half of its size or more; else −1."""
    near = KDTree(ovals[:, :2]).query(ovals[:, :2], range(1, min(len(ovals), 8) + 1))[1]
    radius = _radius(ovals)
    ratio = radius[:, None] / radius[near]
    shrunk = ovals[near]
    shrunk[..., 2:5] *= np.clip(1 - ratio / 2, 0, 1)[..., None]
    holds = (ratio < 0.8) & contains(shrunk, ovals[:, :1], ovals[:, 1:2])
    return np.where(holds.any(axis=1), near[np.arange(len(near)), holds.argmax(axis=1)], -1)


def jitter(candidates: Candidates) -> Floats:
    """The scatter that noise alone gives to edgels, which says nothing about the shape."""
    evidence = candidates.evidence.T
    return 0.7 * evidence[WIDTH] ** 2 / np.maximum(evidence[CONTRAST], 2)


def _radius(ovals: Floats) -> Floats:
    return np.sqrt(np.multiply(*semi_axes(ovals)))
