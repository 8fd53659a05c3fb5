"""A step less a blurred copy of itself, as in phase contrast and in sharpened pictures.

`shape` is the width of that copy's blur over the step's own.
"""

from ...core.compiled import Array, Floats
from .blur import Normals
from .optics import UNUSUAL, Winged
from .profile import Profile, step


class Halo(Profile):
    name, outline = "halo", "the step under a halo"
    surprise, count, shape = 4.0, 2, (4.0, 1.6, 20.0)

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return [step(normals, distance, blur), step(normals, distance, blur * shape)]

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        removed = -amplitudes[:, 1] / amplitudes[:, 0]
        return (removed > 0.1) & (removed < 1.2)


class WingedHalo(Winged, Halo):
    surprise, count, wings = Halo.surprise + UNUSUAL, 3, ()

    def widened(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats, factor: Floats
    ) -> Floats:
        return step(normals, distance, blur * factor)


FORMS = (Halo(), WingedHalo())
