"""Nodes along a conic: one for each sector, with the curve's local shape there.

A curve is eight numbers: the coefficients of (u², uv, v², u, v, 1), then the pixel (y, x) from
which u and v are counted. It is negative on the side of a focus, so normals point outwards.
"""

import math

import numpy as np

from ...core.compiled import Floats, compiled, inlined, internal

# The columns of a table of nodes. BEND1 and BEND2 are the derivatives of the curvature along the
# curve, and DEPTH is how far inwards the normal runs before it meets the conic's axis.
Y, X, NORMAL_Y, NORMAL_X, BEND, BEND1, BEND2, GRADIENT, DEPTH = range(9)
_MOST_NODES = 200_000
_SPACING, _LEAST_SPACING, _ENOUGH_NODES = 3.0, 1.4, 22


@inlined
def evaluate(curve: Floats, y: float, x: float) -> tuple[float, float, float]:
    """The conic's polynomial at a point, and its gradient."""
    u, v = y - curve[6], x - curve[7]
    along_u = 2 * curve[0] * u + curve[1] * v + curve[3]
    along_v = curve[1] * u + 2 * curve[2] * v + curve[4]
    value = 0.5 * ((along_u + curve[3]) * u + (along_v + curve[4]) * v) + curve[5]
    return value, along_u, along_v


@internal
def is_ellipse(curve: Floats) -> bool:
    return 4 * curve[0] * curve[2] > curve[1] ** 2


@internal
def move_origin(curve: Floats, y: float, x: float) -> None:
    """Count u and v from (y, x), without changing the curve."""
    curve[5], curve[3], curve[4] = evaluate(curve, y, x)
    curve[6], curve[7] = y, x


@compiled
def place(curve: Floats, y: float, x: float, node: Floats) -> bool:
    """Fill `node` for the point of the curve that Newton's method reaches from (y, x).

    With G = |∇f|, Hessian H, normal n and tangent t: κ = tHt/G, G′ = nHt, G″ = κ(tHt − nHn),
    and κ is proportional to G⁻³. Returns False, and leaves `node` alone, if there is no such point.
    """
    for _ in range(12):
        value, along_y, along_x = evaluate(curve, y, x)
        square = along_y**2 + along_x**2
        y -= value * along_y / square
        x -= value * along_x / square
        if value * value < 1e-10 * square:
            break
    else:
        return False
    gradient = math.sqrt(square)
    ny, nx = along_y / gradient, along_x / gradient
    a, b, c = 2 * curve[0] / gradient, curve[1] / gradient, 2 * curve[2] / gradient
    bend = a * nx * nx - 2 * b * nx * ny + c * ny * ny
    twist = (c - a) * ny * nx + b * (ny * ny - nx * nx)
    node[Y], node[X], node[NORMAL_Y], node[NORMAL_X] = y, x, ny, nx
    node[BEND], node[BEND1] = bend, -3 * bend * twist
    node[BEND2] = bend * (12 * twist**2 - 3 * bend * (2 * bend - a - c))
    node[GRADIENT] = gradient
    node[DEPTH] = 1 / max((a + c) / 2 + math.sqrt((a - c) ** 2 / 4 + b * b), 1e-9)
    return True


@internal
def follow(curve: Floats, nodes: Floats, shifts: Floats) -> None:
    """Move the nodes onto a changed curve, and note how far each went outwards (NaN if lost)."""
    for k in range(len(nodes)):
        node = nodes[k]
        y, x, ny, nx = node[Y], node[X], node[NORMAL_Y], node[NORMAL_X]
        shifts[k] = np.nan
        if place(curve, y, x, node) and ny * node[NORMAL_Y] + nx * node[NORMAL_X] > 0:
            shifts[k] = (node[Y] - y) * ny + (node[X] - x) * nx


