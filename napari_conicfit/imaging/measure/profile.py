"""The blurred profile across a curve, and what each sector's pixels say about it.

With z = (d + shift)/s for a pixel d outside the curve, and s the blur along the normal,

    step:   I = outer·Φ(z) + inner·Φ(−z)
    ridge:  I = outer + inner·exp(−z²/2) + step·Φ(−z).

Blur pulls a curve of curvature κ inwards, by

    shift = s_t²·ln(1 + κd)/(2d) + s⁴(κ³/12 + κ″/8)/(1 + ¾κd)²,

where s_t is the blur along the tangent, and a ridge has κ³/4. The first term is κs²/2 on the curve;
the second matters once s nears a third of the radius of curvature. Each level is a quadratic in
the position.
"""

import math

import numpy as np
from scipy.special import ndtr

from ...core.compiled import Array, Floats, indices, inlined, internal
from .curve import BEND, BEND2, NORMAL_X, NORMAL_Y, X, Y
from .sectors import COLUMN, DISTANCE, ROW, VALUE, gather, is_spike
from .state import (
    COUNT,
    EDGE_NOISE,
    EDGE_WEIGHT,
    INNER,
    INNER_SLOPE,
    OFFSET,
    OUTER,
    OUTER_SLOPE,
    PAIRS,
    PRODUCTS,
    RESIDUAL,
    RIDGE_STEP,
    TALLIES,
    WIDTH,
    Outline,
    Sectors,
)

# A model is a vector of parameters. The conic's take the first six places. Then come six for each
# level (outer, inner), three for s² (mean, cos 2θ, sin 2θ), a ridge's step, and for each side the
# amount by which its flank differs from its level.
LEVELS, BLUR, STEP, FLANKS, PARAMETERS = 6, 18, 21, 22, 24
TERMS = 6

LEAST_BLUR = 0.33  # Averaging over a pixel alone gives about this.
_Z = np.linspace(-6, 6, 769)
_TABLE = np.column_stack([ndtr(-_Z), np.exp(-(_Z**2) / 2)])


@inlined
def core_reach(blur: float) -> float:
    """How far from the curve the profile is fitted pixel by pixel."""
    return 3 * blur + 1


@inlined
def light_terms(curve: Floats, size: float, y: float, x: float, terms: Floats) -> None:
    """Write the terms of a level at a point."""
    u, v = (y - curve[6]) / size, (x - curve[7]) / size
    terms[0], terms[1], terms[2], terms[3], terms[4], terms[5] = 1.0, u, v, u * u, u * v, v * v


@internal
def level_at(
    model: Floats, side: int, curve: Floats, size: float, y: float, x: float
) -> tuple[float, float, float]:
    """The outer (`side` 0) or inner (1) level at a point, and its gradient."""
    u, v = (y - curve[6]) / size, (x - curve[7]) / size
    at = LEVELS + TERMS * side
    along_u = model[at + 1] + 2 * model[at + 3] * u + model[at + 4] * v
    along_v = model[at + 2] + model[at + 4] * u + 2 * model[at + 5] * v
    level = model[at] + ((along_u + model[at + 1]) * u + (along_v + model[at + 2]) * v) / 2
    return level, along_u / size, along_v / size


@internal
def blur_at(model: Floats, node: Floats, ridge: bool) -> tuple[float, float, float, float]:
    """The variance of the blur along the normal and the tangent, κ, and the factor of s⁴.

    The last two are tamed where the curve is tighter than the blur, and the series fails.
    """
    cos, sin = node[NORMAL_Y] ** 2 - node[NORMAL_X] ** 2, 2 * node[NORMAL_Y] * node[NORMAL_X]
    uneven = model[BLUR + 1] * cos + model[BLUR + 2] * sin
    skew = model[BLUR + 2] * cos - model[BLUR + 1] * sin
    across = max(model[BLUR] + uneven, 0.1 * model[BLUR], LEAST_BLUR**2)
    along = max(model[BLUR] - uneven - skew**2 / (2 * across), 0.0)
    tightness = (node[BEND] ** 2 * model[BLUR]) ** 2
    bend = node[BEND] / math.sqrt(math.sqrt(1 + tightness))
    quartic = node[BEND] ** 3 / (4 if ridge else 12) + node[BEND2] / 8
    return across, along, bend, quartic / (1 + 4 * tightness)


