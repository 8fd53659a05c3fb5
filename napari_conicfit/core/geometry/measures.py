"""Which measures each kind of conic has, and how each goes from local to world units."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from .kinds import CIRCLE, ELLIPSE, HYPERBOLA, PARABOLA

_CENTRAL = {name: name for name in ("center", "semi_major", "semi_minor", "axis_ratio", "foci")}
_CLOSED = {name: name for name in ("eccentricity", "area", "perimeter", "equivalent_diameter")}

#: For each kind, its public measures and the attribute of `Geometry` that gives each.
SOURCES: dict[int, dict[str, str]] = {
    ELLIPSE: {**_CENTRAL, **_CLOSED, "angle": "angle"},
    HYPERBOLA: {
        **_CENTRAL,
        **{name: name for name in ("angle", "eccentricity", "asymptotes", "vertex")},
    },
    CIRCLE: {**_CENTRAL, **_CLOSED, "radius": "semi_major"},
    PARABOLA: {
        "vertex": "vertex",
        "focal_length": "focal_length",
        "angle": "opening",
        "foci": "focus",
        "eccentricity": "eccentricity",
    },
}

#: Measures that a kind fixes, so that they have no error.
CONSTANTS = {
    (CIRCLE, "axis_ratio"): 1.0,
    (CIRCLE, "eccentricity"): 0.0,
    (PARABOLA, "eccentricity"): 1.0,
}


class Measure(NamedTuple):
    power: int  # Of length.
    shape: tuple[int, ...] = ()  # A length with a shape is made of positions.

    def factor(self, scale: Floats) -> Floats:
        """What multiplies the local measure, shaped to broadcast against it."""
        return np.reshape(scale**self.power, np.shape(scale) + (1,) * len(self.shape))

    def to_world(self, local: Floats, origin: Floats, scale: Floats) -> Floats:
        if not (self.shape and self.power):
            return local * self.factor(scale)
        return local * self.factor(scale) + (origin[..., None, :] if self.shape[1:] else origin)


MEASURES = {
    "center": Measure(1, (2,)),
    "semi_major": Measure(1),
    "semi_minor": Measure(1),
    "radius": Measure(1),
    "angle": Measure(0),
    "axis_ratio": Measure(0),
    "eccentricity": Measure(0),
    "area": Measure(2),
    "foci": Measure(1, (2, 2)),
    "vertex": Measure(1, (2,)),
    "focal_length": Measure(1),
    "perimeter": Measure(1),
    "equivalent_diameter": Measure(1),
    "asymptotes": Measure(0, (2,)),
}


def components_last(values: Floats, count: int) -> Floats:
    """Move the first `count` axes, where `Geometry` has a measure's components, to the end."""
    return values.transpose(*range(count, values.ndim), *range(count)) if count else values
