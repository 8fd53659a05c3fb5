"""Grow an arc into a whole ellipse, by taking in the edgels that lie along its continuation.

The fit's covariance says how far to look on either side at each place. Where that is too far, the
search waits until nearer edgels have narrowed it, so it crosses gaps without straying.

A candidate is an oval followed by its polarity (+1 bright inside, −1 dark inside, 0 a line) and
the typical strength of its edgels.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, inlined, internal
from .arcs import joined
from .edgels import NORMAL_X, NORMAL_Y, STRENGTH, X, Y
from .ovals import first_oval, improve, locate, mean_radius, point_at, rms_distance, sensitivity
from .pyramid import Level

POLARITY, TYPICAL = 5, 6
MOST_STATIONS = 128
LARGE = 40.0  # A radius at which a fifth of an outline is a long arc.
_ALIGNED = math.cos(math.radians(25))
_LUMPS = 16  # Independent departures from an ellipse, around one outline.


@inlined
def station_count(oval: Floats) -> int:
    """At how many places, evenly spaced in t, an outline is examined: about one a pixel."""
    return min(max(int(math.pi * (oval[2] + oval[4])), 16), MOST_STATIONS)


@inlined
def tolerance(oval: Floats) -> float:
    """How far a real outline may stray from its ellipse, in pixels."""
    return 0.5 + 0.07 * mean_radius(oval)


@inlined
def worth_weighing(oval: Floats, share: float) -> bool:
    return share >= (0.2 if mean_radius(oval) > LARGE else 0.3)


@inlined
def alignment(edgels: Array, k: int, ny: float, nx: float, polarity: float) -> float:
    """The cosine between an edgel's normal and the one expected."""
    cos = edgels[k, NORMAL_Y] * ny + edgels[k, NORMAL_X] * nx
    return abs(cos) if polarity == 0 else -polarity * cos


@internal
def gather(level: Level, candidate: Floats, reach: float, work: Floats, members: Array) -> int:
    """At each station, the best aligned edgel within `reach` plus twice the curve's error.

    `work` holds the covariance. Stations with none get −1. Returns how many have one.
    """
    edgels, edgel_at = level.edgels, level.edgel_at
    farthest = max(1.5 + 0.3 * mean_radius(candidate), reach)
    turn_cos, turn_sin = math.cos(2 * math.pi / len(members)), math.sin(2 * math.pi / len(members))
    cos, sin, found = 1.0, 0.0, 0
    for station in range(len(members)):
        y, x, ny, nx = point_at(candidate, cos, sin)
        row = sensitivity(ny, nx, cos, sin)
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        members[station] = -1
        variance = 0.0
        for i in range(5):
            for j in range(5):
                variance += row[i] * work[i, j] * row[j]
        limit = reach + 2 * math.sqrt(abs(variance))
        if not limit <= farthest:
            continue
        dy = 1 if abs(ny) > abs(nx) else 0
        steps = int(limit / max(abs(ny), abs(nx)) + 0.9)
        centre_y, centre_x = math.floor(y + 0.5), math.floor(x + 0.5)
        best = 0.0
        for step in range(-steps, steps + 1):
            i, j = centre_y + dy * step, centre_x + (1 - dy) * step
            if not (0 <= i < edgel_at.shape[0] and 0 <= j < edgel_at.shape[1]):
                continue
            k = edgel_at[i, j]
            if k < 0 or edgels[k, STRENGTH] < 0.15 * candidate[TYPICAL]:
                continue
            distance, my, mx, _, _ = locate(candidate, edgels[k, Y], edgels[k, X])
            if (
                abs(distance) > limit
                or alignment(edgels, k, my, mx, candidate[POLARITY]) < _ALIGNED
            ):
                continue
            merit = min(edgels[k, STRENGTH], candidate[TYPICAL]) / (1 + 4 * (distance / limit) ** 2)
            if merit > best:
                best, members[station] = merit, k
        found += best > 0
    return found


@inlined
def _set_typical(edgels: Array, members: Array, candidate: Floats) -> None:
    total, count = 0.0, 0
    for k in members:
        if k >= 0:
            total += edgels[k, STRENGTH]
            count += 1
    candidate[TYPICAL] = total / count


