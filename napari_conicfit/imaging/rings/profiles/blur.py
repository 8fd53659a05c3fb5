"""The shift that blur gives curved lines, and fringes whose spacing or brightness changes.

A Gaussian blur of variance σ² turns A cos φ into B cos(φ + ε), with B = A exp(−σ²|∇φ|²/2) and

    ε = σ² ∇²φ/2 + σ² ∇φ·∇ln B + σ⁴ ∇φᵀ(∇∇φ)∇φ/2.

A line of curvature κ is pulled inwards by κσ²/2.

One image only bounds σ². Finer fringes fade with blur, but also with lost coherence, which shifts
nothing; and a line's width may be its own. So the shift lies between 0 and some Δ. The locator
takes out Δ/2, which is never wrong by more than Δ/2, and carries Δ/2 as an error that all the
points share: no distribution on that interval has a greater RMS about its middle.
"""

import numpy as np

from ....core.compiled import Floats
from ....core.rings.family import Family
from ..polar import Polar

_DOUBT_OF_EXPONENT = 0.5  # That of β below.
_WIDEST = 3.0  # Pixels. No camera that is in focus blurs more, so further width is the line's own.


def line_shift(family: Family, points: Floats, widths: Floats) -> Floats:
    """κσ²/2 in pixels, if the narrowest lines owe all their width to blur."""
    if not len(points):
        return np.zeros(0)
    step = 0.01
    here, below, right = (family.normals(points + move) for move in ((0, 0), *step * np.eye(2)))
    curvature = ((below - here)[:, 0] + (right - here)[:, 1]) / step
    return abs(curvature) * np.minimum(np.quantile(widths, 0.1), _WIDEST) ** 2 / 2


def blur_variance(mean: Floats, amplitude: Floats, errors: Floats, wavenumber: Floats) -> float:
    """σ² from ln B = constant + β ln|mean| − σ²|∇φ|²/2, or 0 if the cells show no such fading.

    β is 1 if the mean is all light, and more if part of it is the camera's offset.
    """
    if len(mean) < 20:
        return 0.0
    lit = mean.min() * mean.max() > 0
    light = np.log(abs(mean)) if lit else np.zeros(len(mean))
    design = np.c_[np.ones(len(mean)), light, -(wavenumber**2) / 2]
    fading, weights = np.log(amplitude) - light, 1 / ((errors / amplitude) ** 2 + 1e-4)
    normal = (design.T * weights) @ design + np.diag([0, _DOUBT_OF_EXPONENT**-2, 0])
    inverse = np.linalg.pinv(normal, 1e-14)
    fit = inverse @ (design.T * weights) @ fading
    scatter = np.mean(weights * (fading - design @ fit) ** 2)
    if fit[2] < 3 * np.sqrt(scatter * inverse[2, 2]):
        return 0.0
    # Before the blur, no fringe can have been deeper than a square wave that reaches black.
    most = np.quantile(2 * (np.log(4 / np.pi) - fading) / wavenumber**2, 0.1) if lit else np.inf
    return float(np.clip(most, 0, fit[2]))


def fringe_shift(
    variance: float, polar: Polar, points: Floats, rate: Floats, growth: Floats
) -> Floats:
    """ε at these points, where φ = rate·level² and `growth` is d ln B/dφ."""
    family = polar.family
    gradient = 2 * (rate * abs(family.level(points)))[:, None] * family.gradient(points)
    shape, squared = polar.sign * family.shape, (gradient**2).sum(axis=1)
    chirp = rate * ((gradient @ shape) * gradient).sum(axis=1)
    return variance * (rate * np.trace(shape) + squared * growth + variance * chirp)
