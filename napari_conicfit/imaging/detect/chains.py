"""Edge elements, linked into chains."""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats, compiled
from ...core.runs import Runs
from .peaks import peaks
from .rows import Rows
from .scale_space import ScaleSpace

LEAST_EDGELS = 6
_LOW, _HIGH = 2.5, 5.0  # Hysteresis thresholds, in units of the noise.


@dataclass(frozen=True, eq=False)
class Edgels(Rows):
    """Points on steps or lines, in the image's pixels. A step's normal points uphill."""

    points: Array
    normals: Array
    strength: Floats
    level: Array
    step: Floats  # That level's.


def find_chains(space: ScaleSpace, line: int) -> tuple[Edgels, Runs]:
    """The edgels of all levels in order along their chains, and the chains.

    `line` is +1 for bright lines, −1 for dark ones and 0 for steps.
    """
    each = (_chains(space, index, line) for index in range(len(space.levels)))
    parts, lengths = zip(*each, strict=True)
    return Edgels.join(parts), Runs.of(np.concatenate(lengths))


def _chains(space: ScaleSpace, index: int, line: int) -> tuple[Edgels, Array]:
    level = space.levels[index]
    y, x, response = peaks(level, line, _LOW * space.least_noise(level))
    places = level.origin + level.pitch * (y + 1j * x)
    noise = space.noise(level, places)
    some = np.flatnonzero(np.abs(response) > 0.9 * _LOW * noise)
    normals = response[some] / np.abs(response[some])
    offset, strength, _ = level.cross(places[some], normals, level.step, line or -1, bool(line))
    some = some[kept := strength > _LOW * noise[some]]
    y, x, normals, strength = y[some], x[some], normals[kept], strength[kept]
    points: Array = places[some] + offset[kept] * normals

    edgel_at, links = np.full(level.smooth.shape, -1, np.int32), np.full((len(y), 2), -1)
    edgel_at[y, x] = np.arange(len(y))
    _link(edgel_at, y, x, points, normals, bool(line), links)
    order, chain = np.empty(len(y), int), np.full(len(y), -1)
    _walk(links, strength, order, chain)
    lengths = np.bincount(chain, minlength=1)
    strong = np.bincount(chain, strength > _HIGH * noise[some], minlength=1)
    good = (lengths > (LEAST_EDGELS - 1) * level.stride) & (strong > 0)
    # One edgel for each step, spread evenly, so that it is the same from either end.
    runs, first = Runs.of(-(-lengths[good] // level.stride)), (np.cumsum(lengths) - lengths)[good]
    ranks = first[runs.owner] + runs.rank * ((lengths[good] - 1) / (runs.lengths - 1))[runs.owner]
    points = np.asarray(np.interp(ranks, np.arange(len(y)), points[order]) if len(y) else points)
    at, levels = order[np.rint(ranks).astype(int)], np.full(len(ranks), index)
    return Edgels(points, normals[at], strength[at], levels, 2.0**levels), runs.lengths


@compiled
def _link(
    edgel_at: Array, y: Array, x: Array, points: Array, normals: Array, line: bool, links: Array
) -> None:
    """For each edgel, the nearest neighbour ahead and the nearest behind that run the same way."""
    for here in range(len(y)):
        least_ahead = least_behind = np.inf
        for cell in range(9):
            other = edgel_at[y[here] + cell // 3 - 1, x[here] + cell % 3 - 1]
            if other < 0 or other == here:
                continue
            agreement = (normals[other] * normals[here].conjugate()).real
            sign = -1.0 if line and agreement < 0 else 1.0  # A line's normal has no sign.
            if sign * agreement < 0.2:
                continue
            normal = normals[here] + sign * normals[other]
            move = (points[other] - points[here]) * normal.conjugate()
            cost = abs(move.imag) + 2 * abs(move.real)
            if move.imag > 0 and cost < least_ahead:
                least_ahead, links[here, 0] = cost, other
            elif move.imag < 0 and cost < least_behind:
                least_behind, links[here, 1] = cost, other
    for here in range(len(y)):
        for side in range(2):
            other = links[here, side]
            if other >= 0 and links[other, 0] != here and links[other, 1] != here:
                links[here, side] = -1


@compiled
def _walk(links: Array, strength: Floats, order: Array, chain: Array) -> None:
    """Write the edgels to `order` chain by chain, and each one's chain to `chain`.

    A walk starts at an end. What is left is loops, which are cut by leaving out their weakest.
    """
    count = chains = 0
    for loops in range(2):
        for first in range(len(chain)):
            if chain[first] >= 0 or (not loops and links[first, 0] >= 0 and links[first, 1] >= 0):
                continue
            before, here, start = first, links[first, 0], first
            while loops and here != first:
                start = here if strength[here] < strength[start] else start
                before, here = here, links[here, 1 if links[here, 0] == before else 0]
            here = start
            while here >= 0 and chain[here] < 0:
                order[count], chain[here] = here, chains
                count, chains = count + 1, chains + (loops == 1 and here == start)
                ahead = links[here, 0]
                here = ahead if ahead >= 0 and chain[ahead] < 0 else links[here, 1]
            chains += 1
