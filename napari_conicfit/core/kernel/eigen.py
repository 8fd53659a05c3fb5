"""The smallest solution of S g = λ C g, and the square root of its covariance.

Let K whiten the Schur complement, K S̃ Kᵀ = I. Then B = K C̃ Kᵀ has the eigenvalues 1/λ.
Squaring B again and again leaves only the largest, with no starting guess to go wrong.
"""

import math

from ..compiled import Floats, internal
from .layout import Struct
from .moments import multiply


@internal
def _whiten(a: Floats, reference: Floats, k: Floats) -> int:
    """Fill k with the inverse Cholesky factor of the 5×5 lower triangle in a, which is used up.

    Returns how many pivots vanish beside the diagonal of `reference`. Exact points give one.
    """
    vanished = 0
    for j in range(5):
        vanished += a[j, j] <= 1e-13 * reference[j, j]
        inverse = 1 / max(a[j, j], 1e-16 * reference[j, j] + 1e-60)
        k[j, j] = math.sqrt(inverse)
        for i in range(4, j, -1):
            factor = a[i, j] * inverse
            for m in range(j + 1, i + 1):
                a[i, m] -= factor * a[m, j]
            a[i, j] = factor
    for i in range(5):
        for j in range(i):
            total = a[i, j]
            for m in range(j + 1, i):
                total -= a[i, m] * a[j, m]
            a[j, i] = total
            k[i, j], k[j, i] = -total * k[i, i], 0.0
    return vanished


@internal
def _square(p: Floats, factor: float, square: Floats) -> float:
    """Fill `square` with factor·p², and return its trace."""
    trace = 0.0
    for i in range(5):
        for j in range(i + 1):
            total = 0.0
            for m in range(5):
                total += p[i, m] * p[j, m]
            square[i, j] = square[j, i] = total * factor
        trace += square[i, i]
    return trace


@internal
def smallest_solution(work: Struct, g: Floats) -> float:
    """Fill g, with gᵀCg = 1, and return λ₀; or −1 if several conics fit exactly."""
    s, c, k, b, y = work.scatter, work.constraint, work.whitener, work.inverse, work.vector
    p, q = work.a, work.b
    for i in range(5):
        for j in range(i + 1):
            p[i, j] = s[i, j] - s[i, 5] * s[j, 5] / s[5, 5]
        p[i, i] += 2e-15 * s[i, i]  # Just over the rounding error, so exact points stay positive.
    if _whiten(p, s, k) > 1:
        return -1.0
    for i in range(5):
        for j in range(5):
            total = 0.0
            for m in range(5):
                total += k[i, m] * c[m, j]
            p[i, j] = total
    trace = 0.0
    for i in range(5):
        for j in range(i + 1):
            total = 0.0
            for m in range(5):
                total += p[i, m] * k[j, m]
            b[i, j] = b[j, i] = total
        trace += b[i, i]
    trace = _square(b, 1 / (trace * trace), p)
    for _ in range(20):
        if trace > 0.999:
            break
        trace = _square(p, 1 / (trace * trace), q)
        trace = _square(q, 1 / (trace * trace), p)
    best = 0
    for i in range(5):
        if p[i, i] > p[best, best]:
            best = i
    length = 0.0
    for i in range(5):
        total = 0.0
        for m in range(5):
            total += p[i, m] * p[best, m]
        y[i] = total
        length += total * total
    largest = 0.0
    for i in range(5):
        for m in range(5):
            largest += y[i] * b[i, m] * y[m]
    constant = 0.0
    for i in range(5):
        total = 0.0
        for m in range(5):
            total += k[m, i] * y[m]
        g[i] = total / math.sqrt(largest)
        constant -= s[5, i] * g[i]
    g[5] = constant / s[5, 5]
    for i in range(5):
        y[i] /= math.sqrt(length)
    return length / largest


@internal
def covariance_root(work: Struct, smallest: float, root: Floats) -> None:
    """Fill `root` so that root rootᵀ = Y S Y, with Y = Σ gₘgₘᵀ/(λₘ − λ₀) + diag(0, 1/S₂₂).

    In whitened coordinates, where the solution is y, Y is (I − λ₀B + yyᵀ)⁻¹ − yyᵀ.
    """
    s, k, b, y, h, f = work.scatter, work.whitener, work.inverse, work.vector, work.a, work.b
    for i in range(5):
        for j in range(i + 1):
            h[i, j] = y[i] * y[j] - smallest * b[i, j]
        h[i, i] += 1.0
        b[i, i] = 1.0
    _whiten(h, b, f)
    for i in range(5):
        for j in range(i + 1):
            total = -y[i] * y[j]
            for m in range(i, 5):
                total += f[m, i] * f[m, j]
            h[i, j] = h[j, i] = total
    for j in range(5):
        constant = 0.0
        for i in range(5):
            total = 0.0
            for m in range(i, 5):
                total += k[m, i] * h[m, j]
            root[i, j] = total
            constant -= s[5, i] * total
        root[5, j], root[j, 5] = constant / s[5, 5], 0.0
    root[5, 5] = 1 / math.sqrt(s[5, 5])


@internal
def sandwich(work: Struct, middle: Floats, root: Floats) -> None:
    """Turn the root of Y S Y into that of Y middle Y, as weights that are not optimal need."""
    s, k, factor, whitened = work.scatter, work.whitener, work.a, work.b
    for j in range(6):
        for i in range(6):
            total = middle[i, j]
            for m in range(j):
                total -= factor[i, m] * factor[j, m]
            if i == j:
                factor[j, j] = math.sqrt(max(total, 1e-16 * middle[j, j] + 1e-60))
            else:
                factor[i, j] = total / factor[j, j] if i > j else 0.0
    for j in range(6):
        for i in range(5):
            total = 0.0
            for m in range(5):
                total += k[i, m] * (factor[m, j] - s[5, m] / s[5, 5] * factor[5, j])
            whitened[i, j] = total
        whitened[5, j] = factor[5, j] / math.sqrt(s[5, 5])
    multiply(root, whitened, factor)
    for i in range(6):
        for j in range(6):
            root[i, j] = factor[i, j]


@internal
def expand(basis: Floats, g: Floats) -> None:
    """Replace a restricted model's parameters by the coefficients basis @ g."""
    first = g[0]
    g[0] = 0.0
    for i in range(6):
        g[i] = basis[i, i] * g[i] + basis[i, 0] * first
