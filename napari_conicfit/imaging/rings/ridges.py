"""Ridge points: the crest of each ring, wherever it was seen, with independent errors."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...core.compiled import Array, Floats
from ...core.rings.joint import RingPoints

LEAST_POINTS = 6  # On a ring; with fewer, its scatter says too little about it.


@dataclass(frozen=True, eq=False)
class Ridges(RingPoints):
    """Each array has an entry for each point.

    Attributes
    ----------
    sector
        The place along the ring, counted in the sectors of the unwrapped image.
    reach, height
        The half-width of the window that it was measured in, in pixels, and the ridge's amplitude.
    common
        The variance of an error that its whole ring shares; infinite if that could not be found.
    blur
        One standard deviation, outwards, of an error that all the points share.
    line
        (N, 4): its ring's full width at half maximum, in level, and its height, each followed by
        its error. NaN until the family is known.
    """

    sector: Floats
    reach: Floats
    height: Floats
    common: Floats
    blur: Floats
    line: Floats

    def __getitem__(self, chosen: Array) -> "Ridges":
        """The chosen points, with their rings numbered anew from 0."""
        kept = {field.name: getattr(self, field.name)[chosen] for field in fields(self)}
        kept["ring"] = np.unique(kept["ring"], return_inverse=True)[1]
        return Ridges(**kept)

    @property
    def rings(self) -> int:
        return int(self.ring.max(initial=-1)) + 1

    def median(self, values: Floats) -> Floats:
        """That of each ring."""
        return self.runs.quantile(values, np.ones(len(values), bool), 0.499)

    def joined(self, other: "Ridges") -> "Ridges":
        both = (self, replace(other, ring=other.ring + self.rings))
        return Ridges(*(np.concatenate([getattr(r, f.name) for r in both]) for f in fields(self)))
