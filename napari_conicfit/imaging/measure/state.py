"""What the steps of a measurement share: the outline being measured, and its sectors."""

from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats, internal

# A sector has no pixels; is in a long run with no edge; has no edge; is at odds with the rest;
# or is in the fit.
EMPTY, HIDDEN, ABSENT, STRAY, LIVE = range(5)

# A sector's sums are the Gram matrix of these columns: the profile's derivatives, and the residual.
# The first three are also the order of its effects.
OUTER, INNER, OFFSET, WIDTH, OUTER_SLOPE, INNER_SLOPE, RIDGE_STEP, RESIDUAL = range(8)

# A sector's tallies: its pixels; Σg²r² and Σg⁴ for the profile's slope g; and for pairs of pixels
# 0, 1 and 2 apart where the profile is flat, the number and the sum of products of residuals.
COUNT, EDGE_NOISE, EDGE_WEIGHT, PAIRS, PRODUCTS, TALLIES = 0, 1, 2, 3, 6, 9


class Outline(NamedTuple):
    """A curve on its way to the edge. `curve` and `nodes` change in place."""

    curve: Floats
    form: Floats  # As for `conic_row`.
    nodes: Floats
    spacing: float
    size: float  # The nodes' mean distance from their middle.
    closed: bool
    ridge: bool
    sign: float  # +1 if the inside, or the ridge, is bright; −1 if it is dark.
    slack: float


class Sectors(NamedTuple):
    """A row for each node, but for the last two."""

    states: Array
    room: Floats  # How far it may reach inwards and outwards.
    sums: Floats
    tallies: Floats
    effects: Floats  # Its departures from the shared model, shrunk towards zero.
    leeway: Floats  # Further variance of its levels, if it is kept though near a gap.
    points: Floats
    misses: Floats  # How far its point lies outside the curve.
    errors: Floats  # The variance of that from pixel noise.
    spreads: Floats  # τ² of each effect, beyond what white noise explains.
    excesses: Floats  # The part of that which correlated noise does not explain either.


@internal
def new_sectors(count: int) -> Sectors:
    return Sectors(
        states=np.full(count, ABSENT),
        room=np.zeros((count, 2)),
        sums=np.zeros((count, RESIDUAL + 1, RESIDUAL + 1)),
        tallies=np.zeros((count, TALLIES)),
        effects=np.zeros((count, 3)),
        leeway=np.zeros(count),
        points=np.zeros((count, 2)),
        misses=np.zeros(count),
        errors=np.zeros(count),
        spreads=np.zeros(3),
        excesses=np.zeros(3),
    )
