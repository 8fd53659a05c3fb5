"""A conic's inside, (−X)₊ᵖ, seen through a Gaussian blur.

X is the conic's polynomial, scaled to a gradient of 1 on the curve. A pixel sees it at a random
place nearby, so X is a quadratic in a Gaussian. With g and H its gradient and Hessian in units of
the blur, its cumulants are

    c₁ = X + ½ tr H,    c₂ = |g|² + ½ tr H²,    c₃ = 3 gᵀHg + tr H³.

A non-central χ² with two degrees of freedom is given the same three (Pearson, 1959). That is exact
for a circle, and includes the inward pull of blur on a curved edge. The blurred value is then
c₂^(p/2) times a function of z = −c₁/√c₂ and the skewness alone, which is tabulated once for each p.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ...core.compiled import Array, Floats, compiled, indices

_REACH, _STEPS = 10, 64  # The table runs to z = ±10, in steps of 1/64.
_SKEWS = 20  # Rows for each unit of skewness, from −2 to 2.
_ONE = np.uint32(1)


class Normals(NamedTuple):
    """The shape of a conic where each of S normals meets it: its Hessian over its gradient.

    `astigmatism` is the share by which the blur's variance along the normal exceeds its mean.
    """

    curvature: Floats  # Tangent, tangent.
    bowing: Floats  # Normal, normal.
    twist: Floats  # Normal, tangent.
    astigmatism: Floats
    direction: Floats  # (S, 2), outwards.

    @classmethod
    def of(cls, hessian: Floats, direction: Floats) -> "Normals":
        """From the first four fields as the columns of one array."""
        curvature, bowing, twist, astigmatism = hessian.reshape(-1, 4).T
        return cls(curvature, bowing, twist, astigmatism, direction.reshape(-1, 2))

    def take(self, rows: Array | slice) -> "Normals":
        return Normals(*(field[rows] for field in self))

    def parallel(self, offset: Floats) -> "Normals":
        """Those of the curve that runs `offset` pixels outside this one."""
        shrink = 1 / np.maximum(1 + self.curvature * offset, 0.1)
        return Normals(
            self.curvature * shrink, self.bowing * shrink, self.twist * shrink, *self[3:]
        )

    def grown(self, offset: Floats) -> tuple["Normals", Floats]:
        """Those of the ellipse whose semi-axes are both longer by `offset`, and where it crosses.

        An ellipse is xᵀS⁻¹x = 1, and the square root of S has its semi-axes as eigenvalues. In the
        axes of the normal and the tangent, S = h·adj(H)/det H for the support h.
        """
        support = self.support
        nn, nt, tt = (
            np.array([self.curvature, -self.twist, self.bowing]) * support**2 / self.curvature
        )
        aside, area = nt / support, np.sqrt(nn * tt - nt * nt)
        rate = 2 * offset / np.sqrt(nn + tt + 2 * area)
        rise = rate * area + offset**2
        nn, nt, tt = nn * (1 + rate) + rise, nt * (1 + rate), tt * (1 + rate) + rise
        half = np.sqrt((nn * tt - nt * nt) * np.maximum(tt - aside**2, 0.01 * tt))
        return Normals(nn / half, tt / half, -nt / half, *self[3:]), (
            nt * aside + half
        ) / tt - support

    @property
    def support(self) -> Floats:
        """The distance of each tangent from an ellipse's centre."""
        return self.curvature / np.maximum(self.curvature * self.bowing - self.twist**2, 1e-30)

    @property
    def size(self) -> Floats:
        """An ellipse's √(ab), from curvature = support³/(ab)²."""
        return (np.abs(self.support) ** 3 / np.maximum(np.abs(self.curvature), 1e-30)) ** 0.25

    @property
    def depth(self) -> Floats:
        """How far inwards each normal can run, at least, before it meets another."""
        mean, half = (self.curvature + self.bowing) / 2, (self.curvature - self.bowing) / 2
        return 1 / np.maximum(mean + np.hypot(half, self.twist), 1e-9)


