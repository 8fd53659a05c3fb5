"""A thin hollow ellipsoid, such as a vesicle in wide field: brightness follows 1/√(1 − ρ²)."""

from ...core.compiled import Floats
from .blur import Normals, blurred_power
from .optics import UNUSUAL, Winged
from .profile import Profile


class Shell(Profile):
    name, outline = "shell", "the middle of a membrane"
    surprise, closed = 4.0, True

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return [blurred_power(-0.5, normals, distance, blur)]


class WingedShell(Winged, Shell):
    surprise, count = Shell.surprise + UNUSUAL, 4


FORMS = (Shell(), WingedShell())
