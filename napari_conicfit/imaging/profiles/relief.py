"""The slope of a ball or a step along one direction, as in differential interference contrast.

`shape` is that direction, in radians from y towards x.
"""

import numpy as np

from ...core.compiled import Floats
from .blur import Normals, blurred_power
from .optics import UNUSUAL, Winged
from .profile import Profile

_STRIDE = 0.1  # Of the blur, for the difference that gives the slope.


class Relief(Profile):
    name, outline = "relief", "the rim of a relief"
    surprise, closed, shape = 4.0, True, (0.0, -np.inf, np.inf)
    power = 0.5

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        stride = (_STRIDE * blur)[:, None].astype(np.float32)
        inner, outer = (
            blurred_power(self.power, normals, distance + side, blur) for side in (-stride, stride)
        )
        (y, x), cos, sin = normals.direction.T, np.cos(shape), np.sin(shape)
        # Away from the curve, its level lines turn: the gradient is (1 + bowing·d, twist·d).
        turn = (
            normals.twist[:, None]
            * distance
            / np.maximum(1 + normals.bowing[:, None] * distance, 0.2)
        )
        facing = (y * cos + x * sin)[:, None] + (y * sin - x * cos)[:, None] * turn
        return [((inner - outer) * facing / (2 * stride)).astype(np.float32)]


class FlatRelief(Relief):
    closed, power = False, 0.0


class WingedRelief(Winged, Relief):
    surprise, count = Relief.surprise + UNUSUAL, 4


class WingedFlatRelief(Winged, FlatRelief):
    surprise, count = Relief.surprise + UNUSUAL, 4


FORMS = (Relief(), FlatRelief(), WingedRelief(), WingedFlatRelief())
