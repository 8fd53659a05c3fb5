"""What the steps of a measurement share: a table of the outlines, and a table of their sectors."""

from dataclasses import dataclass, fields

import numpy as np

from ...core.compiled import Array, Floats
from ...core.geometry.conic import Conic
from ...core.runs import Runs
from ..least_squares import Table
from ..profiles.profile import MOST_TERMS

NO_FORM = -1
FIRST_RESOLUTION = 1.2  # Pixels: a usual blur, until one has been measured.
LIGHT_TERMS = 4


@dataclass(eq=False)
class Outlines(Table):
    """All in pixels. The conic rises outwards."""

    coefficients: Floats
    origin: Floats
    scale: Floats
    closed: Array  # Whether it must stay an ellipse.
    slack: Floats
    ok: Array

    # The brightness is background + Σ amplitude·term, both under uneven light.
    form: Array
    blur: Floats
    shape: Floats
    amplitudes: Floats
    background: Floats
    light: Floats  # The background's terms, then the contrast's.
    astigmatism: Floats  # Of cos 2θ and sin 2θ, for a normal at θ.
    resolution: Floats
    reach: Floats
    contrast: Floats

    noise: Floats  # The variance of a pixel at the edge.
    noise_dof: Floats
    slow_noise: Floats  # The least that it can be, if the noise is correlated.
    correlation: Floats  # By what factor that raises it.
    level_variance: Floats  # From sector to sector, outside and inside.
    roughness: Floats  # The variance of the offsets beyond their noise.
    crowded: Array
    anchored: Array
    astray: Array

    @classmethod
    def start(cls, conic: Conic, closed: Array, slack: Floats) -> "Outlines":
        widths = {"amplitudes": MOST_TERMS, "light": 2 * LIGHT_TERMS}
        widths |= {"astigmatism": 2, "level_variance": 2}
        given = conic.local, conic.origin, conic.scale, closed, slack
        self = cls(
            *given,
            *_blank(cls, len(given), len(slack), widths, {"ok", "crowded", "anchored", "astray"}),
        )
        self.form = np.full(len(slack), NO_FORM)
        self.ok[:], self.correlation[:] = True, 1.0
        self.blur[:] = self.resolution[:] = FIRST_RESOLUTION
        return self

    @property
    def conic(self) -> Conic:
        return Conic(self.coefficients, self.origin, self.scale)


@dataclass(eq=False)
class Sectors(Table):
    """Short stretches of the outlines, in order along each. Each gives one edge point."""

    node: Floats  # Its place on the conic.
    linked: Array  # Whether the next sector adjoins it.
    home: Floats  # Where it was before it was measured.
    lump: Floats  # How far outside the conic its own stretch of edge is taken to lie.
    room: Floats  # How far it may reach inwards and outwards, clear of other outlines.
    seen: Array  # Whether it has pixels.
    hidden: Array  # Whether it is in a long stretch with no edge.
    live: Array  # Whether it is in the fit.
    surveyed: Array  # Whether it was in the last section, whose levels are the mean over those.
    point: Floats
    variance: Floats
    shared: Floats  # As for `EdgePoints`.

    @classmethod
    def start(cls, node: Floats, linked: Array, shared: int) -> "Sectors":
        widths = {"home": 2, "room": 2, "point": 2, "shared": shared}
        truths = {"seen", "hidden", "live", "surveyed"}
        self = cls(node, linked, *_blank(cls, 2, len(node), widths, truths))
        self.home[:], self.room[:], self.live[:] = node, np.inf, True
        return self


def _blank(
    table: type, given: int, count: int, widths: dict[str, int], truths: set[str]
) -> list[Array]:
    return [
        np.zeros(
            (count, widths[f.name]) if f.name in widths else count,
            bool if f.name in truths else float,
        )
        for f in fields(table)[given:]
    ]


@dataclass(eq=False)
class State:
    """Outline i has the sectors `runs.rows(i)`."""

    outlines: Outlines
    sectors: Sectors
    runs: Runs

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, chosen: Array) -> "State":
        """A copy of the outlines with these indices."""
        runs, rows = self.runs.select(chosen)
        return State(self.outlines[chosen], self.sectors[rows], runs)

    def __setitem__(self, chosen: Array, part: "State") -> None:
        self.outlines[chosen], self.sectors[self.runs.select(chosen)[1]] = (
            part.outlines,
            part.sectors,
        )
