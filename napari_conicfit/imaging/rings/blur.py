"""The shift that blur gives fringes whose spacing or brightness changes.

A Gaussian blur of variance σ² turns A cos φ into B cos(φ + ε), with B = A exp(−σ²|∇φ|²/2) and

    ε = σ² ∇²φ/2 + σ² ∇φ·∇ln B + σ⁴ ∇φᵀ(∇∇φ)∇φ/2.

The fading of the finer fringes gives σ². But fringes also fade from lost coherence, which shifts
nothing, and one image cannot tell the two apart. So half of the shift is taken out, and the other
half is carried as an error that all the points share.
"""

import numpy as np

from ...core.compiled import Floats
from .polar import Polar

_DOUBT_OF_EXPONENT = 0.5


def blur_variance(mean: Floats, amplitude: Floats, errors: Floats, wavenumber: Floats) -> float:
    """σ² from ln B = constant + β ln|mean| − σ²|∇φ|²/2, or 0 if the cells show no such fading.

    β is 1 if the mean is all light, and more if part of it is the camera's offset.
    """
    if len(mean) < 20:
        return 0.0
    light = np.log(abs(mean)) if mean.min() * mean.max() > 0 else np.zeros(len(mean))
    design = np.c_[np.ones(len(mean)), light, -(wavenumber**2) / 2]
    fading, weights = np.log(amplitude) - light, 1 / ((errors / amplitude) ** 2 + 1e-4)
    normal = (design.T * weights) @ design + np.diag([0, _DOUBT_OF_EXPONENT**-2, 0])
    inverse = np.linalg.pinv(normal, 1e-14)
    fit = inverse @ (design.T * weights) @ fading
    scatter = np.mean(weights * (fading - design @ fit) ** 2)
    return float(fit[2]) if fit[2] > 3 * np.sqrt(scatter * inverse[2, 2]) else 0.0


def blur_phase(
    variance: float, polar: Polar, power: int, points: Floats, rate: Floats, growth: Floats
) -> Floats:
    """ε at these points, where φ = rate·level**power and `growth` is d ln B/dφ."""
    family = polar.family
    level, gradient = abs(family.level(points)), family.gradient(points)
    steepness = (gradient**2).sum(axis=1)
    # The Hessian of φ is rate·power·level**(power − 2)·(M + (power − 2) ∇level ∇levelᵀ).
    shape, size = polar.sign * family.shape, rate * power * level ** (power - 2.0)
    laplacian = size * (np.trace(shape) + (power - 2) * steepness)
    chirp = size * (
        ((gradient @ shape) * gradient).sum(axis=1) / steepness + (power - 2) * steepness
    )
    return variance * (
        laplacian / 2 + (size * level) ** 2 * steepness * (growth + variance * chirp / 2)
    )
