"""What the finest detail says of an image's noise: that there is none, or that it is doubled."""

import numpy as np

from ...core.compiled import Array, Floats

_REACH = 100  # Pixels about the centre that are compared.
_RUN = 48  # Pixels.
_FLAT = 0.6  # The share of equal neighbours under a noise of a third of a step. More hides steps.
_SOME = 0.05  # Of the image.


def undithered_step(pixels: Array) -> float:
    """The step between grey levels, if no noise hides it; otherwise 0.

    Averaging does not remove such steps, so those of a smooth slope would pass for rings.
    """
    rows = pixels[:: 1 + len(pixels) // 64]
    ends = np.fmin.reduce(rows, axis=None), np.fmax.reduce(rows, axis=None)
    # Sparse counts lie at the lowest level, and are not rounded.
    steps = np.abs(np.diff(rows, axis=1))[(rows[:, 1:] > ends[0]) & (rows[:, 1:] < ends[1])]
    runs = steps[: len(steps) // _RUN * _RUN].reshape(-1, _RUN)
    flat = runs[(runs == 0).mean(axis=1) > _FLAT]
    if len(flat) <= _SOME * len(runs) or not (flat > 0).any():
        return 0.0
    return float(np.median(flat[flat > 0]))


def is_mirrored(pixels: Array, center: Floats) -> bool:
    """Whether the noise is the same on opposite sides of the centre, as in a power spectrum."""
    twice = np.rint(2 * center).astype(int)
    low = np.maximum(twice // 2 - _REACH, np.maximum(twice + 1 - pixels.shape, 0))
    if (twice - 2 * low < 16).any():
        return False
    patch = pixels[low[0] : twice[0] - low[0] + 1, low[1] : twice[1] - low[1] + 1].astype(float)
    grain = np.diff(np.diff(patch, 2, axis=0), 2, axis=1)
    # The pattern itself is the same at the ends of any two diameters. The noise is not.
    opposite, along = (
        np.nansum((grain - other) ** 2) for other in (grain[::-1, ::-1], grain[::-1])
    )
    return bool(opposite < 0.1 * along and along > 0.5 * np.nansum(grain**2))
