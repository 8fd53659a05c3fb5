"""A solid ellipsoid that emits or absorbs: brightness follows its thickness, √(1 − ρ²)."""

from ...core.compiled import Array, Floats
from .blur import Normals, blurred_power
from .optics import UNUSUAL, Winged
from .profile import Profile, step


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
    """1 − exp(−μt) for a thickness t, as a cubic in t."""

    surprise, count = Ball.surprise + UNUSUAL, 3

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return [blurred_power(power, normals, distance, blur) for power in (0.5, 1.0, 1.5)]

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        return (amplitudes[:, 1] / amplitudes[:, 0] < 0.1) & (
            amplitudes.sum(axis=1) / amplitudes[:, 0] > 0
        )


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
