"""Sort the pixels round an outline into cells: a sector along it, and a bin of distance across it.

No pixel is smoothed or used twice. Bins are half of the profile's resolution wide at the outline,
and widen away from it, where the brightness changes slowly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import spatial

from ...core.compiled import Array, Floats, compiled, internal
from ..profiles.blur import Normals
from .nodes import SPACING
from .state import State

INNER_BINS, OUTER_BINS = 15, 12
#: The bins' limits and middles, in resolutions.
LIMITS = 2.8 * np.sinh(0.18 * np.arange(-INNER_BINS, OUTER_BINS + 1))
MIDDLES = (LIMITS[1:] + LIMITS[:-1]) / 2
#: The bins of a section, and those that a sector's offset is taken from: ±6.8 resolutions.
ALL, NEAR = slice(0, len(MIDDLES)), slice(INNER_BINS - 9, INNER_BINS + 9)
_FINEST = 0.8  # Pixels. Narrower bins would mostly be empty.

_WIDEST = 4.0  # Times its length. A wider sector has lost its neighbours, and is left empty.
_TICKS = 32  # For each resolution, in the table that gives a distance's bin.
_BINS = np.searchsorted(LIMITS[1:-1], np.arange(LIMITS[0], LIMITS[-1] + 1, 1 / _TICKS)).astype(
    np.uint32
)


class Cells(NamedTuple):
    """(S, K) each. `distance` is outside the sector's own edge, and `spread` is its variance."""

    pixels: Floats
    brightness: Floats
    distance: Floats
    spread: Floats


def bin_scale(state: State) -> Floats:
    return np.maximum(state.outlines.resolution, _FINEST)


def gather(pixels: Array, state: State, normals: Normals, bins: slice) -> Cells:
    """The cells in these `bins` of every sector that is not hidden."""
    sectors, runs, scale = state.sectors, state.runs, bin_scale(state)[state.runs.owner]
    room = np.minimum(sectors.room, _clearance(state)[:, None])
    low = sectors.lump - np.minimum(room[:, 0], -LIMITS[bins.start] * scale)
    high = sectors.lump + np.minimum(room[:, 1], LIMITS[bins.stop] * scale)
    low = np.maximum(low, -normals.depth)
    high = np.where(sectors.hidden, low, high)

    # A sector lies between the bisectors to its neighbours, or to where they would be.
    before, tangent = runs.beside(-1), normals.direction[:, ::-1] * (-1, 1)
    ahead = sectors.node[runs.beside(1)] - sectors.node
    behind, linked = -ahead[before], sectors.linked[:, None]
    onward = np.where(linked, ahead, np.where(linked[before], -behind, SPACING * tangent))
    onward = np.einsum("ni,ni->n", onward, tangent)[:, None] * tangent
    ahead, behind = np.where(linked, ahead, onward), np.where(linked[before], behind, -onward)

    cells = np.zeros((4, len(scale), bins.stop - bins.start), np.float32)
    shape = np.array([normals.curvature, normals.twist, sectors.lump, low, high, scale])
    table = (_BINS.clip(bins.start, bins.stop - 1) - bins.start).astype(np.uint32)
    _gather(pixels, np.array([sectors.node, normals.direction, behind, ahead]), shape, table, cells)
    return Cells(*cells)


def _clearance(state: State) -> Floats:
    """How far to either side each sector is clear of whatever hides a part of its outline.

    That thing's edge crosses the flanks too. Along a normal, a straight cut through the middle of
    an ellipse of axis ratio 2 stays beyond a third of the distance to the nearest hidden sector.
    """
    sectors, owner = state.sectors, state.runs.owner
    clear = np.full(len(owner), np.inf)
    if not sectors.hidden.any():
        return clear
    places = np.column_stack([np.nan_to_num(sectors.node).clip(-1e5, 1e5), 1e6 * owner])
    mine = (state.runs.sum(sectors.hidden) > 0)[owner]
    clear[mine] = spatial.KDTree(places[sectors.hidden]).query(places[mine])[0] / 3
    return np.maximum(clear, state.outlines.reach[owner])


@compiled
def _gather(pixels: Array, frames: Floats, shape: Floats, bins: Array, cells: Floats) -> None:
    """The distance is that to the osculating circle, plus κ′t³/6 with κ′ = −3κ·twist."""
    start, height, width = LIMITS[0], pixels.shape[0], pixels.shape[1]
    sums = np.zeros((cells.shape[2], 4))
    for i in range(shape.shape[1]):
        y, x, ny, nx = frames[0, i, 0], frames[0, i, 1], frames[1, i, 0], frames[1, i, 1]
        back_y, back_x, next_y, next_x = (
            frames[2, i, 0],
            frames[2, i, 1],
            frames[3, i, 0],
            frames[3, i, 1],
        )
        curvature, lump, low, high = shape[0, i], shape[2, i], shape[3, i], shape[4, i]
        change, ticks = -curvature * shape[1, i] / 2, _TICKS / shape[5, i]
        back, ahead = (
            (back_y * back_y + back_x * back_x) / 2,
            (next_y * next_y + next_x * next_x) / 2,
        )
        half = math.sqrt(max(back, ahead) / 2) * (1 + abs(curvature) * max(high, 0.0)) * 1.1 + 0.1
        if not (low < high and half < _WIDEST * (high - low + SPACING) and abs(y) + abs(x) < 1e9):
            continue
        left, right = min(low * nx, high * nx) - half, max(low * nx, high * nx) + half
        top = math.ceil(y + min(low * ny, high * ny) - half)
        bottom = math.floor(y + max(low * ny, high * ny) + half)
        for row in range(max(top, 0), min(bottom + 1, height)):
            dy = row - y
            first, last = _clip(left, right, back_x, back - back_y * dy + 1e-9)
            first, last = _clip(first, last, next_x, ahead - next_y * dy - 1e-9)
            if first > last:
                continue
            for column in range(max(math.ceil(x + first), 0), min(math.floor(x + last) + 1, width)):
                dx = column - x
                along, across = dx * ny - dy * nx, dy * ny + dx * nx
                lever = 1 + curvature * across
                root = math.sqrt(curvature * curvature * along * along + lever * lever)
                distance = (2 * across + curvature * (along * along + across * across)) / (1 + root)
                value = pixels[np.uint64(row), np.uint64(column)]
                if low <= distance < high and value == value:
                    along /= max(lever, 0.5)
                    distance += change * along * along * along - lump
                    tick = min(max(distance * ticks - start * _TICKS, 0.0), len(bins) - 1.0)
                    k = bins[np.uint64(tick)]
                    sums[k, 0] += 1
                    sums[k, 1] += value
                    sums[k, 2] += distance
                    sums[k, 3] += distance * distance
        for k in range(len(sums)):
            if sums[k, 0] > 0:
                share = 1 / sums[k, 0]
                mean = sums[k, 2] * share
                cells[0, i, k], cells[1, i, k] = sums[k, 0], sums[k, 1] * share
                cells[2, i, k], cells[3, i, k] = mean, sums[k, 3] * share - mean * mean
                sums[k, 0] = sums[k, 1] = sums[k, 2] = sums[k, 3] = 0.0


@internal
def _clip(first: float, last: float, slope: float, bound: float) -> tuple[float, float]:
    """The part of an interval where slope·x ≤ bound."""
    if slope > 0:
        return first, min(last, bound / slope)
    if slope < 0:
        return max(first, bound / slope), last
    return (first, last) if bound >= 0 else (1.0, 0.0)
