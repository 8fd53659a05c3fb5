"""Pull a rough curve onto the edge: search along its normals, then refit it.

Each node scores every offset within the slack by a matched filter. Dynamic programming picks the
smooth path of highest score, and a robust fit moves the curve to that path.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, compiled, inlined, internal
from .algebra import conic_row, fix_scale, quantile, solved_curve, sweep
from .curve import DEPTH, NORMAL_X, NORMAL_Y, X, Y, beside, follow, is_ellipse, lay_out
from .state import (
    Outline,
)

_STIFFNESS = 0.25  # The cost of a step of one filter width between nodes, in typical scores.
_WEAK = 0.3  # Where the score is under this part of the typical one, there is no edge.


@inlined
def sample(pixels: Array, y: float, x: float) -> float:
    """Bilinear interpolation; NaN outside the frame."""
    if not (0 <= y < pixels.shape[0] - 1 and 0 <= x < pixels.shape[1] - 1):
        return np.nan
    row, column = int(y), int(x)
    dy, dx = y - row, x - column
    upper = pixels[row, column] * (1 - dx) + pixels[row, column + 1] * dx
    lower = pixels[row + 1, column] * (1 - dx) + pixels[row + 1, column + 1] * dx
    return upper * (1 - dy) + lower * dy


@internal
def score_offsets(
    pixels: Array, nodes: Floats, spacing: float, ridge: bool, steps: int, pitch: float
) -> Floats:
    """The response of each node at offsets of −`steps` to `steps` times `pitch`.

    It is positive for a bright inside, or a bright ridge, and 0 where pixels are missing. Each
    sample is the median of three across the sector, which a hot pixel cannot lead.
    """
    scores = np.zeros((len(nodes), 2 * steps + 1))
    line = np.empty(2 * steps + 7)
    for k in range(len(nodes)):
        ny, nx = nodes[k, NORMAL_Y], nodes[k, NORMAL_X]
        ty, tx = -nx * spacing / 3, ny * spacing / 3
        for j in range(len(line)):
            offset = max((j - steps - 3) * pitch, -nodes[k, DEPTH])
            y, x = nodes[k, Y] + offset * ny, nodes[k, X] + offset * nx
            a, b = sample(pixels, y - ty, x - tx), sample(pixels, y + ty, x + tx)
            line[j] = sample(pixels, y, x)
            if a == a and b == b and line[j] == line[j]:
                line[j] = max(min(a, b), min(max(a, b), line[j]))
        for j in range(2 * steps + 1):
            if ridge:
                score = 0.5 * line[j + 3] + 0.25 * (line[j + 2] + line[j + 4])
                score -= 0.25 * (line[j] + line[j + 1] + line[j + 5] + line[j + 6])
            else:
                score = 0.5 * (line[j + 2] - line[j + 4]) + 0.4 * (line[j + 1] - line[j + 5])
                score += 0.1 * (line[j] - line[j + 6])
            scores[k, j] = score if score == score else 0.0
    return scores


@internal
def best_path(scores: Floats, sign: float, offsets: Floats, strengths: Floats) -> float:
    """Fill the smooth path's `offsets`, in steps, and its scores over the typical one.

    Returns its mean score. Scores saturate at the typical one, so that a stretch of a stronger
    edge nearby does not draw the path off a continuous one.
    """
    count, size = scores.shape
    middle = size // 2
    for k in range(count):
        strengths[k] = 0.0
        for j in range(size):
            strengths[k] = max(strengths[k], sign * scores[k, j])
    typical = quantile(strengths, count, 0.7)
    if typical <= 0:
        typical = quantile(strengths, count, 1.0)
    if typical <= 0:
        return 0.0
    totals = np.zeros((count + 1, size))
    origins = np.zeros((count, size), np.int64)
    for k in range(count):
        for j in range(size):
            best = -np.inf
            for i in range(max(0, j - 2), min(size, j + 3)):
                total = totals[k, i] - _STIFFNESS * (i - j) ** 2
                if total > best:
                    best, origins[k, j] = total, i
            score = sign * scores[k, j] / typical
            score = min(score, 1 + 0.2 * (score - 1), 1.5)
            totals[k + 1, j] = best + score - 0.2 * ((j - middle) / middle) ** 2
    j = 0
    for i in range(size):
        if totals[count, i] > totals[count, j]:
            j = i
    mean = 0.0
    for k in range(count - 1, -1, -1):
        offsets[k], strengths[k] = j - middle, sign * scores[k, j] / typical
        mean += sign * scores[k, j] / count
        if 0 < j < size - 1:
            before, after = sign * scores[k, j - 1], sign * scores[k, j + 1]
            peak = 2 * sign * scores[k, j] - before - after
            if peak > 0:
                offsets[k] += min(max((after - before) / (2 * peak), -0.6), 0.6)
        j = origins[k, j]
    return mean


@internal
def find_edge(
    pixels: Array, nodes: Floats, spacing: float, ridge: bool, sign: float, slack: float
) -> tuple[float, Floats, Floats]:
    """The edge near the nodes: its sign, and its offset and weight (0 if absent) at each."""
    count = len(nodes)
    pitch = max(1.0, slack / 8)
    scores = score_offsets(pixels, nodes, spacing, ridge, math.ceil(slack / pitch) + 1, pitch)
    offsets, strengths, present = np.zeros(count), np.zeros(count), np.zeros(count)
    if sign == 0:
        dark = best_path(scores, -1.0, offsets, strengths)
        sign = 1.0 if best_path(scores, 1.0, offsets, strengths) >= dark else -1.0
    best_path(scores, sign, offsets, strengths)
    for k in range(count):
        offsets[k] *= pitch
        before, after = beside(nodes, k, -1, spacing), beside(nodes, k, 1, spacing)
        a, b = strengths[k if before < 0 else before], strengths[k if after < 0 else after]
        present[k] = strengths[k] != 0 and max(min(a, b), min(max(a, b), strengths[k])) > _WEAK
    for k in range(count):  # Next to a gap, the path turns along whatever hides the edge.
        strengths[k] = present[k]
    for k in range(count):
        for side in range(-1, 2, 2):
            if strengths[(k + side) % count] + strengths[(k + 2 * side) % count] == 0:
                present[k] *= 0.1
    return sign, offsets, present


@internal
def refit(
    curve: Floats, form: Floats, nodes: Floats, offsets: Floats, present: Floats, closed: bool
) -> Floats:
    """The conic through the nodes moved by `offsets`, with Cauchy weights against strays.

    The nodes themselves weigh a little, and more where they have no edge, unless the curve is a
    circle, which any arc fixes. Their weight grows until a closed curve stays an ellipse.
    """
    count = len(nodes)
    row, misses, scratch = np.zeros(6), np.zeros(count), np.zeros(count)
    solved, anchor, spread = curve, 0.002, 1.0
    for _ in range(4):
        matrix = np.zeros((7, 7))
        for k in range(2 * count):
            at = k % count
            weight = present[at] / (1 + (misses[at] / spread) ** 2)
            if k >= count:
                weight = anchor * (1 if present[at] or not form[1, 1] else 25)
            conic_row(curve, form, nodes[at], 0.0 if k >= count else offsets[at], row)
            for i in range(6):
                for j in range(6):
                    matrix[i, j] += weight * row[i] * row[j]
        fix_scale(matrix, curve, form, nodes)
        for i in range(6):
            sweep(matrix, i, 0.0)
        trial = solved_curve(matrix, curve, form)
        if closed and not is_ellipse(trial):
            anchor *= 20
            continue
        solved, used = trial, 0
        for k in range(count):
            conic_row(curve, form, nodes[k], offsets[k], row)
            misses[k] = 0.0
            for i in range(6):
                misses[k] += row[i] * matrix[i, 6]
            scratch[used] = abs(misses[k])
            used += present[k] > 0
        spread = max(0.5, 2.5 * quantile(scratch, used, 0.5))
    return solved


@compiled
def capture(
    pixels: Array, curve: Floats, form: Floats, span: Floats, ridge: bool, sign: float, slack: float
) -> tuple[Outline, Floats, Floats]:
    """Search and refit until the curve rests on the edge. `span` is as for `lay_out`.

    Returns the outline, and the edge's offset and weight at each node. There are no nodes if the
    curve has none in the frame.
    """
    for _ in range(4):
        nodes, spacing = lay_out(curve, span, pixels.shape[0], pixels.shape[1])
        offsets, present, shifts = np.zeros(len(nodes)), np.zeros(len(nodes)), np.zeros(len(nodes))
        if len(nodes) < 4:
            break
        sign, offsets, present = find_edge(pixels, nodes, spacing, ridge, sign, slack)
        curve = refit(curve, form, nodes, offsets, present, len(span) == 0)
        follow(curve, nodes, shifts)
        resting, lumps = True, 0.0
        for k in range(len(nodes)):
            resting = resting and abs(shifts[k]) < min(1.5, 0.3 * nodes[k, DEPTH])
            offsets[k] -= shifts[k]
            if shifts[k] != shifts[k]:
                offsets[k] = present[k] = 0.0
            lumps = max(lumps, abs(offsets[k]) * present[k])
        if resting:
            break
        slack = min(slack, max(slack / 2, 2.0, lumps))
    size = 0.0
    for node in nodes:
        size += math.hypot(node[Y] - curve[6], node[X] - curve[7]) / len(nodes)
    outline = Outline(curve, form, nodes, spacing, size, len(span) == 0, ridge, sign, slack)
    return outline, offsets, present