@internal
def trace(
    curve: Floats, y: float, x: float, turn: float, spacing: float, height: int, width: int
) -> Floats:
    """Nodes about `spacing` apart, from near (y, x) until the normal has turned by `turn`.

    Only those in the frame are kept. The stride grows with the distance from the frame, so the
    work follows the visible length.
    """
    node = np.zeros(DEPTH + 1)
    nodes = np.zeros((0, DEPTH + 1))
    stretch = 1.0
    for lap in range(2):  # The first lap counts the strides, so that the second can close evenly.
        if not place(curve, y, x, node):
            return nodes
        turned, strides, stride_count, count = 0.0, 0.0, 0, 0
        while turned < turn and stride_count < _MOST_NODES:
            beyond = max(-node[Y], node[Y] - height + 1, -node[X], node[X] - width + 1)
            stride = stretch * min(max(spacing, beyond / 2), 0.5 / abs(node[BEND]))
            ny, nx = node[NORMAL_Y], node[NORMAL_X]
            part = 0.5 if stride_count == 0 else 1.0
            if not place(curve, node[Y] - part * stride * nx, node[X] + part * stride * ny, node):
                break
            step = math.asin(min(abs(ny * node[NORMAL_X] - nx * node[NORMAL_Y]), 1.0))
            strides += part * min(1.0, (turn - turned) / step)
            turned += step
            stride_count += 1
            if turned < turn and 0 <= node[Y] <= height - 1 and 0 <= node[X] <= width - 1:
                if count < len(nodes):
                    for column in range(DEPTH + 1):
                        nodes[count, column] = node[column]
                count += 1
        if lap == 0:
            stretch = strides / max(1.0, np.rint(strides))
            nodes = np.zeros((count + 4, DEPTH + 1))
    return nodes[: min(count, len(nodes))]


@internal
def lay_out(curve: Floats, span: Floats, height: int, width: int) -> tuple[Floats, float]:
    """The nodes of a curve and their spacing. The curve's origin is moved to their middle.

    `span` is empty for a whole ellipse. Otherwise it has a point near the start, one near the end,
    and roughly the angle by which the normal turns between them.
    """
    first, last = np.zeros(DEPTH + 1), np.zeros(DEPTH + 1)
    if len(span) == 0:
        determinant = 4 * curve[0] * curve[2] - curve[1] ** 2
        y = curve[6] + (curve[1] * curve[4] - 2 * curve[2] * curve[3]) / determinant
        x = curve[7] + (curve[1] * curve[3] - 2 * curve[0] * curve[4]) / determinant
        y, turn = y + math.sqrt(-evaluate(curve, y, x)[0] / curve[0]), 2 * math.pi
    else:
        y, x, turn = span[0], span[1], span[4]
        if place(curve, y, x, first) and place(curve, span[2], span[3], last):
            angle = math.atan2(last[NORMAL_X], last[NORMAL_Y])
            angle -= math.atan2(first[NORMAL_X], first[NORMAL_Y])
            turn = angle + 2 * math.pi * np.rint((turn - angle) / (2 * math.pi))
            turn = abs(turn)  # A nearly straight curve may now bend the other way.
    spacing = _SPACING
    for _ in range(2):
        nodes = trace(curve, y, x, min(turn, 2 * math.pi), spacing, height, width)
        if len(nodes) >= _ENOUGH_NODES or spacing < _SPACING:
            break
        spacing = max(_LEAST_SPACING, spacing * len(nodes) / (_ENOUGH_NODES + 1))
    if len(nodes):
        y, x = 0.0, 0.0
        for node in nodes:
            y, x = y + node[Y] / len(nodes), x + node[X] / len(nodes)
        move_origin(curve, y, x)
    return nodes, spacing


@internal
def beside(nodes: Floats, k: int, side: int, spacing: float) -> int:
    """The node before (`side` −1) or after (+1) node `k`, or −1 if the curve is broken there."""
    other = (k + side + len(nodes)) % len(nodes)
    dy, dx = nodes[other, Y] - nodes[k, Y], nodes[other, X] - nodes[k, X]
    ahead = side * (dx * nodes[k, NORMAL_Y] - dy * nodes[k, NORMAL_X])
    return other if ahead > 0 and dy * dy + dx * dx < 4 * spacing * spacing else -1
