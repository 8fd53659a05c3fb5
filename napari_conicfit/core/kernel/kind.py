"""From the free fit to the kind asked for.

A parabola is the nearest one. An ellipse or a hyperbola is the mean of the posterior, truncated
at that parabola: a step of √(2/π)/erfcx(x/√2) along the pencil, where the boundary is x away.
"""

import math

from ..compiled import Array, Floats, compiled_when_hot, internal
from ..geometry.kinds import ANY, CIRCLE, ELLIPSE, HYPERBOLA, PARABOLA
from .frame import half_angle
from .layout import Struct, determinant, discriminant
from .parabola import condition_on_parabola, least_distance, nearest_parabola

_FAR = 30.0  # A parabola so many standard deviations away changes nothing, and is not found.


@internal
def truncated_excess(x: float) -> float:
    """How far beyond x lies the mean of a unit normal distribution that is cut off below x."""
    if x < -9:
        return -x
    if x < 5:
        return math.sqrt(2 / math.pi) * math.exp(-0.5 * x * x) / math.erfc(x / math.sqrt(2)) - x
    fraction = x  # Laplace's continued fraction for erfcx, which has no cancellation.
    for k in range(30, 1, -1):
        fraction = x + k / fraction
    return 1 / fraction


@internal
def _gradient_product(p: Floats, q: Floats, moments: Floats) -> float:
    """The mean over the points of ∇(p·D)·∇(q·D)."""
    return (
        moments[0] * (4 * p[0] * q[0] + p[1] * q[1])
        + moments[2] * (4 * p[2] * q[2] + p[1] * q[1])
        + moments[1] * 2 * (p[1] * (q[0] + q[2]) + q[1] * (p[0] + p[2]))
        + moments[3] * (2 * (p[0] * q[3] + p[3] * q[0]) + p[1] * q[4] + p[4] * q[1])
        + moments[4] * (2 * (p[2] * q[4] + p[4] * q[2]) + p[1] * q[3] + p[3] * q[1])
        + p[3] * q[3]
        + p[4] * q[4]
    )


@internal
def _normalise(out: Struct, moments: Floats, project: bool) -> None:
    """Scale to an RMS gradient of 1, negative on the side of a focus.

    With `project`, the errors lose their part that would change that scale.
    """
    g, root = out.mean, out.root
    if discriminant(g) > 0 and determinant(g) * (g[0] + g[2]) >= 0:
        # Noise as large as the ellipse let the curvature correction shrink it to nothing.
        g[5] = 0.0
        for i in range(5):
            g[5] -= g[i] * moments[i]
    factor = math.copysign(1 / math.sqrt(_gradient_product(g, g, moments)), -determinant(g))
    for i in range(6):
        g[i] *= factor
        out.free[i] *= factor
        out.pencil[i] *= factor
    for k in range(6):
        share = _gradient_product(g, root[:, k], moments) if project else 0.0
        for i in range(6):
            root[i, k] = factor * (root[i, k] - share * g[i])


@internal
def _raise_noise(out: Struct, factor: float) -> None:
    out.sigma *= factor
    for i in range(6):
        out.pencil[i] *= factor
        for k in range(6):
            out.root[i, k] *= factor


@internal
def _become_parabola(out: Struct, work: Struct) -> None:
    g, x = out.mean, out.separation
    for i in range(6):
        g[i] -= x * out.pencil[i]
    condition_on_parabola(out, work)
    if out.kind == PARABOLA and math.isfinite(out.dof):  # That step is one more residual.
        _raise_noise(out, math.sqrt((out.dof + x * x + 1e-12) / (out.dof + 1)))
        out.dof += 1
    # Symmetric data, such as a whole ellipse, give two parallel lines: open them a little.
    trace = g[0] + g[2]
    cos, sin = half_angle((g[2] - g[0]) / trace, -g[1] / trace)
    opening = cos * g[3] + sin * g[4]
    if abs(opening) < 1e-6:
        g[3] += (math.copysign(1e-6, opening) - opening) * cos
        g[4] += (math.copysign(1e-6, opening) - opening) * sin
    out.margin = 0.0


@internal
def _truncate(out: Struct, side: float) -> None:
    """Move to the mean of the posterior on the `side` of the parabola that `pencil` points to."""
    g, x = out.mean, -side * out.separation
    if x > 1:
        # If the kind is right, the step to the boundary is noise too. Known noise gets a floor,
        # without which the result would round to a parabola.
        known = not math.isfinite(out.dof)
        factor = max(1.0, x / 1e4) if known else math.sqrt((out.dof + x * x) / (out.dof + 1))
        sigma = out.sigma
        _raise_noise(out, factor)
        out.sigma = sigma if known else out.sigma
        x /= factor
    excess = truncated_excess(x)
    for _ in range(60):  # The boundary is curved, so a long step can cross it again.
        for i in range(6):
            g[i] = out.free[i] + (x + excess) * out.pencil[i]
        if side * discriminant(g) > 0:
            break
        excess = 0.5 * (excess + max(-x, 0.0))
    out.margin = excess


@internal
def choose_kind(out: Struct, work: Struct, tolerance: float) -> None:
    """Finish a solution that has its `kind`, `dof`, and the free fit in `mean` and `root`.

    A free fit within `tolerance` standard deviations of a parabola is one: that is for exact
    points, where only rounding would choose between an ellipse and a hyperbola.
    """
    g = out.mean
    for i in range(6):
        out.free[i] = out.pencil[i] = 0.0
    if out.kind == CIRCLE:
        g[0] = g[2] = 0.5 * (g[0] + g[2])
        g[1] = 0.0
        for k in range(6):
            out.root[1, k], out.root[2, k] = 0.0, out.root[0, k]
    _normalise(out, work.moments, out.kind != PARABOLA)
    for i in range(6):
        out.free[i] = g[i]
    if out.kind == CIRCLE:
        variance = 0.0
        for k in range(6):
            variance += out.root[0, k] ** 2
        out.separation, out.margin = math.inf, abs(g[0]) / math.sqrt(variance)
        return
    shape, least = ELLIPSE if discriminant(g) > 0 else HYPERBOLA, least_distance(out)
    if least > max(_FAR, tolerance) and out.kind in (ANY, shape):
        out.separation, out.margin = least if shape == ELLIPSE else -least, least
        return
    out.separation = nearest_parabola(out, work)
    if out.kind == PARABOLA or (out.kind == ANY and abs(out.separation) < tolerance):
        _become_parabola(out, work)
        out.kind = PARABOLA
        _normalise(out, work.moments, True)
        return
    side = 1.0 if out.kind == ELLIPSE or (out.kind == ANY and out.separation > 0) else -1.0
    for i in range(6):
        out.pencil[i] *= side
    out.margin = side * out.separation
    if out.kind != ANY and out.margin < 9:
        _truncate(out, side)
        _normalise(out, work.moments, False)


@compiled_when_hot(lambda solutions, _: 3e-4 * len(solutions))
def choose_kinds(solutions: Array, works: Array) -> None:
    for i in range(len(solutions)):
        choose_kind(solutions[i], works[i], 0.0)
