"""First values of the blur and the levels, from the mean profile across a captured curve."""

import math

import numpy as np

from ...core.compiled import Array, Floats, internal
from .algebra import quantile
from .capture import sample
from .curve import DEPTH, NORMAL_X, NORMAL_Y, X, Y
from .profile import BLUR, LEVELS, PARAMETERS, TERMS
from .state import (
    Outline,
)


@internal
def first_model(pixels: Array, outline: Outline, present: Floats, widest: float) -> Floats:
    """A model with even light and blur.

    Filter the profile with the first derivative of a Gaussian of width w (the second, for a
    ridge). Times w^½ (w^1½), the response peaks where w is the blur. The first peak is taken, since
    later ones belong to whatever else is near.
    """
    nodes, ridge, sign = outline.nodes, outline.ridge, outline.sign
    middle = math.ceil(3.5 * widest) + 1
    profile, scratch = np.zeros(2 * middle + 1), np.zeros(len(nodes))
    known, width, blur, best = -1, 0.7, 0.7, -np.inf
    while width <= widest:
        while known < min(math.ceil(3.5 * width), middle):
            known += 1
            for j in range(-known, known + 1, max(2 * known, 1)):
                profile[middle + j] = _median_at(pixels, nodes, present, float(j), scratch)
        response = 0.0
        for j in range(-known, known + 1):
            z = j / width
            rise = profile[middle + j] - profile[middle]
            if rise == rise:
                response += sign * rise * math.exp(-z * z / 2) * (1 - z * z if ridge else -z)
        response /= width**1.5
        if response > best:
            blur, best = width, response
        elif width > 1.5 * blur:
            break
        width *= 1.3
    model, away = np.zeros(PARAMETERS), min(math.ceil(2.2 * blur), known)
    outer, inner = profile[middle + away], profile[middle - away]
    model[LEVELS] = (outer + inner) / 2 if ridge else outer
    model[LEVELS + TERMS] = profile[middle] - model[LEVELS] if ridge else inner
    model[BLUR] = max(blur**2 - 0.2, 0.4)  # Less what interpolation adds.
    return model


@internal
def _median_at(
    pixels: Array, nodes: Floats, present: Floats, away: float, scratch: Floats
) -> float:
    used = 0
    for k in range(0, len(nodes), 1 + len(nodes) // 200):
        node = nodes[k]
        offset = max(away, -node[DEPTH])
        value = sample(pixels, node[Y] + offset * node[NORMAL_Y], node[X] + offset * node[NORMAL_X])
        if present[k] > 0 and value == value:
            scratch[used] = value
            used += 1
    return quantile(scratch, used, 0.5) if used else np.nan
