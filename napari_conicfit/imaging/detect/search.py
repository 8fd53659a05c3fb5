"""Every ellipse that the edges suggest, each weighed in the finest level that shows it."""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from . import arcs
from .evidence import COLUMNS, SCATTER, SHARE, WIDTH, clarity, weigh
from .growth import MOST_STATIONS, POLARITY, TYPICAL, claim, grow_groups, regrow
from .loops import round_loops
from .ovals import rescaled, semi_axes
from .pyramid import Level

_RESOLVED = 2.5  # An edge this wide gains nothing from smaller pixels.
_CLEAR = 8.0  # An edge this far above the noise is followed reliably.


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rows of candidates (see `growth`) and their evidence, in the pixels of their own levels."""

    ovals: Floats
    depth: Array  # The index of each one's level.
    evidence: Floats
    supports: Array
    loop: Array  # True if it is a closed chain, taken as it is.
    reserve: Array  # True if another candidate for its edges should come first.

    def __getitem__(self, which: Array) -> "Candidates":
        return Candidates(*(column[which] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.ovals)

    @property
    def polarity(self) -> Floats:
        return self.ovals[:, POLARITY]

    def in_image(self) -> Floats:
        return rescaled(self.ovals, 2.0**self.depth)

    @staticmethod
    def join(parts: list["Candidates"]) -> "Candidates":
        none = Candidates(
            np.empty((0, 7)),
            np.empty(0, int),
            np.empty((0, COLUMNS)),
            np.empty((0, MOST_STATIONS), np.int32),
            np.empty(0, bool),
            np.empty(0, bool),
        )
        columns = zip(*(vars(part).values() for part in [none, *parts]), strict=True)
        return Candidates(*map(np.concatenate, columns))


def search(levels: list[Level]) -> Candidates:
    """Grow candidates from single arcs, then from pairs of the arcs that are left."""
    parts: list[Candidates] = []
    settled = np.empty((0, 7))
    for depth, level in enumerate(levels):
        claimed = np.zeros(len(level.edgels), bool)
        claim(level, rescaled(settled, 1 / level.step), np.ones(len(settled)), claimed)
        order, chains = arcs.link(level, claimed)
        angles = arcs.headings(level, order, chains)
        found = arcs.cut(level.edgels, order, chains, angles)
        found = found[np.argsort(found[:, 0] - found[:, 1], kind="stable")]
        singles = descend(levels, depth, grow_groups(level, order, found))
        beyond_doubt = _beyond_doubt(singles)
        settled = np.concatenate([settled, beyond_doubt])
        claim(level, rescaled(beyond_doubt, 1 / level.step), np.ones(len(beyond_doubt)), claimed)
        paired = arcs.pairs(level.edgels, order, found[~claimed[order[found.sum(axis=1) // 2]]])
        loops = round_loops(level, order, chains[~claimed[order[chains[:, 0]]]], angles)
        parts += [
            singles,
            weighed(levels, depth, loops, loop=True),
            descend(levels, depth, grow_groups(level, order, paired)),
        ]
    return Candidates.join(parts)


def _beyond_doubt(candidates: Candidates) -> Floats:
    """Whole, smooth outlines, whose edges need no second search."""
    evidence = candidates.evidence
    smooth = evidence[:, SCATTER] < 0.02 * semi_axes(candidates.ovals)[1]
    return candidates[(evidence[:, SHARE] > 0.95) & smooth].in_image()


def weighed(levels: list[Level], depth: int, ovals: Floats, *, loop: bool = False) -> Candidates:
    """Candidates with their evidence, and without repeats."""
    ovals = ovals[np.unique(np.round(2 * ovals[:, :6]), axis=0, return_index=True)[1]]
    loops = np.full(len(ovals), loop)
    evidence, supports = weigh(levels[depth], ovals)
    return Candidates(ovals, np.full(len(ovals), depth), evidence, supports, loops, loops.copy())


def descend(levels: list[Level], depth: int, ovals: Floats) -> Candidates:
    """Carry candidates down to finer levels for as long as their edges are clear there.

    Blur rounds anything off, so a square or a clump passes for an ellipse in a coarse level.
    """
    parts = []
    if depth > 0:
        major, minor = semi_axes(ovals)
        ovals = ovals[(major > 3) & (minor > 2)]
    while len(ovals):
        here = weighed(levels, depth, ovals)
        if depth == 0:
            parts.append(here)
            break
        depth -= 1
        finer = rescaled(here.ovals, 2.0)
        clear = clarity(levels[depth], finer) * (here.evidence[:, WIDTH] < _RESOLVED)
        here.reserve[:] = clear > _CLEAR
        parts.append(here[~here.reserve | (semi_axes(here.ovals)[1] > 6)])
        ovals = finer[clear > _CLEAR / 2]
        ovals[:, TYPICAL] *= 0.6  # The same edge is less steep in smaller pixels.
        ovals = regrow(levels[depth], ovals, 1.5)
    return Candidates.join(parts)
