"""One level, then another: an opaque or flat thing, or a confocal section."""

import numpy as np

from ...core.compiled import Array, Floats
from .blur import Normals
from .optics import UNUSUAL, Winged
from .profile import Profile, step


class Step(Profile):
    name, outline = "step", "a step in brightness"

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return [step(normals, distance, blur)]


class WingedStep(Winged, Step):
    surprise, count = UNUSUAL, 4


class EncodedStep(Step):
    """A step after a camera's gamma. `shape` is the logarithm of the ratio of its two levels.

    It only ever testifies against a plain step: the encoding needs the user's word.
    """

    surprise, shape = 3 * UNUSUAL, (3.0, 0.5, 6.0)
    gamma = 2.2

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        inside, floor = step(normals, distance, blur).clip(0, 1), np.exp(-shape)[:, None]
        return [(floor + (1 - floor) * self.lit(inside)) ** (1 / self.gamma)]

    def lit(self, inside: Floats) -> Floats:
        return inside

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        return amplitudes[:, 0] > 0


class EncodedHole(EncodedStep):
    def lit(self, inside: Floats) -> Floats:
        return 1 - inside


FORMS = (Step(), WingedStep())
ENCODED = (EncodedStep(), EncodedHole())
