"""Section 4.2: an ellipse or a hyperbola has the generic posterior, cut at the parabolas (4.7)."""

import numpy as np
from scipy.special import erfcx

from ..compiled import Floats


def truncated_mean(x0: float) -> float:
    """The mean of a unit Gaussian that is cut off below x₀ (4.8).

    Departure in form only: erfcx keeps it finite for any x₀.
    """
    return float(np.sqrt(2 / np.pi) / erfcx(x0 / np.sqrt(2)))


def type_specific_mean(G0: Floats, parabola: Floats, x0: float) -> Floats:
    """⟨G⟩, on the pencil through G₀ and Ḡ (4.9). x₀ is negative if G₀ is of the right type.

    Departure: where x₀ > 1, the kernel counts that step as noise too, and raises σ to suit.
    """
    return G0 + truncated_mean(x0) * (parabola - G0) / x0
