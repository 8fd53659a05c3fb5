"""Points along a conic, from a form that passes smoothly from ellipse to parabola to hyperbola.

From a vertex, with x along the axis and y across it, every conic is y² = 2px − kx², where p is
the semi-latus rectum and k = 1 − e². So x = p(1 − cos √k t)/k and y = p sin(√k t)/√k.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from .kinds import HYPERBOLA, PARABOLA
from .parameters import Geometry


class Branch(NamedTuple):
    vertex: Floats
    inward: Floats
    latus: float
    flatness: float

    def at(self, t: Floats) -> Floats:
        rate = math.sqrt(abs(self.flatness))
        sine = np.sin if self.flatness > 0 else np.sinh
        half, y = (sine(rate * t / 2) / rate, sine(rate * t) / rate) if rate else (t / 2, t)
        across = np.array([-self.inward[1], self.inward[0]])
        offsets = np.outer(2 * half**2, self.inward) + np.outer(y, across)
        return self.vertex + self.latus * offsets

    def reach(self, distance: float) -> float:
        """The t beyond which the branch is over `distance` from its vertex, or has closed."""
        rate, d = math.sqrt(abs(self.flatness)), distance / self.latus
        if not rate:
            return min(d, math.sqrt(2 * d))
        half = rate * math.sqrt(d / 2)
        if self.flatness < 0:
            return min(2 * math.asinh(half), math.asinh(rate * d)) / rate
        return 2 * math.asin(min(half, 1.0)) / rate

    def farthest(self, box: Floats) -> float:
        """The distance from the vertex to the furthest corner of the box."""
        return float(np.hypot(*np.abs(box - self.vertex).max(axis=0)))

    def spread(self, first: float, last: float, n: int) -> Floats:
        """n values of t, closer where the curve bends, so that the chords stray evenly."""
        if self.flatness > 0 and last - first > math.pi / math.sqrt(self.flatness):
            return np.linspace(first, last, n)
        t = np.sinh(np.linspace(math.asinh(first), math.asinh(last), 129))
        t = np.unique(np.concatenate([t, np.linspace(first, last, 129)]).clip(first, last))
        if len(t) < 3:  # The stretch is a point.
            return np.linspace(first, last, n)
        chords = np.diff(self.at(t), axis=0)
        length = np.hypot(chords[:, 0], chords[:, 1])
        turn = np.abs(np.gradient(np.unwrap(np.arctan2(chords[:, 1], chords[:, 0]))))
        effort = np.sqrt(length * turn)
        total = np.cumsum(np.r_[0, effort / (effort.sum() + 1e-300) + 0.3 * length / length.sum()])
        return np.interp(np.linspace(0, total[-1], n), total, t)


def branches(geometry: Geometry, code: int) -> list[Branch]:
    """The branch whose vertex is nearer the origin, and then a hyperbola's other one."""
    with np.errstate(all="ignore"):
        flatness = 0.0 if code == PARABOLA else float(geometry.flatness)
        near = Branch(geometry.vertex, geometry.inward, float(geometry.latus), flatness)
    if not (near.latus > 0 and np.isfinite(near.vertex).all()):
        return []
    if code != HYPERBOLA:
        return [near]
    far = near.vertex + 2 * near.latus / flatness * near.inward
    return [near, Branch(far, -near.inward, near.latus, flatness)]


def stretches(branch: Branch, box: Floats) -> list[tuple[float, float]]:
    """The ranges of t over which the branch is within the box, two corners (low, high)."""
    limit = branch.reach(1.01 * branch.farthest(box))
    cuts = [-limit, limit]
    (cos, sin), k, rate = branch.inward, branch.flatness, math.sqrt(abs(branch.flatness))
    for axis, (along, across) in enumerate([(cos, -sin), (sin, cos)]):
        for side in (box[:, axis] - branch.vertex[axis]) / branch.latus:
            # With s = tan(√k t/2)/√k, the branch is (x, y) = p(2s², 2s)/(1 + ks²).
            a = 2 * along - k * side
            if (square := across * across + a * side) < 0:
                continue
            q = -(across + math.copysign(math.sqrt(square), across))
            for s in (q / a if a else math.inf, -side / q if q else math.inf):
                if k > 0:
                    cuts.append(2 * math.atan(rate * s) / rate)
                elif abs(s) < (1 / rate if rate else math.inf):
                    cuts.append(2 * math.atanh(rate * s) / rate if rate else 2 * s)
    t = np.unique(np.clip(cuts, -limit, limit))
    middles = branch.at(0.5 * (t[:-1] + t[1:]))
    found: list[tuple[float, float]] = []
    for i in np.flatnonzero(((middles >= box[0]) & (middles <= box[1])).all(axis=1)):
        start = found.pop()[0] if found and found[-1][1] == t[i] else t[i]
        found.append((start, t[i + 1]))
    if k > 0 and len(found) > 1 and found[0][0] == -limit and found[-1][1] == limit:
        found[-1] = (found[-1][0], found[0][1] + 2 * limit)  # They meet at the far vertex.
        del found[0]
    return found


def trace_outline(geometry: Geometry, code: int, n: int, box: Floats | None) -> list[Floats]:
    """n points along each stretch within the box. With no box, the conic must be closed."""
    found = branches(geometry, code)
    if box is None:
        return [b.at(np.linspace(-np.pi, np.pi, n) / math.sqrt(b.flatness)) for b in found]
    return [b.at(b.spread(*span, n)) for b in found for span in stretches(b, box)]
