"""A quadric Z(u) = uᵀQu + bᵀu + f, as ten coefficients: Q's upper triangle by rows, b, and f."""

from functools import cache

import numpy as np

from ..compiled import Floats

_ROWS, _COLUMNS = np.triu_indices(3)
#: Q is Σ coefficient × FORMS.
FORMS = np.zeros((6, 3, 3))
FORMS[range(6), _ROWS, _COLUMNS] = 0.5
FORMS += FORMS.mT.copy()

#: The coefficients are basis @ parameters.
BASES = {
    "ellipsoid": np.eye(10),
    "sphere": np.column_stack([[1, 0, 0, 1, 0, 1, 0, 0, 0, 0], np.eye(10)[:, 6:]]),
}


def quadric_design(u: Floats) -> Floats:
    return np.concatenate([u[..., _ROWS] * u[..., _COLUMNS], u, np.ones_like(u[..., :1])], axis=-1)


def quadric_gradient(u: Floats) -> Floats:
    """(N, 3, 10)."""
    linear = np.broadcast_to(np.eye(3, 4), (len(u), 3, 4))
    return np.concatenate([2 * np.einsum("kij,nj->nik", FORMS, u), linear], axis=-1)


def form_of(g: Floats) -> Floats:
    return np.tensordot(g[..., :6], FORMS, 1)


def quadric_of(center: Floats, form: Floats) -> Floats:
    """The coefficients of (u − center)ᵀ form (u − center) − 1."""
    pull = form @ center
    return np.r_[form[_ROWS, _COLUMNS] * (1 + (_ROWS != _COLUMNS)), -2 * pull, center @ pull - 1]


def ellipsoid_of(g: Floats) -> tuple[Floats, Floats]:
    """The centre, and the symmetric matrix that takes the unit sphere to it; NaN if it is none."""
    values, axes = np.linalg.eigh(form_of(g))
    values = np.where(values[..., :1] > 0, values, np.nan)
    along = np.einsum("...ij,...i->...j", axes, g[..., 6:9]) / (-2 * values)
    squares = ((values * along**2).sum(axis=-1) - g[..., 9])[..., None] / values
    lengths = np.sqrt(np.where(squares > 0, squares, np.nan))
    center = np.einsum("...ij,...j->...i", axes, along + 0 * lengths)
    return center, (axes * lengths[..., None, :]) @ axes.mT


@cache
def directions(count: int) -> Floats:
    """Unit vectors that cover the sphere evenly, on Fibonacci's spiral."""
    z, angle = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([z, *(np.sqrt(1 - z * z) * [np.cos(angle), np.sin(angle)])])
