"""A solid ellipsoid that emits or absorbs: brightness follows its thickness, √(1 − ρ²)."""

import numpy as np

from ...core.compiled import Array, Floats
from .blur import Normals, blurred_power
from .optics import UNUSUAL, Winged
from .profile import Profile, step

_DEGREES, _THICKNESSES = np.arange(1, 5), np.linspace(0, 1, 17)
_TO_POLYNOMIAL = np.linalg.pinv(_THICKNESSES[:, None] ** _DEGREES)


class Ball(Profile):
    name, outline = "ball", "the rim of a solid ball"
    surprise, closed = 4.0, True

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return [blurred_power(0.5, normals, distance, blur)]

    def first_guess(self, blur: Floats, size: Floats) -> tuple[Floats, Floats]:
        return blur, 0.8 * blur


class WingedBall(Winged, Ball):
    surprise, count = Ball.surprise + UNUSUAL, 4


class AbsorbingBall(Ball):
    """(1 − exp(−μt))/μ for a thickness t, as a polynomial in t. `shape` is μ."""

    surprise, shape = Ball.surprise + UNUSUAL, (1.0, 0.2, 5.0)

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        absorbed = -np.expm1(-np.outer(_THICKNESSES, shape)) / shape
        factors = (_TO_POLYNOMIAL @ absorbed).astype(np.float32)[..., None]
        powers = [blurred_power(k / 2, normals, distance, blur) for k in _DEGREES]
        return [(factors * powers).sum(axis=0)]


class LimbDarkenedBall(Ball):
    """A glowing surface, as of the sun: a step, plus a part that follows the thickness."""

    surprise, count = Ball.surprise + UNUSUAL, 2

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return [*super().terms(normals, distance, blur, shape), step(normals, distance, blur)]

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        rim = amplitudes[:, 1] / amplitudes[:, 0]
        return (rim > 0) & (rim < 4)


FORMS = (Ball(), WingedBall(), AbsorbingBall(), LimbDarkenedBall())
