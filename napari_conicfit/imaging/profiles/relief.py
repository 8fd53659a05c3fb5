"""The slope of a ball or a step along one direction, as in differential interference contrast.

`shape` is that direction, in radians from y towards x.
"""

import numpy as np

from ...core.compiled import Floats
from .blur import Normals, blurred_power
from .optics import UNUSUAL, Winged
from .profile import Profile

_STRIDE = 0.15  # Of the blur, for the difference that gives the slope.


class Relief(Profile):
    name, outline = "relief", "the rim of a relief"
    surprise, closed, shape = 4.0, True, (0.0, -np.inf, np.inf)
    power = 0.5

    def terms(
        self, normals: Normals, distance: Floats, blur: Floats, shape: Floats
    ) -> list[Floats]:
        stride = (_STRIDE * blur)[:, None].astype(np.float32)
        three = np.hstack([distance - stride, distance, distance + stride])
        inner, middle, outer = np.hsplit(blurred_power(self.power, normals, three, blur), 3)
        across = (outer - inner) / (2 * stride)
        # Its level lines turn with the distance, and the blur averages that: along the curve the
        # slope is twist·(d·f′ + s²·f″)/(1 + bowing·d).
        along = distance * across + (inner + outer - 2 * middle) / _STRIDE**2
        along *= normals.twist[:, None] / np.maximum(1 + normals.bowing[:, None] * distance, 0.2)
        (y, x), cos, sin = (
            normals.direction.T[..., None],
            np.cos(shape)[:, None],
            np.sin(shape)[:, None],
        )
        return [(across * -(y * cos + x * sin) + along * (x * cos - y * sin)).astype(np.float32)]


class FlatRelief(Relief):
    closed, power = False, 0.0


class WingedRelief(Winged, Relief):
    surprise, count = Relief.surprise + UNUSUAL, 4


class WingedFlatRelief(Winged, FlatRelief):
    surprise, count = Relief.surprise + UNUSUAL, 4


FORMS = (Relief(), FlatRelief(), WingedRelief(), WingedFlatRelief())
