"""The steps of the search for ellipses: propose, snap, weigh, select."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.compiled import Array
from ...core.progress import stage
from ...core.runs import Runs
from .acceptance import accepted, hopeful, judged
from .arcs import arc_proposals
from .blobs import blob_proposals
from .candidates import CANDIDATE, PROPOSAL, ellipses_of
from .chains import Edgels, find_chains
from .reliefs import with_reliefs
from .scale_space import ScaleSpace
from .snapping import snap

# Pixels. Under the first, an outline is a dot unless it is sharper; under the second, always.
_LEAST_MAJOR, _LEAST_RADIUS = 2.6, 1.8
_BATCH = 20_000  # Proposals. Most are hopeless, and need not be kept until the end.
_WIDEST = 4.5  # Steps. A wider edge may be any wider, and belongs to a later level.


@dataclass(frozen=True, eq=False)
class Search:
    """`line` is +1 if bright lines are sought, −1 for dark ones and 0 for steps.

    If `dots`, unresolved dots count as objects.
    """

    space: ScaleSpace
    line: int
    dots: bool
    chains: tuple[Edgels, Runs] | None = None
    candidates: Array = field(default_factory=lambda: np.zeros(0, CANDIDATE))

    def examine(self, proposals: Array, circles: bool = False) -> Array:
        """The candidates that these lead to, each with the odds that it has by itself."""
        found = hopeful(snap(self.space, proposals, bool(self.line), circles))
        # The outline of a dot is that of the blur, which has radius/width = √2.
        resolved = found["radius"] > np.maximum(1.65 * found["width"], _LEAST_RADIUS)
        found = found[self.dots | resolved | (ellipses_of(found).major > _LEAST_MAJOR)]
        return found[found["width"] < _WIDEST * found["step"]]

    def having(self, *candidates: Array) -> "Search":
        return replace(self, candidates=np.concatenate(candidates, dtype=CANDIDATE))

    @cached_property
    def circular_arcs(self) -> Array:
        """Proposals from the chains, cut until circles fit them."""
        if self.chains is None:
            return np.zeros(0, PROPOSAL)
        arcs = arc_proposals(*self.chains, self.line, circles=True)
        return arcs[~arcs["lumpy"]]

    @cached_property
    def selected(self) -> Array:
        return judged(self.candidates, self.line)

    @cached_property
    def outlines(self) -> Array:
        """Those that need no hint."""
        found = accepted(self.selected)
        return found if self.line else with_reliefs(self.space, found, self.candidates)


def search(space: ScaleSpace, line: int, dots: bool = False) -> Search:
    with stage(0.0, 0.3):
        chains = find_chains(space, line)
        arcs = arc_proposals(*chains, line)
        proposals = np.concatenate([arcs, blob_proposals(space, line)], dtype=PROPOSAL)
    start = Search(space, line, dots, chains)
    found = [start.candidates]
    for first in range(0, count := len(proposals), _BATCH):
        with stage(0.3 + 0.7 * first / count, 0.3 + 0.7 * min(first + _BATCH, count) / count):
            found.append(start.examine(proposals[first : first + _BATCH]))
    return start.having(*found)
