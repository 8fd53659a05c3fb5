"""Polynomials in (y, x), as coefficients in order of degree: 1, y, x, y², yx, x², …"""

from functools import cache
from math import isqrt

import numpy as np
from scipy.special import comb

from .compiled import Array, Floats


@cache
def powers(degree: int) -> tuple[Array, Array]:
    """Of y and of x, in each term."""
    pairs = np.array([(n - k, k) for n in range(degree + 1) for k in range(n + 1)])
    return pairs[:, 0], pairs[:, 1]


def count_terms(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def degree_of(coefficients: Floats) -> int:
    return (isqrt(8 * len(coefficients) + 1) - 3) // 2


def with_degree(coefficients: Floats, degree: int) -> Floats:
    """Cut off, or padded with zeros."""
    count = count_terms(degree)
    return np.pad(coefficients[:count], (0, max(count - len(coefficients), 0)))


def design(points: Floats, degree: int) -> Floats:
    of_y, of_x = powers(degree)
    return points[..., :1] ** of_y * points[..., 1:] ** of_x


def change_of_variables(degree: int, linear: Floats, shift: Floats) -> Floats:
    """The matrix from the coefficients of p(u) to those of p(linear @ v + shift), in v."""
    nodes = np.cos(np.pi * (np.column_stack(powers(degree + 1)) + 0.5) / (degree + 2))
    return np.linalg.lstsq(design(nodes, degree), design(nodes @ linear.T + shift, degree))[0]


def zernike_terms(degree: int) -> tuple[list[tuple[int, int]], Floats]:
    """Noll's (n, m), m < 0 for a sine; and each term's coefficients, as columns, with an RMS of 1.

    Angles run from x towards y.

    >>> zernike_terms(2)[0]
    [(0, 0), (1, 1), (1, -1), (2, 0), (2, -2), (2, 2)]
    """
    orders: list[tuple[int, int]] = []
    for n in range(degree + 1):
        for m in range(n % 2, n + 1, 2):
            pair = (
                [(n, m), (n, -m)] if len(orders) % 2 else [(n, -m), (n, m)]
            )  # Even j is a cosine.
            orders += pair if m else [(n, 0)]
    nodes = np.cos(np.pi * (np.column_stack(powers(degree + 1)) + 0.5) / (degree + 2))
    radius, angle, values = np.hypot(*nodes.T), np.arctan2(*nodes.T), []
    for n, m in orders:
        half = (n - abs(m)) // 2
        radial = sum(
            (-1) ** k * comb(n - k, k) * comb(n - 2 * k, half - k) * radius ** (n - 2 * k)
            for k in range(half + 1)
        )
        wave = np.cos(m * angle) if m >= 0 else np.sin(-m * angle)
        values.append(np.sqrt((n + 1) * (2 if m else 1)) * radial * wave)
    return orders, np.linalg.lstsq(design(nodes, degree), np.transpose(values))[0]
