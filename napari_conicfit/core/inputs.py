"""Checks of what users pass to the point fits. Each error names the cause and the remedy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Array, Floats
from .edge_points import EdgePoints
from .errors import FitError

_ROUNDING = 1e-6  # As of a covariance in single precision.
_THINNEST = 1e-6  # A coordinate with no error is given this share of the other's variance.


def as_numbers(values: Any, name: str, *, copy: bool | None = True) -> Floats:
    """A C-ordered float64 array. Masked entries become NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return np.array(array, dtype=float, order="C", copy=copy)
    except (TypeError, ValueError):
        pass
    raise FitError(f"{name} must be a regular array of real numbers; check for text or gaps.")


def as_points(points: ArrayLike) -> Floats:
    """A private (N, 2) copy of the points."""
    if isinstance(points, list | tuple) and points and isinstance(points[0], EdgePoints):
        raise FitError("These are several EdgePoints. Choose one, or use fit_conics.")
    array = as_numbers(points, "points")
    if array.ndim == 2 and array.shape[1] == 2:
        return array
    if array.size == 0:
        return array.reshape(0, 2)
    if array.shape[1:] == (1, 2):  # As OpenCV gives contours.
        return array.reshape(-1, 2)
    advice = "Give one row of two coordinates for each point."
    if array.ndim == 2 and len(array) == 2:
        advice = "Transpose it."
    elif array.ndim == 3 and array.shape[2] == 2:
        advice = "For several sets of points, use fit_conics."
    elif array.ndim == 2 and array.shape[1] > 2:
        advice = "Select the two columns of the plane, as in points[:, -2:]."
    raise FitError(f"points must have the shape (N, 2), not {array.shape}. {advice}")


def as_positions(points: ArrayLike) -> Floats:
    """Points of any shape (..., 2) at which to evaluate a result."""
    array = as_numbers(points, "points", copy=None)
    if array.shape[-1:] != (2,):
        raise FitError(f"points must have the shape (..., 2), not {array.shape}.")
    return array


def as_sigma(sigma: ArrayLike, shape: tuple[int, ...], missing: Array | None = None) -> Floats:
    """The known noise, broadcast to the shape of the points. That of `missing` ones may be NaN."""
    array = as_numbers(sigma, "sigma", copy=None)
    try:
        each = np.broadcast_to(array, shape)
    except ValueError:
        raise FitError(
            f"sigma has the shape {array.shape}, but must be one value or one for each point, "
            f"which is the shape {shape}."
        ) from None
    if not (np.isfinite(array) & (array > 0)).all():
        if missing is None or not array.ndim:
            raise FitError("sigma must be positive and finite. Leave it out to have it estimated.")
        return as_sigma(np.where(missing, 1.0, each), shape)
    return each


def as_covariances(
    covariance: ArrayLike, shape: tuple[int, ...], missing: Array | None = None
) -> Floats:
    """(*shape, 2, 2): the covariance of each point. That of `missing` ones may be NaN."""
    array = as_numbers(covariance, "point_covariance", copy=None)
    try:
        if array.shape[-2:] != (2, 2):
            raise ValueError
        each = np.broadcast_to(array, (*shape, 2, 2))
    except ValueError:
        raise FitError(
            f"point_covariance has the shape {array.shape}, but must be one 2×2 matrix or one for "
            f"each point, which is the shape {(*shape, 2, 2)}."
        ) from None
    if missing is not None and array.ndim > 2:
        array = np.where(missing[..., None, None], np.eye(2), each)
    (uu, uv), (vu, vv) = np.moveaxis(array, (-2, -1), (0, 1))
    with np.errstate(all="ignore"):
        size = uu + vv
        breadth = (uu / size) * (vv / size) - (uv / size) * (vu / size)
        sound = (size > 0) & (breadth > -_ROUNDING) & (np.abs(uv - vu) <= _ROUNDING * size)
    if not sound.all():
        raise FitError(
            "point_covariance must be finite and symmetric, with variances on its diagonal that "
            "are positive, and a correlation between −1 and 1."
        )
    width = size * np.maximum(_THINNEST - breadth, 0)
    array = (array + array.mT) / 2 + np.multiply.outer(width, np.eye(2))
    return np.broadcast_to(array, each.shape)


def as_centers(center: ArrayLike, count: int) -> Floats:
    """(count, 2) fixed centres, from one or from one for each set."""
    array = as_numbers(center, "center", copy=None)
    if array.shape not in ((2,), (count, 2)) or not np.isfinite(array).all():
        raise FitError("center must be two finite coordinates, in the order of the points' own.")
    return np.array(np.broadcast_to(array, (count, 2)), order="C")


def check_count(n: Any, least: int) -> None:
    if not isinstance(n, int | np.integer) or n < least:
        raise FitError(f"n must be a whole number of at least {least}, not {n!r}.")