@internal
def describe(level: Level, members: Array, candidate: Floats) -> None:
    """Set a candidate's polarity and typical strength from the edgels that gave its oval."""
    inward = 0.0
    for k in members:
        _, ny, nx, _, _ = locate(candidate, level.edgels[k, Y], level.edgels[k, X])
        inward += alignment(level.edgels, k, ny, nx, 1.0)
    candidate[POLARITY] = math.copysign(1.0, inward) if level.ridge == 0 else 0.0
    _set_typical(level.edgels, members, candidate)


@internal
def grow(level: Level, candidate: Floats, reach: float, work: Floats, stations: Array) -> float:
    """Gather and refit until no more is gained. Returns the share of stations with an edgel."""
    share, stalled = 0.0, 0
    for _ in range(12):
        if not candidate[2] + candidate[4] < 2 * max(level.smooth.shape[0], level.smooth.shape[1]):
            return 0.0
        stations[:] = -1
        members = stations[: station_count(candidate)]
        found = gather(level, candidate, max(reach, tolerance(candidate)), work, members)
        if found < 6:
            return 0.0
        reach = 0.0
        _set_typical(level.edgels, members, candidate)
        width = 2 * tolerance(candidate)
        for _ in range(3):
            sigma = width / 6 * math.sqrt(len(members) / _LUMPS)
            if not improve(level.edgels, members, candidate, width, sigma, work):
                return 0.0
            width = max(4 * rms_distance(level.edgels, members, candidate, width), 0.4)
        gain = found / len(members) - share
        share += gain
        stalled += gain < 0.02
        if stalled > (share > 0.3) or found == len(members):
            break
    return share


@compiled
def grow_groups(level: Level, order: Array, groups: Array) -> Floats:
    """A candidate for each group of arcs that grows to enough of an outline."""
    edgels = level.edgels
    candidates = np.empty((len(groups), 7))
    taken = np.zeros(len(edgels), np.bool_)
    buffer, stations = np.empty(len(order), np.int32), np.empty(MOST_STATIONS, np.int32)
    work = np.empty((6, 5))
    count = 0
    for group in range(len(groups)):
        members, candidate = joined(order, groups[group], buffer), candidates[count]
        seen = 0
        for k in members:
            seen += taken[k]
        if seen > 0.4 * len(members) or not first_oval(edgels, members, candidate, work):
            continue
        describe(level, members, candidate)
        sigma = max(2 * rms_distance(edgels, members, candidate, np.inf), 0.2)
        if not improve(edgels, members, candidate, np.inf, sigma, work):
            continue
        share = grow(level, candidate, 0.0, work, stations)
        if worth_weighing(candidate, share):
            count += 1
        if share > 0.9:  # Its other arcs would only give it again.
            for k in stations:
                taken[k] |= k >= 0
    return candidates[:count]


@compiled
def regrow(level: Level, candidates: Floats, reach: float) -> Floats:
    """Those candidates, up to `reach` off, that settle on this level's edgels."""
    stations, work = np.empty(MOST_STATIONS, np.int32), np.empty((6, 5))
    count = 0
    for i in range(len(candidates)):
        work[:] = 0.0
        for j in range(7):
            candidates[count, j] = candidates[i, j]
        share = grow(level, candidates[count], reach, work, stations)
        count += worth_weighing(candidates[count], share)
    return candidates[:count]


@compiled
def claim(level: Level, candidates: Floats, reaches: Floats, claimed: Array) -> None:
    """Mark the edgels that run along each candidate, within its reach."""
    edgels, edgel_at = level.edgels, level.edgel_at
    for index in range(len(candidates)):
        candidate, reach = candidates[index], reaches[index]
        count = int(5 * (candidate[2] + candidate[4])) + 8
        turn_cos, turn_sin = math.cos(2 * math.pi / count), math.sin(2 * math.pi / count)
        cos, sin = 1.0, 0.0
        for _ in range(count):
            y, x, ny, nx = point_at(candidate, cos, sin)
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
            dy = 1 if abs(ny) > abs(nx) else 0
            steps = int(reach / max(abs(ny), abs(nx)) + 0.5)
            for step in range(-steps, steps + 1):
                i, j = math.floor(y + 0.5) + dy * step, math.floor(x + 0.5) + (1 - dy) * step
                if 0 <= i < edgel_at.shape[0] and 0 <= j < edgel_at.shape[1]:
                    k = edgel_at[i, j]
                    if k >= 0 and alignment(edgels, k, ny, nx, candidate[POLARITY]) > 0.7:
                        claimed[k] = True
