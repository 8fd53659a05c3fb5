"""The shift that blur gives curved lines, and fringes whose spacing or brightness changes.

A Gaussian blur of variance σ² turns A cos φ into B cos(φ + ε), with B = A exp(−σ²|∇φ|²/2) and

    ε = σ² ∇²φ/2 + σ² ∇φ·∇ln B + σ⁴ ∇φᵀ(∇∇φ)∇φ/2.

The fading of the finer fringes gives σ². But fringes also fade from lost coherence, which shifts
nothing, and one image cannot tell the two apart. So half of the shift is taken out, and the other
half is carried as an error that all the points share.

A line of curvature κ is pulled inwards by κσ²/2. Its width may be blur or its own, so the same
halving applies.
"""

import numpy as np

from ...core.compiled import Floats
from .family import Family
from .polar import Polar

_DOUBT_OF_EXPONENT = 0.5
_WINDOW = 2.9  # A line's half-window, in its standard deviations.


def line_shift(family: Family, points: Floats, reach: Floats) -> Floats:
    """κσ²/2 in pixels, if the narrowest lines owe all their width to blur."""
    if not len(points):
        return np.zeros(0)
    normals = [family.gradient(points + step) @ (1, 1j) for step in ((0, 0), (0.01, 0), (0, 0.01))]
    here, below, right = (normal / abs(normal) for normal in normals)
    curvature = ((below - here).real + (right - here).imag) / 0.01
    return abs(curvature) * (np.quantile(reach, 0.1) / _WINDOW) ** 2 / 2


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


def blur_phase(
    variance: float, polar: Polar, points: Floats, rate: Floats, growth: Floats
) -> Floats:
    """ε at these points, where φ = rate·level² and `growth` is d ln B/dφ."""
    family = polar.family
    gradient = 2 * (rate * family.level(points))[:, None] * family.gradient(points)
    shape, squared = polar.sign * family.shape, (gradient**2).sum(axis=1)
    chirp = rate * ((gradient @ shape) * gradient).sum(axis=1)
    return variance * (rate * np.trace(shape) + squared * growth + variance * chirp)
