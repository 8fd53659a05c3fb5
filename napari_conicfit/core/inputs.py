"""Checks of what users pass to the point fits. Each error names the cause and the remedy."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .compiled import Floats
from .errors import FitError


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


def as_sigma(sigma: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The known noise, broadcast to the shape of the points."""
    array = as_numbers(sigma, "sigma", copy=None)
    if not (np.isfinite(array) & (array > 0)).all():
        raise FitError("sigma must be positive and finite. Leave it out to have it estimated.")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise FitError(
            f"sigma has the shape {array.shape}, but must be one value or one for each point, "
            f"which is the shape {shape}."
        ) from None


def as_centers(center: ArrayLike, count: int) -> Floats:
    """(count, 2) fixed centres, from one or from one for each set."""
    array = as_numbers(center, "center", copy=None)
    if array.shape not in ((2,), (count, 2)) or not np.isfinite(array).all():
        raise FitError("center must be two finite coordinates, in the order of the points' own.")
    return np.array(np.broadcast_to(array, (count, 2)), order="C")


def check_count(n: Any, least: int) -> None:
    if not isinstance(n, int | np.integer) or n < least:
        raise FitError(f"n must be a whole number of at least {least}, not {n!r}.")
