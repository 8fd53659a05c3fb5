"""Pull proposed ellipses onto the edges near them, which also carries an arc across its gaps."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.compiled import Array, Floats
from ...core.fit.rough import rough_conics
from ...core.progress import report
from .calipers import ALIGNED, MOST_REACH, Crossings, Target, scan
from .ellipses import Ellipses, as_pairs
from .pyramid import Level
from .rows import Rows

STATIONS = np.exp(
    2j * np.pi * np.arange(48) / 48
)  # Where an outline is scanned, on the unit circle.
LEAST_RADIUS = 3.5  # In a coarse level's pixels. Smoothing makes an ellipse of anything smaller.
_ROUNDS, _LUMPY_ROUNDS = 5, 3
_ELONGATION = 0.3  # The prior spread of (a² − b²)/(a² + b²). It matters only for short arcs.
_LUMPS = 8  # Independent departures from an ellipse, along one stretch of outline.
_BATCH = 1000
_WORKING_RADIUS = (
    6.0  # One to two times this, in a level's pixels, shows a shape but not its grain.
)
_LUMPINESS = 0.06  # The RMS offset, over its radius, that a lumpy outline is expected to have.


@dataclass(frozen=True, eq=False)
class Proposals(Rows):
    """A `lumpy` one is fitted to all of its edge; any other to the part that it fits exactly."""

    ellipses: Ellipses
    target: Target
    lumpy: Array


@dataclass(frozen=True, eq=False)
class Support(Rows):
    """What the scans across each ellipse found, and how far each crossing counts, from 0 to 1."""

    crossings: Crossings
    weight: Floats
    scatter: Floats  # The RMS offset of those that count, in the image's pixels.
    strength: Floats  # Their typical slope.


def propose(levels: list[Level], ellipses: Ellipses, polarity: Array | int) -> Proposals:
    """Lumpy proposals, each in the level that suits its size."""
    count = len(ellipses)
    level = working_level(levels, ellipses.radius)
    target = Target(level, np.full(count, polarity), np.full(count, np.inf))
    return Proposals(ellipses, target, np.ones(count, bool))


def working_level(levels: list[Level], radius: Floats) -> Array:
    return np.clip(np.log2(radius / _WORKING_RADIUS), 0, len(levels) - 1).astype(int)


def steps_of(levels: list[Level], target: Target) -> Floats:
    return np.array([level.step for level in levels])[target.level]


def fit_ellipses(points: Array, weights: Floats, roughness: Floats) -> Ellipses:
    """One for each row of points. The rougher they are, over their radius, the rounder it is."""
    roundness = (2 * roughness / _ELONGATION) ** 2 / _LUMPS
    return Ellipses.of(rough_conics(as_pairs(points), weights, roundness))


def reach_of(ellipses: Ellipses, step: Floats) -> Floats:
    """How far from an ellipse its edge is sought."""
    return np.minimum(0.7 * step + 0.25 * ellipses.radius, MOST_REACH * step)


def find_support(levels: list[Level], proposals: Proposals, line: bool) -> Support:
    ellipses, target = proposals.ellipses, proposals.target
    step = steps_of(levels, target)
    places, normals = ellipses.from_unit(STATIONS), ellipses.normals(STATIONS)
    reach = reach_of(ellipses, step)
    found = scan(levels, target, line, places, normals, reach)
    strength = np.fmax(found.strength, 0)
    aligned = ALIGNED * (1 + 0.5 * proposals.lumpy[:, None])
    weight = (strength > 0) / (1 + ((found.tilt / aligned) ** 2) ** 2)
    near = weight * _closeness(found.offset, reach / 2)
    # Weighted by itself, the strength is that of the edge, however much of the outline is noise.
    typical = _mean(strength, near * np.minimum(strength, target.strength[:, None]) + 1e-30)
    noise = np.array([level.noise for level in levels])[target.level]
    faint = np.maximum(0.15 * typical, 2 * noise)[:, None]
    weight *= np.clip(strength / faint - 0.5, 0, 1)
    scatter, least = reach / 4, _LUMPINESS * ellipses.radius * proposals.lumpy
    for _ in range(4):
        width = 4 * np.maximum(scatter, least) + 0.25 * step
        scatter = np.sqrt(_mean(found.offset**2, weight * _closeness(found.offset, width)))
    weight /= 1 + ((found.offset / width[:, None]) ** 2) ** 2
    return Support(found, weight, scatter, typical)


def snap(levels: list[Level], proposals: Proposals, line: bool) -> Proposals:
    """Scan and refit until each stops moving. Those that find too little edge are dropped."""
    settled = [proposals[:0]]
    for round_ in range(_ROUNDS):
        proposals = _distinct(levels, proposals[_plausible(levels, proposals)])
        moving = [proposals[:0]]
        for first in range(0, len(proposals), _BATCH):
            before = proposals[first : first + _BATCH]
            after, share = _refitted(levels, before, line)
            good = _plausible(levels, after) & (
                share > min(0.1 + 0.08 * round_, 0.27) + 0.25 * after.lumpy
            )
            before, after = before[good], after[good]
            moved = np.abs(after.ellipses.distance(before.ellipses.from_unit(STATIONS[::6])))
            limit = 0.1 * steps_of(levels, after.target) + 0.005 * after.ellipses.radius
            last = np.where(after.lumpy, _LUMPY_ROUNDS, _ROUNDS) - 1
            still = (moved.max(axis=1) < limit * (1 + after.lumpy)) | (round_ == last)
            settled.append(after[still])
            moving.append(after[~still])
            report((round_ + first / len(proposals)) / _ROUNDS)
        proposals = Proposals.join(moving)
        if not len(proposals):
            break
    return _distinct(levels, Proposals.join(settled))


def _refitted(levels: list[Level], proposals: Proposals, line: bool) -> tuple[Proposals, Floats]:
    """The ellipses through the crossings, and the share of each in the frame that has any."""
    support = find_support(levels, proposals, line)
    found, radius = support.crossings, proposals.ellipses.radius
    step = steps_of(levels, proposals.target)
    weight, scatter = support.weight.copy(), support.scatter.copy()
    # The more the support keeps to one side, the less it says of the shape.
    spread = 1 - np.abs(weight @ STATIONS) / (weight.sum(axis=1) + 1e-9)
    doubt = (1.05 - weight.mean(axis=1)) * (1 + 0.3 / spread.clip(0.01)) / radius

    if len(partial := np.flatnonzero(~proposals.lumpy & (weight.mean(axis=1) < 0.9))):
        weight[partial], scatter[partial] = _carried_on(
            support[partial], doubt[partial], step[partial]
        )
    ellipses = fit_ellipses(found.points, weight + 1e-9, scatter * doubt)
    seen = np.maximum(np.isfinite(found.strength).sum(axis=1), len(STATIONS) / 2)
    target = replace(proposals.target, strength=support.strength)
    return Proposals(ellipses, target, proposals.lumpy), support.weight.sum(axis=1) / seen


def _carried_on(support: Support, doubt: Floats, step: Floats) -> tuple[Floats, Floats]:
    """Weights and scatter after a trial fit, in which all aligned crossings pull a little.

    Those far from an arc's own stretch may be off only because the extrapolation is.
    """
    found = support.crossings
    aligned = (found.strength > 0.4 * support.strength[:, None]) / (
        1 + ((found.tilt / 0.3) ** 2) ** 2
    )
    trial = fit_ellipses(
        found.points, np.maximum(support.weight, 0.1 * aligned) + 1e-9, support.scatter * doubt
    )
    with np.errstate(invalid="ignore"):
        distance = np.nan_to_num(trial.distance(found.points))
    scatter = np.minimum(np.sqrt(_mean(distance**2, support.weight)), support.scatter)
    return np.maximum(support.weight, aligned) * _closeness(
        distance, 3 * scatter + 0.1 * step
    ), scatter


def _plausible(levels: list[Level], proposals: Proposals) -> Array:
    ellipses, step = proposals.ellipses, steps_of(levels, proposals.target)
    large = ellipses.radius > np.where(step > 1, LEAST_RADIUS * step, 1.2)
    return large & (ellipses.minor > step) & (ellipses.major < 2 * max(levels[0].smooth.shape))


def _distinct(levels: list[Level], proposals: Proposals) -> Proposals:
    """Without those that have met, and would only go on together."""
    ellipses, target = proposals.ellipses, proposals.target
    cell = steps_of(levels, target) * np.where(proposals.lumpy, 1.5, 0.5)
    center = ellipses.center - levels[-1].origin
    elongation = (ellipses.major - ellipses.minor) * ellipses.axis**2 / 2
    sizes = [center.real, center.imag, ellipses.radius, elongation.real, elongation.imag]
    key = np.vstack(
        [np.rint(np.array(sizes) / cell), target.level, target.polarity, proposals.lumpy]
    )
    order = np.lexsort((ellipses.radius, *key))
    return proposals[order[np.diff(key[:, order], prepend=np.inf).any(axis=0)]]


def _closeness(distance: Floats, width: Floats) -> Floats:
    return 1 / (1 + (distance / width[:, None]) ** 2) ** 2


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.einsum("ij,ij->i", values, weights) / (weights.sum(axis=1) + 1e-300)