@internal
def compare(pixels: Array, outline: Outline, model: Floats, sectors: Sectors, cut: float) -> None:
    """Compare every sector's pixels with the profile, and fill its `sums` and `tallies`.

    The profile is taken at the sector's own `effects` (outer level, inner level, offset), but the
    residual in `sums` is counted from the shared model. Spikes beyond `cut` are left out.
    """
    curve, nodes, spacing, size = outline.curve, outline.nodes, outline.spacing, outline.size
    ridge, effects, room = outline.ridge, sectors.effects, sectors.room
    reach = core_reach(math.sqrt(model[BLUR] + math.hypot(model[BLUR + 1], model[BLUR + 2])))
    capacity = int(6 * (spacing + 1) * (reach + 1))
    table, columns = np.empty((4, capacity)), np.zeros((RESIDUAL + 1, capacity))
    rough = np.empty(capacity)
    for k in range(len(nodes)):
        node, tally = nodes[k], sectors.tallies[k]
        across, along, bend, quartic = blur_at(model, node, ridge)
        blur, offset = math.sqrt(across), effects[k, OFFSET]
        second_shift = quartic * model[BLUR] ** 2
        crowding = 1 + bend * bend * along / 4  # A bent line is brighter when blurred.
        middle = offset - bend * along / 2
        low = max(middle - core_reach(blur), -room[k, 0])
        high = min(middle + core_reach(blur), room[k, 1])
        count = gather(pixels, nodes, k, spacing, low, high, table)
        outer, outer_y, outer_x = level_at(model, 0, curve, size, node[Y], node[X])
        inner, inner_y, inner_x = level_at(model, 1, curve, size, node[Y], node[X])
        for j in range(TALLIES):
            tally[j] = 0.0
        for i in indices(count):
            dy, dx, distance = (
                table[ROW, i] - node[Y],
                table[COLUMN, i] - node[X],
                table[DISTANCE, i],
            )
            lever = max(bend * distance, -1.0)
            # Padé's form of ln(1 + x)/x stays finite at the centre of curvature.
            logarithm = (30 + lever * (21 + lever)) / (30 + lever * (36 + 9 * lever))
            shift = along * bend / 2 * logarithm + second_shift / (1 + 0.75 * lever) ** 2
            z = (distance + shift - offset) / blur
            position = (min(max(z, -6.0), 5.999) + 6) * 64
            index = int(position)
            part = position - index
            within = _TABLE[index, 0] + part * (_TABLE[index + 1, 0] - _TABLE[index, 0])
            bell = _TABLE[index, 1] + part * (_TABLE[index + 1, 1] - _TABLE[index, 1])
            level0 = outer + effects[k, OUTER] + outer_y * dy + outer_x * dx
            level1 = inner + effects[k, INNER] + inner_y * dy + inner_x * dx
            if ridge:
                share0, share1, step = 1.0, bell * crowding, within
                slope = (level1 * crowding * z + model[STEP] * 0.39894228) * bell / blur
            else:
                share0, share1, step = 1 - within, within, 0.0
                slope = (level1 - level0) * 0.39894228 * bell / blur
            residual = table[VALUE, i] - level0 * share0 - level1 * share1 - model[STEP] * step
            rough[i] = np.nan
            if abs(residual) > cut and is_spike(
                pixels, int(table[ROW, i]), int(table[COLUMN, i]), residual
            ):
                share0 = share1 = step = slope = residual = 0.0
            else:
                tally[COUNT] += 1
                tally[EDGE_NOISE] += (slope * residual) ** 2
                tally[EDGE_WEIGHT] += slope**4
                residual += effects[k, OUTER] * share0 + effects[k, INNER] * share1
                if bell < 0.6:
                    rough[i] = residual
            columns[OUTER, i], columns[INNER, i] = share0, share1
            columns[OFFSET, i], columns[WIDTH, i] = slope, slope * z / (2 * blur)
            columns[OUTER_SLOPE, i], columns[INNER_SLOPE, i] = distance * share0, distance * share1
            columns[RIDGE_STEP, i], columns[RESIDUAL, i] = step, residual + offset * slope
        _multiply(columns, count, sectors.sums[k])
        for lag in range(3):
            for i in range(count - lag):
                product = rough[i] * rough[i + lag]
                if product == product and table[ROW, i] == table[ROW, i + lag]:
                    tally[PAIRS + lag] += 1
                    tally[PRODUCTS + lag] += product


@internal
def _multiply(columns: Floats, count: int, gram: Floats) -> None:
    for a in range(len(gram)):
        for b in range(a + 1):
            total = 0.0
            for i in indices(count):
                total += columns[a, i] * columns[b, i]
            gram[a, b] = gram[b, a] = total
