"""The curves with which cameras and video store brightness, and how to undo them."""

from numbers import Real

import numpy as np

from ..core.compiled import Array
from ..core.errors import FitError

#: Those that are no power, by their value of `gamma`. The last two are of ITU-R BT.2100.
ENCODINGS = {"srgb": "sRGB", "pq": "the perceptual quantiser", "hlg": "hybrid log-gamma"}


def check_gamma(gamma: object) -> None:
    number = isinstance(gamma, Real) and not isinstance(gamma, bool) and 0.1 <= float(gamma) <= 10
    if not (gamma is None or number or (isinstance(gamma, str) and gamma in ENCODINGS)):
        raise FitError(
            "gamma must be 'srgb', 'pq', 'hlg', or a number from 0.1 to 10 such as 2.2, "
            f"not {gamma!r}."
        )


def white_level(dtype: np.dtype, greatest: float) -> float:
    """The value of full brightness: that of the type, or else the least usual one that will do."""
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return float(np.iinfo(dtype).max)
    return next((white for white in (1.0, 255.0, 65535.0) if greatest <= 1.5 * white), greatest)


def decoded(values: Array, gamma: float | str) -> Array:
    """Linear brightness from values of 0 to 1. Noise below 0 keeps its sign.

    >>> [decoded(np.array([0.5, 1]), name).round(4).tolist() for name in ENCODINGS]
    [[0.214, 1.0], [0.0092, 1.0], [0.0833, 1.0]]
    """
    size = np.abs(values)
    if gamma == "srgb":
        light = np.where(size < 0.04045, size / 12.92, ((size + 0.055) / 1.055) ** 2.4)
    elif gamma == "pq":
        root = np.minimum(size, 1) ** (32 / 2523)
        light = ((root - 107 / 128).clip(0) / (2413 / 128 - 299 / 16 * root)) ** (8192 / 1305)
    elif gamma == "hlg":
        bright = (np.exp((size - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(size <= 0.5, size**2 / 3, bright)
    else:
        light = size ** float(gamma)
    return np.sign(values) * light
