"""A Gaussian, exp(−2ρ²): a beam, or a dot too small to resolve. Its outline is the 1/e² contour."""

import numpy as np

from ...core.compiled import Floats
from .blur import Normals
from .profile import Profile

_FAR = 10.0  # ρ². Further out it would underflow, which is slow.


class Spot(Profile):
    name, outline = "spot", "the 1/e² contour of a spot"
    surprise, closed, blurred = 2.0, True, False
    # A stretch moves each contour in proportion to its ρ, and the slope's weight has a mean ρ of
    # ∫ρ⁴exp(−4ρ²)dρ / ∫ρ³exp(−4ρ²)dρ.
    gain = 3 * np.sqrt(np.pi) / 8

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        return self.moved(normals, distance, 0 * blur, blur, shape)

    def moved(
        self, normals: Normals, distance: Floats, offset: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        """A larger spot is a similar one: its mean semi-axis grows by `offset`."""
        growth = np.maximum(1 + offset / normals.size, 0.1)[:, None]
        square = 1 + distance * (2 + normals.bowing[:, None] * distance) / normals.support[:, None]
        return [np.exp(-2 * (square / growth**2).clip(0, _FAR)).astype(np.float32)]

    def first_guess(self, blur: Floats, size: Floats) -> tuple[Floats, Floats]:
        return size, blur

    def resolution(self, blur: Floats, shape: Floats, size: Floats) -> Floats:
        return size / 4

    def reach(self, blur: Floats, shape: Floats, size: Floats) -> Floats:
        return size


FORMS = (Spot(),)
