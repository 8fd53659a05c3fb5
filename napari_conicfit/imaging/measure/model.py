"""The brightness that each outline's profile predicts for its cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ..profiles import FORMS
from ..profiles.blur import Normals
from ..profiles.profile import Profile
from .cells import Cells
from .state import NO_FORM, Outlines, State

_STRIDE = 0.15  # Of the resolution, for the derivatives across the outline.


class Prediction(NamedTuple):
    """(S, K) each. `body` is the profile without background or shading.

    `slope` is the derivative of the brightness by the edge's offset, and `second` the next.
    """

    residual: Floats
    body: Floats
    slope: Floats
    second: Floats


def forms_of(outlines: Outlines) -> Iterator[tuple[Profile, Array]]:
    """Each form that is in use, and which outlines have it."""
    for index in set(outlines.form.tolist()) - {NO_FORM}:
        yield FORMS[index], outlines.form == index


def body_of(outlines: Outlines, owner: Array, normals: Normals, distance: Floats) -> Floats:
    """Σ amplitude·term at these distances along normals that belong to these outlines."""
    body = np.zeros(distance.shape, np.float32)
    for form, mine in forms_of(outlines):
        rows = slice(None) if mine.all() else np.flatnonzero(mine[owner])
        own = owner[rows]
        terms = form.terms(
            normals.take(rows), distance[rows], outlines.blur[own], outlines.shape[own]
        )
        amplitudes = outlines.amplitudes.astype(np.float32)[own]
        for j, term in enumerate(terms):
            body[rows] += term * amplitudes[:, j, None]
    return body


def predict(state: State, normals: Normals, cells: Cells, light: Floats) -> Prediction:
    """`light` is from `light_terms`."""
    outlines, owner, distance = state.outlines, state.runs.owner, cells.distance
    stride = (_STRIDE * outlines.resolution[owner, None]).astype(np.float32)
    three = np.hstack([distance - stride, distance, distance + stride])
    inner, body, outer = np.hsplit(body_of(outlines, owner, normals, three), 3)
    slope, second = (inner - outer) / (2 * stride), (inner + outer - 2 * body) / stride**2
    body = body + second * cells.spread / 2  # A cell's pixels are not all at its mean distance.
    residual = cells.brightness - outlines.background[owner, None].astype(np.float32)
    if outlines.light.any():
        ground, shading = (
            np.einsum("jsk,sk->js", light, each[owner]).astype(np.float32)[..., None]
            for each in np.hsplit(outlines.light, 2)
        )
        residual -= ground[0] + distance * (ground[1] + distance * ground[2])
        gain = 1 + shading[0] + distance * (shading[1] + distance * shading[2])
        return Prediction(residual - gain * body, body, slope * gain, second * gain)
    return Prediction(residual - body, body, slope, second)
