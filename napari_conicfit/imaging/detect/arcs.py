"""Proposals from arcs: chains are cut at their sharpest corners until ellipses fit the pieces."""

import numpy as np

from ...core.compiled import Array, Floats
from .calipers import Target
from .chains import LEAST_EDGELS, Edgels, Pieces
from .ellipses import dot
from .snapping import Proposals, fit_ellipses

_SAMPLES = 17  # Points of a piece that are fitted.
_LEAST_BOW = np.radians(25) / 8
_ROUGHEST = 0.12  # RMS distance over radius of a piece that is worth a try. A square has 0.11.
_ROUND = 1e3  # A roughness at which nothing but a circle comes out.


def arc_proposals(edgels: Edgels, pieces: Pieces, line: int) -> Proposals:
    """A short arc says little of its shape, so it is proposed as a circle wherever one fits."""
    heading = headings(edgels)
    parts: list[Proposals] = []
    while not parts or len(pieces):
        length = pieces.stop - pieces.start
        trim = np.minimum((length - LEAST_EDGELS) // 6, 2)  # Blur bends the ends into the corners.
        first, last = pieces.start + trim, pieces.stop - 1 - trim
        places = np.linspace(first, last, _SAMPLES, axis=1)
        points, step = _between(edgels.points, places), edgels.step[first]
        turn, bend = np.abs(heading[last] - heading[first]), bow(points)

        both = np.tile(points, (2, 1))
        ellipses = fit_ellipses(both, np.ones(both.shape), np.append(0.1 / length, length + _ROUND))
        with np.errstate(invalid="ignore"):
            scatter = np.sqrt(np.mean(ellipses.distance(both) ** 2, axis=1)).reshape(2, -1)
        size = np.minimum(ellipses.radius.reshape(2, -1), step * length / 2)
        fits = scatter < 0.15 * step + 0.015 * size
        rough = (scatter < _ROUGHEST * size) & (turn > np.pi / 2) & ~fits.any(axis=0)
        is_long = turn > np.pi
        wanted = [is_long | (fits[0] & (scatter[0] < 0.6 * scatter[1])), ~is_long]
        chosen = np.flatnonzero((fits | rough) & wanted & (bend > _LEAST_BOW))
        lumpy = (scatter > 0.15 * step + 0.03 * size).ravel()[chosen]
        target = _target(edgels, places[chosen % len(pieces)], ellipses.center[chosen], line)
        parts.append(Proposals(ellipses[chosen], target, lumpy))
        pieces = split(pieces[~fits.any(axis=0) & (bend * length > 1)], heading)
    return Proposals.join(parts)


def _target(edgels: Edgels, places: Floats, centers: Array, line: int) -> Target:
    """An edge like that of the edgels at these places along their chains."""
    own = edgels[np.rint(places).astype(int)]
    inward = dot(own.normals, centers[:, None] - own.points).sum(axis=1)
    polarity = np.full(len(places), line) if line else np.where(inward > 0, 1, -1)
    return Target(own.level[:, 0], polarity, own.strength.mean(axis=1))


def headings(edgels: Edgels) -> Floats:
    """The angle of the normal along the chains, without jumps."""
    turns = np.angle((edgels.normals[1:] * edgels.normals[:-1].conj()) ** 2) / 2
    return np.append(0, np.cumsum(turns))


def split(pieces: Pieces, heading: Floats) -> Pieces:
    """Cut each where it turns most unlike its mean. Turning against the mean counts double."""
    pieces = pieces[pieces.stop - pieces.start > LEAST_EDGELS]
    length = pieces.stop - pieces.start
    margin = np.maximum(2, length // 16)
    count = length - 2 * margin
    begin, owner = np.cumsum(count) - count, np.repeat(np.arange(len(pieces)), count)
    at = np.arange(len(owner)) + (pieces.start + margin - begin)[owner]
    mean = ((heading[pieces.stop - 1] - heading[pieces.start]) / length)[owner]
    excess = heading[at + 2] - heading[at - 2] - 4 * mean
    excess = np.abs(excess) * np.where(excess * mean < 0, 2, 1)
    tops = np.flatnonzero(excess == np.maximum.reduceat(excess, begin)[owner])
    corner = at[tops[np.unique(owner[tops], return_index=True)[1]]]
    halves = Pieces(np.append(pieces.start, corner + 1), np.append(corner, pieces.stop))
    return halves[halves.stop - halves.start >= LEAST_EDGELS]


def bow(points: Array) -> Floats:
    """How far each row strays from its chord, over its length. An arc that turns by θ has θ/8."""
    chord = np.exp(1j * np.angle(points[:, -1:] - points[:, :1]))
    aside = ((points - points[:, :1]) * chord.conj()).imag
    return np.ptp(aside, axis=1) / np.abs(np.diff(points)).sum(axis=1)


def _between(values: Array, places: Floats) -> Array:
    below = np.minimum(places.astype(int), len(values) - 2)
    return values[below] + (places - below) * (values[below + 1] - values[below])
