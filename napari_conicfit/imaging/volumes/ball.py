"""The image of an ellipsoid, solid or hollow, under a blur that is longer in z.

A unit ball under a round blur s has a closed form, T(r, s). With ρ the ellipsoid's level, Σ the
blur's covariance, A = shape⁻², g² = ∇ρᵀΣ∇ρ, v = Σ∇ρ and z = (ρ − 1)/g, its image is T(ρ + δ, g):

    δ = [tr(AΣ) − 3g² + (vᵀAv/g² − g²)(z² − 1)] / 2ρ,  with z² capped near 16.

A thin shell is the derivative of that with respect to the size.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import erf

from ...core.compiled import Array, Floats
from .voxels import Blob

_DEPTHS, _SHARE = 13, 0.75


class Images(NamedTuple):
    """(2, N): the solid and the shell; and how each changes as the surface moves out by 1 in ρ."""

    values: Array
    slopes: Array


Model = Callable[[Array, Blob, Floats], Images]


def images(offsets: Array, blob: Blob, blur: Floats) -> Images:
    """At `offsets`, (3, N), from the centre, for a `blur` along z and across it."""
    form = np.linalg.inv(blob.shape @ blob.shape).astype(np.float32)
    variances = np.square(blur[[0, 1, 1]]).astype(np.float32)
    pulls = form @ offsets
    level = np.sqrt(np.einsum("in,in->n", pulls, offsets)).clip(1e-3)
    gradient = pulls / level
    v = gradient * variances[:, None]
    g2 = np.einsum("in,in->n", v, gradient).clip(1e-8)
    s, skew = np.sqrt(g2), np.einsum("in,in->n", v, form @ v) / g2 - g2
    capped = np.tanh((level - 1) ** 2 / g2 / 16)
    shift = (form.diagonal() @ variances - 3 * g2 + skew * (16 * capped - 1)) / 2
    # The expansion is about the surface, and has no meaning near the centre.
    inverse = 1 / np.maximum(level, np.float32(0.4))
    r = (level + shift * inverse).clip(0.05)
    near, far = (np.exp(-((r + side) ** 2 / (2 * g2)).clip(0, 60)) for side in (-1, 1))
    unit = 1 / (r * s * np.float32(np.sqrt(2 * np.pi)))
    shell = unit * (near - far)
    solid = (erf((1 - r) / s * 0.5**0.5) + erf((1 + r) / s * 0.5**0.5)) / 2 - g2 * shell
    fall = unit * ((r - g2) * near + (r + g2) * far) / r
    bend = shell / r + unit * ((r - 1) * near - (r + 1) * far) / g2
    lean = skew * (level - 1) / g2 * (1 - capped**2) * inverse
    return Images(np.array([solid, shell + fall * lean]), np.array([fall, bend]))


def is_smeared(blob: Blob, blur: Floats) -> bool:
    """Whether the blur's excess along z is too great for `images` to serve even as a guide."""
    return bool(blur[0] ** 2 - blur[1] ** 2 > (0.22 * blob.reach[0]) ** 2)


def summed_images(offsets: Array, blob: Blob, blur: Floats) -> Images:
    """`images`, more exactly: here some of the blur along z is a sum over several depths.

    They take so much of it that they still lie within 1.5 times the rest of each other.
    """
    part = np.sqrt(np.clip(blur[0] ** 2 - blur[1] ** 2, 0, _SHARE * blur[0] ** 2))
    rest, total = np.array([np.sqrt(blur[0] ** 2 - part**2), blur[1]]), np.float32(0)
    for depth, weight in zip(*_rule(), strict=True):
        shifted = offsets + np.array([[depth * part], [0], [0]], np.float32)
        total = total + np.float32(weight) * np.array(images(shifted, blob, rest))
    return Images(*total)  # type: ignore[misc]


def corrected_images(offsets: Array, blob: Blob, blur: Floats) -> Model:
    """`images` with what they lack of `summed_images` here, which a small step hardly changes."""
    lack = np.subtract(summed_images(offsets, blob, blur), images(offsets, blob, blur))
    return lambda *args: Images(*np.add(images(*args), lack))


@cache
def _rule() -> tuple[Floats, Floats]:
    """Gauss and Hermite's, without the points that hardly count."""
    depths, weights = hermegauss(_DEPTHS)
    kept = weights > 1e-3
    return depths[kept], weights[kept] / weights[kept].sum()
