"""Proposals from arcs: chains are cut at their sharpest corners until ellipses fit the pieces."""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, inlined, internal, larger, smaller
from ...core.runs import Runs
from ..records import ROWS, WEIGHTS, WORK, Struct
from ..vectors import dot
from .candidates import CANDIDATE, PROPOSAL, fit_ellipse, locate
from .chains import LEAST_EDGELS, Edgels
from .ellipses import ROUNDNESS

_SAMPLES = 17  # Points of a piece that are fitted.
_LEAST_TURN = math.radians(25)
_ROUGHEST = 0.12  # RMS distance over radius of a piece that is worth a try. A square has 0.11.


def arc_proposals(edgels: Edgels, chains: Runs, line: int, circles: bool = False) -> Array:
    """A short arc says little of its shape, so it is proposed as a circle wherever one fits."""
    proposals = np.zeros(2 * len(edgels) // LEAST_EDGELS + 2, PROPOSAL)
    # Pieces wait on a stack, which begins with the chains.
    stack = np.zeros((len(edgels) // LEAST_EDGELS + 2, 2), int)
    stack[: len(chains), 0], stack[: len(chains), 1] = chains.starts[:-1], chains.starts[1:]
    columns = edgels.points, edgels.normals, edgels.strength, edgels.level, headings(edgels)
    scratch = np.zeros(2, CANDIDATE), np.zeros(1, WORK), np.zeros((ROWS, _SAMPLES))
    return proposals[: _cut(*columns, line, circles, stack, len(chains), proposals, *scratch)]


def headings(edgels: Edgels) -> Floats:
    """The angle of the normal along the chains, without jumps."""
    turns = np.angle((edgels.normals[1:] * edgels.normals[:-1].conj()) ** 2) / 2
    return np.append(0, np.cumsum(turns))


@inlined
def corner(heading: Floats, start: int, stop: int) -> int:
    """Where a piece turns most unlike its mean. Turning against the mean counts double."""
    margin = larger(2, (stop - start) // 16)
    mean = (heading[stop - 1] - heading[start]) / (stop - start)
    most, found = -1.0, start + margin
    for at in range(start + margin, stop - margin):
        excess = heading[at + 2] - heading[at - 2] - 4 * mean
        excess = abs(excess) * (2 if excess * mean < 0 else 1)
        if excess > most:
            most, found = excess, at
    return found


@compiled
def _cut(
    points: Array,
    normals: Array,
    strength: Floats,
    levels: Array,
    heading: Floats,
    line: int,
    circles: bool,
    stack: Array,
    waiting: int,
    proposals: Array,
    fits: Array,
    works: Array,
    design: Floats,
) -> int:
    """Write the proposals, and return their number."""
    count = 0
    while waiting:
        waiting -= 1
        start, stop = stack[waiting, 0], stack[waiting, 1]
        length, step = stop - start, 1 << levels[start]
        trim = smaller((length - LEAST_EDGELS) // 6, 2)  # Blur bends the ends into the corners.
        first, last = start + trim, stop - 1 - trim
        turn, size = abs(heading[last] - heading[first]), step * length / 2
        for j in range(2):  # An ellipse and a circle.
            roundness = 1e9 if j or circles else ROUNDNESS * (0.1 / length) ** 2
            _fit_piece(fits[j], points[first : last + 1], roundness, works[0], design)
            fits[j].radius = smaller(size, fits[j].radius)
            fits[j].share = fits[j].scatter < 0.15 * step + 0.015 * fits[j].radius
        exact = fits[0].share + fits[1].share > 0
        for j in range(2):
            fit, proposal = fits[j], proposals[count]
            rough = not exact and turn > math.pi / 2 and fit.scatter < _ROUGHEST * fit.radius
            better = fit.share and fit.scatter < 0.6 * fits[1].scatter
            wanted = turn <= math.pi if j else turn > math.pi or better
            bent = last - first > _LEAST_TURN * fits[1].mean / step
            if (fit.share or rough) and wanted and bent and count + 1 < len(proposals):
                proposal.y, proposal.x, proposal.mean = fit.y, fit.x, fit.mean
                proposal.stretch_y, proposal.stretch_x = fit.stretch_y, fit.stretch_x
                inward = 0.0
                for k in range(first, last + 1):
                    inward += dot(complex(fit.y, fit.x) - points[k], normals[k])
                    proposal.strength += strength[k] / (last + 1 - first)
                proposal.polarity = line if line else 1 if inward > 0 else -1
                proposal.lumpy = fit.scatter > 0.15 * step + 0.03 * fit.radius
                proposal.level, proposal.scatter, count = levels[start], fit.scatter, count + 1
        # A close fit may yet run round a blunt corner, so only one within the noise is final.
        closest = smaller(fits[1].scatter, fits[0].scatter) if exact else np.inf
        if closest > 0.15 * step and length > LEAST_EDGELS:
            at = corner(heading, start, stop)
            for low, high in ((start, at), (at + 1, stop)):
                stack[waiting, 0], stack[waiting, 1] = low, high
                waiting += high - low >= LEAST_EDGELS
    return count


@internal
def _fit_piece(fit: Struct, points: Array, roundness: float, work: Struct, design: Floats) -> None:
    for k in range(_SAMPLES):
        place = k * (len(points) - 1) / (_SAMPLES - 1)
        below = smaller(np.int64(place), len(points) - 2)
        point = points[below] + (place - below) * (points[below + 1] - points[below])
        design[0, k] = design[6, k] = point.real
        design[1, k] = design[7, k] = point.imag
        design[WEIGHTS, k] = 1.0
    minor, square = fit_ellipse(fit, np.int64(_SAMPLES), roundness, work, design), 0.0
    for k in range(_SAMPLES):
        square += locate(fit, design[6, k], design[7, k])[0] ** 2
    fit.radius = math.sqrt(minor * (2 * fit.mean - minor))
    fit.scatter = math.sqrt(square / _SAMPLES)
