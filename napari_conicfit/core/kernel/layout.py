"""The records that the compiled steps hand to one another.

Arrays inside a record have fixed shapes and no reference counts, which makes small loops fast.
"""

from typing import Any

import numpy as np

from ..compiled import Array, Floats, internal
from ..geometry.kinds import determinant as _determinant
from ..geometry.kinds import determinant_change as _determinant_change
from ..paper.algorithm import WEIGHTINGS
from ..paper.parabola import discriminant as _discriminant

Struct = Any
Columns = tuple[Floats, Floats, Floats, Array, Floats]  # u, v, weight, place, relative variance

determinant = internal(_determinant)
determinant_change = internal(_determinant_change)
discriminant = internal(_discriminant)

UNWEIGHTED, SAMPSON = WEIGHTINGS.index("none"), WEIGHTINGS.index("sampson")

FITTED, TOO_FEW, NOT_FINITE, REPEATED, COLLINEAR, UNDETERMINED, LINE_PAIR = range(7)

MOST_HARMONICS = 22
MOST_BINS = 8192

#: What is asked for. `linear` and `shift` map pixels to the world.
SETTINGS = np.dtype(
    [
        ("kind", "i8"),
        ("weighting", "i8"),
        ("curvature_correction", "i8"),
        ("linear", "f8", (2, 2)),
        ("shift", "f8", 2),
    ]
)

#: One set's result: the fields of `Posterior`, and then how the fit went.
SOLUTION = np.dtype(
    [
        ("kind", "i8"),
        ("origin", "f8", 2),
        ("scale", "f8"),
        ("mean", "f8", 6),
        ("free", "f8", 6),
        ("root", "f8", (6, 6)),
        ("pencil", "f8", 6),
        ("separation", "f8"),
        ("margin", "f8"),
        ("dof", "f8"),
        ("status", "i8"),
        ("sigma", "f8"),  # The noise that was given, or else the scatter.
        ("scatter", "f8"),
        ("widening", "f8"),  # By how much correlated residuals widened the errors; 0 if none.
    ]
)

#: Scratch space, reused from set to set.
WORK = np.dtype(
    [
        ("cos", "f8"),  # The direction of the points' principal axis.
        ("sin", "f8"),
        ("moments", "f8", 5),  # The mean of (u², uv, v², u, v) over the points.
        ("floor", "f8"),  # The noise that rounding alone explains.
        ("restricted", "i8"),  # Whether the model is `basis` @ g rather than any conic.
        ("basis", "f8", (6, 6)),
        ("scatter", "f8", (6, 6)),
        ("noise", "f8", 7),  # Σ w r D and Σ w r², with r each point's relative variance.
        ("corrected", "f8"),  # The σ² of the last curvature correction.
        ("middle", "f8", (6, 6)),
        ("constraint", "f8", (6, 6)),
        ("whitener", "f8", (6, 6)),
        ("inverse", "f8", (6, 6)),
        ("vector", "f8", 6),
        ("a", "f8", (6, 6)),
        ("b", "f8", (6, 6)),
        ("spectrum", "f8", (7, 2 * MOST_HARMONICS + 1)),
        ("waves", "f8", 2 * MOST_HARMONICS + 1),
    ]
)
