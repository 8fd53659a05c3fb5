"""Calipers: short scans across a curve, each of which finds the edge or the line that it crosses.

A step is a maximum of the slope along the scan. A line is an extremum of the brightness, and is as
strong as the lesser slope of its two flanks, so the shoulder of a step is no line.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats, compiled, internal
from .pyramid import Level
from .rows import Rows

MOST_REACH = 7  # In a level's pixels. What lies further off is left to a coarser level.
ALIGNED = math.tan(math.radians(25))  # The tilt at which a crossing counts for about a third.


@dataclass(frozen=True, eq=False)
class Target(Rows):
    """What the scans across each curve look for."""

    level: Array  # An index into the list of levels.
    polarity: Array  # +1 for bright inside or a bright line, −1 for dark, 0 for a step either way.
    strength: Floats  # A steeper edge than this is no more attractive. May be infinite.


@dataclass(frozen=True, eq=False)
class Crossings(Rows):
    """One row of scans for each curve."""

    points: Array
    offset: Floats  # Along the normal, in the image's pixels.
    strength: Floats  # The slope across the curve: 0 for no crossing, NaN outside the frame.
    tilt: Floats  # The tangent of the angle from the curve to the edge.


def scan(
    levels: list[Level], target: Target, line: bool, places: Array, normals: Array, reach: Floats
) -> Crossings:
    """The best crossing within `reach` of each of the places, preferring near and aligned ones."""
    offset, strength, tilt = np.zeros((3, *places.shape))
    for index in np.unique(target.level):
        level, rows = levels[index], np.flatnonzero(target.level == index)
        local = (places[rows] - level.origin) / level.step
        within = np.minimum(reach[rows] / level.step, MOST_REACH)
        polarity, enough = target.polarity[rows].astype(float), target.strength[rows]
        found = np.zeros((3, *local.shape))
        work = np.empty((2, 2 * MOST_REACH + 7))
        _scan(level.smooth, local, normals[rows], within, polarity, enough, line, work, found)
        offset[rows], strength[rows], tilt[rows] = found[0] * level.step, found[1], found[2]
    return Crossings(places + offset * normals, offset, strength, tilt)


def brightness(levels: list[Level], level_of: Array, places: Array) -> Floats:
    """The smoothed image at each row of places, in that row's level; NaN outside the frame."""
    values = np.empty(places.shape)
    for index in np.unique(level_of):
        level, rows = levels[index], level_of == index
        local = (places[rows] - level.origin) / level.step
        found = np.empty(local.size)
        _sample(level.smooth, local.ravel(), found)
        values[rows] = found.reshape(local.shape)
    return values


@internal
def _at(smooth: Array, place: complex) -> float:
    y, x = place.real, place.imag
    if not (0 <= y < smooth.shape[0] - 1 and 0 <= x < smooth.shape[1] - 1):
        return np.nan
    i, j = np.uint32(y), np.uint32(x)
    upper = smooth[i, j] + (x - j) * (smooth[i, j + 1] - smooth[i, j])
    lower = smooth[i + 1, j] + (x - j) * (smooth[i + 1, j + 1] - smooth[i + 1, j])
    return upper + (y - i) * (lower - upper)


@compiled
def _sample(smooth: Array, places: Array, values: Floats) -> None:
    for k in range(len(places)):
        values[k] = _at(smooth, places[k])


@compiled
def _scan(
    smooth: Array,
    places: Array,
    normals: Array,
    reach: Floats,
    polarity: Floats,
    enough: Floats,
    line: bool,
    work: Floats,
    found: Floats,
) -> None:
    for row in range(places.shape[0]):
        half, sign = int(reach[row] + 0.5) + 2, polarity[row]
        for k in range(places.shape[1]):
            place, normal = places[row, k], normals[row, k]
            for n in range(2 * half + 1):
                work[0, n] = _at(smooth, place + (n - half) * normal)
            for n in range(1, 2 * half):
                fall = 0.5 * (work[0, n - 1] - work[0, n + 1])
                work[1, n] = sign * work[0, n] if line else sign * fall if sign else abs(fall)
            best, found[1, row, k] = 0.0, 0.0 * work[1, half]
            for n in range(2, 2 * half - 1):
                before, top, after = work[1, n - 1], work[1, n], work[1, n + 1]
                if not (top > before and top >= after):
                    continue
                offset = n - half + 0.5 * (after - before) / (2 * top - before - after)
                strength = top
                if line:
                    strength = 0.5 * (top - max(sign * work[0, n - 2], sign * work[0, n + 2]))
                nearness = min(strength, enough[row]) / (1 + (2 * offset / reach[row]) ** 2)
                if not nearness > best:
                    continue
                there, along = place + offset * normal, 1j * normal
                if line:
                    inner, outer = there - normal, there + normal
                    rise = _at(smooth, outer - along) - _at(smooth, outer + along)
                    rise -= _at(smooth, inner - along) - _at(smooth, inner + along)
                    tilt = 0.25 * sign * rise / strength
                else:
                    rise = _at(smooth, there - along) - _at(smooth, there + along)
                    tilt = rise / (work[0, n - 1] - work[0, n + 1])
                merit = nearness / (1 + (tilt / ALIGNED) ** 2)
                if merit > best:
                    best = merit
                    found[0, row, k], found[1, row, k], found[2, row, k] = offset, strength, tilt
