"""What a brightness profile is: a few terms, whose amplitudes and shape are fitted."""

from typing import ClassVar

import numpy as np

from ...core.compiled import Array, Floats
from .blur import Normals, blurred_power

#: The amplitudes of any profile fit in this many columns.
MOST_TERMS = 5


class Profile:
    """brightness = background + Σ amplitude·term(distance outside the outline).

    A subclass gives `terms`, and whatever else differs. Its own subclasses are *forms* of it: they
    have its name and report the same outline, but have more freedom, which the pixels must earn.
    Every array has a row for each normal or each object.
    """

    name: ClassVar[str]
    #: What its outline is, in words for the user.
    outline: ClassVar[str]
    #: −2 ln of its prior odds against a plain step.
    surprise: ClassVar[float] = 0.0
    #: Whether it needs an ellipse, and cannot follow an open curve.
    closed: ClassVar[bool] = False
    #: The first, least and greatest value of its one nonlinear parameter, if it has one.
    shape: ClassVar[tuple[float, float, float] | None] = None
    #: How many terms it has.
    count: ClassVar[int] = 1
    #: Whether `blur` is a parameter; if not, the outline's own size sets all widths.
    blurred: ClassVar[bool] = True
    #: How far the points move, if the true outline is stretched by one pixel.
    gain: ClassVar[float] = 1.0

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        raise NotImplementedError

    def moved(
        self, normals: Normals, distance: Floats, offset: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        """The terms for an outline `offset` pixels larger."""
        normals, offset = (
            normals.grown(offset) if self.closed else (normals.parallel(offset), offset)
        )
        return self.terms(normals, distance - offset[:, None].astype(np.float32), blur, shape)

    def first_guess(self, blur: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Its offset and blur, where a step of this blur fits best. `size` is the outline's."""
        return 0 * blur, blur

    def plausible(self, amplitudes: Floats, blur: Floats, shape: Floats, size: Floats) -> Array:
        """Whether a fit is of the thing that this profile stands for, and not a mere mimic."""
        return np.ones(len(blur), bool)

    def resolution(self, blur: Floats, shape: Floats, size: Floats) -> Floats:
        """The length over which it changes at the outline."""
        return blur

    def reach(self, blur: Floats, shape: Floats, size: Floats) -> Floats:
        """How far to each side a sector must see, to fix its own levels."""
        return 3 * blur + 1

    def width(self, blur: Floats, shape: Floats) -> Floats | None:
        """The thickness of what it measures the middle of."""
        return None


def step(normals: Normals, distance: Floats, blur: Floats) -> Floats:
    return blurred_power(0.0, normals, distance, blur)
