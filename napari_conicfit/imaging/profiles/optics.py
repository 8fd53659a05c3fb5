"""A point-spread function that is not a Gaussian, as a sum of Gaussians.

Defocus gives it a flat top, and diffraction wings. Either moves a curved outline, so each profile
has a form in which its first term is also seen through a disc and through wider Gaussians, with
free weights.
"""

from typing import ClassVar

import numpy as np

from ...core.compiled import Array, Floats
from .blur import Normals
from .profile import Profile

#: The surprise of any form that is more than the plain one: prior odds of 1 to 12.
UNUSUAL = 5.0

# A disc with a soft rim and a variance of 1, as strips across the normal at the nodes of
# Gauss–Chebyshev quadrature. A strip of half-length h has a variance of h²/3 along itself.
_RIM = 0.16
_ANGLES = np.pi * np.arange(1, 8) / 8
_PLACES, _HALVES = 2 * np.sqrt(1 - _RIM) * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_WEIGHTS = (np.sin(_ANGLES) ** 2 / 4).astype(np.float32)
_VARIANCES = _RIM + _HALVES**2 / 6  # The mean of those across and along.


class Winged(Profile):
    """Put this before a profile among a form's bases, and add 1 + len(wings) to its `count`."""

    #: Widths over the blur's.
    wings: ClassVar[tuple[float, ...]] = (2.5, 8.0)

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        terms = super().terms(normals, distance, blur, shape)
        count = len(blur)
        rows, strip = np.tile(np.arange(count), len(_ANGLES)), np.arange(len(_ANGLES)).repeat(count)
        strips = normals.take(rows)._replace(astigmatism=_RIM / _VARIANCES[strip] - 1)
        across = blur[rows] * np.sqrt(1 + normals.astigmatism[rows]) * _PLACES[strip]
        shifted = distance[rows] + across[:, None].astype(np.float32)
        disc = self.widened(strips, shifted, blur[rows], shape[rows], np.sqrt(_VARIANCES[strip]))
        others = [(_WEIGHTS @ disc.reshape(len(_ANGLES), -1)).reshape(distance.shape)]
        others += [
            self.widened(normals, distance, blur, shape, wing + 0 * blur) for wing in self.wings
        ]
        return terms + [each - terms[0] for each in others]

    def widened(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats, factor: Floats
    ) -> Floats:
        """The first term alone, under `factor` times the blur."""
        return super().terms(normals, distance, blur * factor, shape)[0]

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        """Light can be spread but not drawn in, and most of it stays near."""
        far = amplitudes[:, self.count - len(self.wings) : self.count] / amplitudes[:, :1]
        spread = (far[:, -1:] > -0.1).all(axis=1) & (np.abs(far.sum(axis=1)) < 0.5)
        flatness = amplitudes[:, self.count - len(self.wings) - 1] / amplitudes[:, 0]
        return (
            spread
            & (np.abs(flatness - 0.5) < 1.5)
            & super().plausible(amplitudes, blur, shape, size)
        )
