"""The records of the search: a proposed ellipse, and one that has been snapped and weighed.

An ellipse is center + mean·u + stretch·ū, for u on the unit circle. Lengths are in pixels.
"""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal
from ..least_squares import products, sweep
from ..records import WEIGHTS, Struct, record
from .calipers import COUNT
from .ellipses import Ellipses

#: Where an outline is scanned, on the unit circle.
STATIONS = np.exp(2j * np.pi * np.arange(COUNT) / COUNT)
COS, SIN = STATIONS.real.copy(), STATIONS.imag.copy()
#: The radii, over its own, at which an object's brightness is sampled.
SECTION = np.array([0.0, 0.35, 0.65, 0.85, 1.15, 1.35])

_SHAPE = {"y": float, "x": float, "mean": float, "stretch_y": float, "stretch_x": float}
_PROPOSAL = {
    **_SHAPE,
    "radius": float,  # That of the circle with the same area.
    "level": int,
    "polarity": float,  # +1 for bright inside or a bright line, −1 for dark, 0 for a relief.
    "lumpy": bool,  # Whether it is fitted to all of its edge, or to the part that it fits exactly.
    "strength": float,  # The typical slope of its edge, or infinity if that is not known.
    "scatter": float,  # The RMS distance of that edge from it, or infinity.
    "noise": float,  # The slope that the pixels' noise has there.
}
PROPOSAL = record(**_PROPOSAL)
CANDIDATE = record(
    **_PROPOSAL,
    step=float,
    # What the scan at each station found, and how far that counts as its edge, from 0 to 1.
    point_y=COUNT,
    point_x=COUNT,
    offset=COUNT,
    weight=COUNT,
    share=float,  # Of the outline, how much has an edge along it,
    visible=float,  # and how much is in the frame.
    kinks=float,  # How far the edge's turning departs from the ellipse's, over that.
    square=float,  # The amplitude of cos 4t in the offsets, if they hold little else.
    width=float,  # The σ of the blur that would make a step this wide.
    texture=float,  # The slope of the noise and the texture beside it.
    clutter=float,  # The mean slope along it, further out, over its own.
    beyond=float,  # The mean brightness some four widths outside it.
    foot=float,  # The share of the ellipse twice as large that is in the frame.
    section=len(SECTION),  # The median brightness at the radii `SECTION`.
    trust=float,  # From 0 to 1: how far like objects make it one to be expected.
    # The logarithm of the odds that it is an object's outline: were it alone, were it among many
    # fellows, before those are known, and as things are.
    alone=float,
    among=float,
    prior=float,
    odds=float,
    sure=bool,
)


def ellipses_of(records: Array) -> Ellipses:
    stretch = records["stretch_y"] + 1j * records["stretch_x"]
    return Ellipses(records["y"] + 1j * records["x"], np.array(records["mean"]), stretch)


def points_of(candidates: Array) -> Array:
    return candidates["point_y"] + 1j * candidates["point_x"]


def contrast_of(candidates: Array) -> Floats:
    """The difference in brightness across each edge, whatever the blur and the level."""
    return np.sqrt(2 * np.pi) * candidates["strength"] * candidates["width"] / candidates["step"]


def faintness(c: Array) -> Floats:
    return c["noise"] / c["strength"]


def jitter(c: Array) -> Floats:
    """The scatter that the pixels' noise gives the crossings, which says nothing of the shape."""
    return 0.7 * c["width"] ** 2 / c["step"] * faintness(c)


def set_ellipses(records: Array, ellipses: Ellipses) -> None:
    records["y"], records["x"] = ellipses.center.real, ellipses.center.imag
    records["stretch_y"], records["stretch_x"] = ellipses.stretch.real, ellipses.stretch.imag
    records["mean"], records["radius"] = ellipses.mean, ellipses.radius


@internal
def on_ellipse(e: Struct, k: int, scale: float) -> tuple[float, float, float, float]:
    """Station k of the ellipse made `scale` times as large, and the outward normal there."""
    v, u = COS[k], SIN[k]
    p, q = e.stretch_y * v + e.stretch_x * u, e.stretch_x * v - e.stretch_y * u
    v, u = e.mean * v, e.mean * u
    inverse = 1 / math.sqrt((v - p) * (v - p) + (u - q) * (u - q))
    return e.y + scale * (v + p), e.x + scale * (u + q), (v - p) * inverse, (u - q) * inverse


@internal
def locate(e: Struct, y: float, x: float) -> tuple[float, float, float]:
    """How far outside the ellipse a point lies, to first order, and the outward normal there."""
    a, b, c = e.mean - e.stretch_y, -e.stretch_x, e.mean + e.stretch_y
    v, u = a * (y - e.y) + b * (x - e.x), b * (y - e.y) + c * (x - e.x)
    p, q, length = a * v + b * u, b * v + c * u, math.sqrt(v * v + u * u) + 1e-30
    inverse = 1 / (math.sqrt(p * p + q * q) + 1e-30 * e.mean)
    return (length - a * c + b * b) * length * inverse, p * inverse, q * inverse


@internal
def fit_ellipse(e: Struct, count: int, roundness: float, work: Struct, design: Floats) -> float:
    """Fit the weighted points in the design's first two rows, as `core.points.rough` does.

    Returns the semi-minor axis, or NaN if the conic is no ellipse.
    """
    total = y = x = square = 0.0
    for k in range(count):
        weight = design[WEIGHTS, k]
        total, y, x = total + weight, y + weight * design[0, k], x + weight * design[1, k]
    y, x = y / total, x / total
    for k in range(count):
        v, u = design[0, k] - y, design[1, k] - x
        design[2, k], design[3, k], design[4, k] = v, u, 1.0
        design[0, k], design[1, k], design[5, k] = v * v - u * u, 2 * v * u, -v * v - u * u
        square -= design[WEIGHTS, k] * design[5, k]
    matrix = work.matrix
    products(design, np.int64(6), count, matrix)
    for j in range(2):
        matrix[j, j] += roundness * square * square / total
    sweep(matrix, np.int64(6), np.int64(5))
    p, q, d, f = matrix[0, 5], matrix[1, 5], matrix[2, 5] / 2, matrix[3, 5] / 2
    determinant = 1 - p * p - q * q
    v, u = (q * f - (1 - p) * d) / determinant, (q * d - (1 + p) * f) / determinant
    root = math.sqrt(determinant)
    # The shape is the inverse square root of the quadratic form.
    factor = math.sqrt(-(matrix[4, 5] + d * v + f * u) / (2 + 2 * root)) / root
    e.y, e.x, e.mean = y + v, x + u, factor * (1 + root)
    e.stretch_y, e.stretch_x = -factor * p, -factor * q
    return e.mean - factor * math.sqrt(1 - determinant)
