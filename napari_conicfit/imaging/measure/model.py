"""The brightness that each outline's profile predicts for its cells, and how that can change."""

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
DELTA = 0.02  # For those by the logarithm of the blur, and by the shape.


class Prediction(NamedTuple):
    """(S, K) each. `body` is the profile without background or shading.

    The rest are derivatives of the shaded body: by the edge's offset, twice by the distance, by
    the logarithm of the blur, by the shape, and by each amplitude but the first.
    """

    residual: Floats
    body: Floats
    slope: Floats
    bend: Floats
    others: list[Floats]


def forms_of(outlines: Outlines) -> Iterator[tuple[Profile, Array]]:
    """Each form that is in use, and which outlines have it."""
    for index in np.unique(outlines.form):
        if index != NO_FORM:
            yield FORMS[index], outlines.form == index


def light_terms(state: State, normals: Normals) -> Floats:
    """(3, S, 6): the terms of a quadratic in position, as a polynomial in the distance."""
    outlines, owner = state.outlines, state.runs.owner
    scale = outlines.scale[owner]
    p, q = normals.direction.T / scale
    u, v = (state.sectors.node - outlines.origin[owner]).T / scale + state.sectors.lump * np.array(
        [p, q]
    )
    terms = np.zeros((3, 6, len(owner)))
    terms[0, 0], terms[0, 1:] = 1.0, (u, v, u * u, u * v, v * v)
    terms[1, 1:], terms[2, 3:] = (p, q, 2 * u * p, u * q + v * p, 2 * v * q), (p * p, p * q, q * q)
    return terms.transpose(0, 2, 1)


def body_of(outlines: Outlines, owner: Array, normals: Normals, distance: Floats) -> Floats:
    """Σ amplitude·term at these distances along normals that belong to these outlines."""
    body = np.zeros(distance.shape, np.float32)
    for form, mine in forms_of(outlines):
        rows = np.flatnonzero(mine[owner])
        own = owner[rows]
        terms = form.terms(
            normals.take(rows), distance[rows], outlines.blur[own], outlines.shape[own]
        )
        body[rows] = _combined(terms, outlines.amplitudes[own])
    return body


def _combined(terms: list[Floats], amplitudes: Floats) -> Floats:
    amplitudes = amplitudes.astype(np.float32)
    return sum(
        (term * amplitudes[:, j, None] for j, term in enumerate(terms) if j),
        terms[0] * amplitudes[:, :1],
    )


def predict(state: State, normals: Normals, cells: Cells, light: Floats) -> Prediction:
    outlines, owner, distance = state.outlines, state.runs.owner, cells.distance
    groups = list(forms_of(outlines))
    extra = max((form.count - 1 + (form.shape is not None) for form, _ in groups), default=0)
    body, inner, outer, *others = np.zeros((4 + extra, *distance.shape), np.float32)
    stride = (_STRIDE * outlines.resolution[owner, None]).astype(np.float32)
    for form, mine in groups:
        rows = slice(None) if mine.all() else np.flatnonzero(mine[owner])
        own, near, d = owner[rows], normals.take(rows), distance[rows]
        blur, shape, amplitudes = outlines.blur[own], outlines.shape[own], outlines.amplitudes[own]
        terms = form.terms(near, d, blur, shape)
        body[rows] = here = _combined(terms, amplitudes)
        inner[rows] = _combined(form.terms(near, d - stride[rows], blur, shape), amplitudes)
        outer[rows] = _combined(form.terms(near, d + stride[rows], blur, shape), amplitudes)
        varied = [(blur * np.exp(DELTA), shape)] + [(blur, shape + DELTA)] * (
            form.shape is not None
        )
        changes = [
            (_combined(form.terms(near, d, *each), amplitudes) - here) / DELTA for each in varied
        ]
        for other, column in zip(others, changes + terms[1:], strict=False):
            other[rows] = column
    slope, bend = (inner - outer) / (2 * stride), (inner + outer - 2 * body) / stride**2
    body += bend * cells.spread / 2  # A cell's pixels are not all at its mean distance.

    def level(coefficients: Floats) -> Floats:
        if not coefficients[:, 1:].any():
            return coefficients[owner, :1].astype(np.float32)
        a, b, c = np.einsum("jsk,sk->js", light, coefficients[owner]).astype(np.float32)[..., None]
        return a + distance * (b + distance * c)

    shading = level(outlines.shading)
    residual = cells.brightness - level(outlines.background) - shading * body
    return Prediction(
        residual, body, slope * shading, bend * shading, [each * shading for each in others]
    )