def blurred_power(power: float, normals: Normals, distance: Floats, blur: Floats) -> Floats:
    """(−X)₊ᵖ at (S, K) distances outside the curve, under a blur of that width at each normal.

    A power of 0 gives a step. For others X is scaled to ρ² − 1, so that ½ gives the thickness of
    an ellipsoid, 1 at its centre.
    """
    found = np.empty(distance.shape, np.float32)
    across, along = blur**2 * (1 + normals.astigmatism), blur**2 * (1 - normals.astigmatism)
    scale = 2 / np.abs(normals.support) if power else across
    shape = np.array([*normals[:3], across, along, scale], np.float32)
    _look_up(_table(float(power)), int(2 * power), shape, np.asarray(distance, np.float32), found)
    return found


@compiled
def _look_up(table: Floats, halves: int, shape: Floats, distance: Floats, found: Floats) -> None:
    single, count = np.float32, distance.shape[1]
    half, one, last = single(0.5), single(1), single(_REACH)
    work = np.empty((3, count), single)
    for i in indices(len(distance)):
        curvature, bowing, twist = shape[0, i], shape[1, i], shape[2, i]
        across, along = shape[3, i], shape[4, i]
        a, b, mixed = bowing * across, curvature * along, twist * twist * across * along
        square = half * (a * a + b * b) + mixed
        cube = a * a * a + b * b * b + single(3) * mixed * (a + b)
        for k in indices(count):
            d = distance[i, k]
            g, h = (one + bowing * d) * across, twist * d * along
            second = g * (one + bowing * d) + h * twist * d + square
            third = single(3) * (bowing * g * g + (twist + twist) * g * h + curvature * h * h)
            spread = np.sqrt(second)
            work[0, k] = -(d + half * (bowing * d * d + a + b)) / spread
            skew = (third + cube) / (second * spread)
            work[1, k] = (min(max(skew, single(-2)), single(1.9999)) + single(2)) * single(_SKEWS)
            work[2, k] = spread * shape[5, i]
        for k in indices(count):
            z, skew = work[0, k], work[1, k]
            if not (z > -last and skew >= 0):
                found[i, k] = 0
            elif z >= last - half:
                p = half * single(halves)
                found[i, k] = one + half * p * (p - one) / (z * z)
                work[2, k] *= z
            else:
                place = (z + last) * single(_STEPS)
                row, column = np.uint32(skew), np.uint32(place)
                part, next_row, next_column = place - single(column), row + _ONE, column + _ONE
                low = table[row, column] + part * (table[row, next_column] - table[row, column])
                high = table[next_row, column]
                high += part * (table[next_row, next_column] - high)
                found[i, k] = low + (skew - single(row)) * (high - low)
        for _ in range(abs(halves)):
            for k in indices(count):
                found[i, k] *= np.sqrt(work[2, k]) if halves > 0 else one / np.sqrt(work[2, k])


@cache
def _table(power: float) -> Floats:
    """E(z − Y)₊ᵖ for a standardised Y of each skewness: its density convolved with the power."""
    density = _densities()
    count = density.shape[1]
    edges = (np.arange(count + 1) - 0.5).clip(0) / _STEPS
    kernel = np.diff(edges ** (power + 1)) / (power + 1) * _STEPS
    size = fft.next_fast_len(2 * count)
    table = fft.irfft(fft.rfft(density, size) * fft.rfft(kernel, size), size)
    return np.array(table[:, :count] * (table[:, :count] > 1e-9), np.float32)  # Less is rounding.


@cache
def _densities() -> Floats:
    """The probability of each step of Y = (q − mean)/deviation, for q = |m + unit noise|² in 2-D.

    Its skewness is (3m² + 2)/(m² + 1)^(3/2), a cubic in t = 1/√(m² + 1): 3t − t³.
    """
    skew = np.arange(2 * _SKEWS + 1)[:, None] / _SKEWS
    t = np.maximum(2 * np.sin(np.arcsin(skew / 2) / 3), 1e-6)
    m = np.sqrt(np.maximum(1 / t**2 - 1, 0))
    y = np.linspace(-_REACH, _REACH, 2 * _REACH * _STEPS + 1)
    q = m * m + 2 + 2 * y / t
    root = np.sqrt(q.clip(0))
    begun = (q * t / 2 * _STEPS + 0.5).clip(0, 1)  # The share of a step that lies above q = 0.
    density = np.exp(-((root - m) ** 2) / 2) * special.i0e(m * root) * begun
    density /= density.sum(axis=1, keepdims=True)
    return np.vstack([density[:0:-1, ::-1], density])
