"""Simulated two-beam fringes, with their true phase and its Cramér–Rao bound."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

# The phase's terms v, u, v², uv and u², in fringes, where v = y and u = x run from −1 to 1.
SHAPES = {
    "straight": (-4.0, 5.0, 0, 0, 0),
    "bowed": (0.5, 6.5, 0.35, 0.05, 0.1),
    "parabolic": (5.5, 0.3, 0, 0, 3.2),
    "closed": (-0.8, 0.9, 4.5, -0.8, 3.5),
    "saddle": (0.7, -0.6, 4.6, 1.2, -3.3),
    "few": (1.1, -0.5, 0.75, -0.1, 0.5),
}


@dataclass
class Fringes:
    shape: str = "bowed"
    order: float = 0.3
    size: int = 160
    spherical: float = 0.0
    pupil: float = np.inf  # Its radius, as a share of half the frame.

    def __post_init__(self):
        self.half, middle = self.size / 2, (self.size - 1) / 2
        v, u = (np.indices((self.size,) * 2) - middle) / self.half
        self.terms = np.array([v**0, v, u, v * v, v * u, u * u])
        self.coefficients = np.r_[self.order, SHAPES[self.shape]]
        self.phase = np.tensordot(self.coefficients, self.terms, 1)
        self.phase += self.spherical * (u * u + v * v) ** 2
        self.inside = np.hypot(u, v) < self.pupil
        self.light = np.exp(-((v - 0.2) ** 2 + (u + 0.1) ** 2) / 3) * self.inside
        self.clean = self.light * (0.5 + 0.4 * np.cos(2 * np.pi * self.phase))

    def noisy(self, rng, noise=0.12):
        return self.clean + rng.normal(0, noise, self.clean.shape)

    def speckled(self, rng, grain=1.5):
        """In grains of fully developed speckle, over as much even light."""
        field = gaussian_filter(rng.normal(size=(2, *self.clean.shape)), (0, grain, grain))
        speckle = (field**2).sum(axis=0)
        return self.clean * (1 + speckle / speckle.mean()) / 2 + rng.normal(0, 0.02, speckle.shape)

    def truth(self, fit):
        """The tilt and the curvatures at the fit's middle, with the fit's sign."""
        _, v, u, vv, vu, uu = self.coefficients
        hessian = np.array([[2 * vv, vu], [vu, 2 * uu]]) / self.half**2
        tilt = np.array([v, u]) / self.half + hessian @ (fit.middle - (self.size - 1) / 2)
        sign = np.sign(tilt @ fit.tilt.value)
        return np.r_[sign * tilt, np.linalg.eigvalsh(sign * hessian)[::-1]]

    def bound(self, noise=0.12):
        """That of the five coefficients, where the level and the contrast are each known but for
        a quadratic factor."""
        angle = 2 * np.pi * self.phase
        columns = [*(self.terms * 0.8 * np.pi * np.sin(angle)), *self.terms]
        columns += [*(self.terms * np.cos(angle))]
        design = (np.array(columns) * self.light).reshape(18, -1)
        return noise * np.sqrt(np.linalg.inv(design @ design.T).diagonal()[1:6])


def scores(pattern, fit):
    """The errors of the tilt and the curvatures, in standard errors."""
    values, errors = (
        np.r_[getattr(fit.tilt, name), getattr(fit.curvatures, name)] for name in ("value", "std")
    )
    return (values - pattern.truth(fit)) / errors


def coefficient_errors(pattern, fit):
    """From the map of a fit that fills the frame."""
    found = np.linalg.lstsq(pattern.terms.reshape(6, -1).T, fit.phase_map().ravel())[0][1:]
    truth = pattern.coefficients[1:]
    return found * np.sign(found @ truth) - truth
