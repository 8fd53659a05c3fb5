"""A point-spread function that is not a Gaussian, as a sum of Gaussians.

Diffraction gives it wings, and defocus a flat top. Either moves a curved outline, so each profile
has a form in which its first term is also seen through wider Gaussians, with free weights.
"""

from typing import ClassVar

import numpy as np

from ...core.compiled import Array, Floats
from .blur import Normals
from .profile import Profile

#: The surprise of any form that is more than the plain one: prior odds of 1 to 12.
UNUSUAL = 5.0


class Winged(Profile):
    """Put this before a profile among a form's bases, and add len(wings) to its `count`."""

    #: Widths over the blur's. The first sets how flat the top is, and the rest the wings.
    wings: ClassVar[tuple[float, ...]] = (1.4, 3.0, 8.0)

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        terms = super().terms(normals, distance, blur, shape)
        wider = (self.widened(normals, distance, blur, shape, factor) for factor in self.wings)
        return terms + [each - terms[0] for each in wider]

    def widened(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats, factor: float
    ) -> Floats:
        return super().terms(normals, distance, blur * factor, shape)[0]

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        """Light can be spread but not drawn in, and most of it stays near."""
        far = amplitudes[:, self.count - len(self.wings) + 1 : self.count] / amplitudes[:, :1]
        spread = (far[:, -1:] > -0.1).all(axis=1) & (np.abs(far.sum(axis=1)) < 0.5)
        return spread & super().plausible(amplitudes, blur, shape, size)

    def reach(self, blur: Floats, shape: Floats, size: Floats) -> tuple[Floats, Floats]:
        inside, outside = super().reach(blur, shape, size)
        return np.maximum(inside, 8 * blur), np.maximum(outside, 8 * blur)
