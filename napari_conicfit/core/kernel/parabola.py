"""The parabola at the least Mahalanobis distance from a conic.

With g + root @ z for the conics, this is the shortest z that brings the discriminant to zero.
The discriminant is a quadratic in three components of z, so `shortest_step` solves it exactly.
"""

import math

from ..compiled import Floats, internal
from ..geometry.nearest import shortest_step
from .layout import Struct, discriminant


@internal
def _product(p: Floats, q: Floats) -> float:
    """pᵀQq, where gᵀQg is the discriminant."""
    return 2 * (p[0] * q[2] + p[2] * q[0]) - p[1] * q[1]


@internal
def _rotate(steps: Floats, i: int, j: int) -> bool:
    """One Jacobi rotation of two rows, which makes them conjugate under Q."""
    a, b, c = discriminant(steps[i]), _product(steps[i], steps[j]), discriminant(steps[j])
    if abs(b) <= 1e-14 * (abs(a) + abs(c)):
        return False
    half = 0.5 * (c - a)
    tan = b / (half + math.copysign(math.sqrt(half * half + b * b), half))
    cos = 1 / math.sqrt(1 + tan * tan)
    for k in range(6):
        p, q = steps[i, k], steps[j, k]
        steps[i, k], steps[j, k] = cos * (p - tan * q), cos * (q + tan * p)
    return abs(b) > 1e-7 * (abs(a) + abs(c))


@internal
def least_distance(out: Struct) -> float:
    """A quick lower bound on the distance to the parabolas, which is close when that is large.

    With W the covariance of the quadratic terms, a step of x standard deviations changes the
    discriminant by at most 2x√(gᵀQWQg) + x²√tr((QW)²).
    """
    g, root = out.mean, out.root
    slope = aa = ab = ac = bb = bc = cc = 0.0
    for k in range(6):
        a, b, c = root[0, k], root[1, k], root[2, k]
        slope += (2 * (g[0] * c + g[2] * a) - g[1] * b) ** 2
        aa, ab, ac, bb, bc, cc = (
            aa + a * a,
            ab + a * b,
            ac + a * c,
            bb + b * b,
            bc + b * c,
            cc + c * c,
        )
    second_order = math.sqrt(abs(8 * (ac * ac + aa * cc - ab * bc) + bb * bb))
    size = abs(discriminant(g))
    return size / (math.sqrt(slope) + math.sqrt(slope + second_order * size))


@internal
def nearest_parabola(out: Struct, work: Struct) -> float:
    """Return the signed distance x₀ from the parabola, positive for an ellipse.

    Fills `out.pencil` with a step of one standard deviation towards the ellipses, such that the
    parabola is mean − x₀·pencil.
    """
    g, rest, steps = out.mean, work.a, work.b
    for i in range(6):
        for k in range(6):
            rest[i, k] = out.root[i, k]
    # Three independent unit steps that hold all the variance of the quadratic terms.
    for j in range(3):
        length = whole = 0.0
        for k in range(6):
            length += rest[j, k] ** 2
            whole += out.root[j, k] ** 2
        inverse = 1 / math.sqrt(length) if length > 1e-26 * whole else 0.0
        unit = work.vector
        for k in range(6):
            unit[k] = rest[j, k] * inverse
        for i in range(6):
            total = 0.0
            for k in range(6):
                total += rest[i, k] * unit[k]
            steps[j, i] = total
            for k in range(6):
                rest[i, k] -= total * unit[k]
    for _ in range(12):
        if not (_rotate(steps, 0, 1) | _rotate(steps, 0, 2) | _rotate(steps, 1, 2)):
            break
    c = discriminant(g)
    b = (_product(g, steps[0]), _product(g, steps[1]), _product(g, steps[2]))
    e = (discriminant(steps[0]), discriminant(steps[1]), discriminant(steps[2]))
    z = shortest_step(c, b, e)
    distance = math.copysign(math.sqrt(z[0] ** 2 + z[1] ** 2 + z[2] ** 2), c)
    if distance == 0:
        z, length = b, math.sqrt(b[0] ** 2 + b[1] ** 2 + b[2] ** 2) + 1e-300
    else:
        length = -distance
    for i in range(6):
        out.pencil[i] = (z[0] * steps[0, i] + z[1] * steps[1, i] + z[2] * steps[2, i]) / length
    return distance


@internal
def condition_on_parabola(out: Struct, work: Struct) -> None:
    """Turn the root of V into that of V − Vq qᵀV/(qᵀVq), with q = Qḡ for the parabola ḡ."""
    g, root, normal = out.mean, out.root, work.vector
    length = 1e-300
    for k in range(6):
        normal[k] = _product(g, root[:, k])
        length += normal[k] ** 2
    for i in range(6):
        total = 0.0
        for k in range(6):
            total += root[i, k] * normal[k]
        for k in range(6):
            root[i, k] -= total * normal[k] / length
