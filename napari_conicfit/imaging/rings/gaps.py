"""The pixels that a counting detector marks as dead."""

import numpy as np

from ...core.compiled import Array


def exclude_gaps(pixels: Array) -> None:
    """Set to NaN what a counting detector marks as dead, in an image that is mostly positive.

    That is whole rows and columns of zero or less, and −1 and −2 where they outnumber true zeros.
    """
    dead = pixels <= 0
    if not 0 < np.count_nonzero(dead) < np.count_nonzero(pixels > 0):
        return
    values = pixels[dead]
    marks = values[values < 0]
    if 2 * len(marks) > len(values) and np.isin(marks, (-1, -2)).all():
        pixels[pixels < 0] = np.nan
    dead |= np.isnan(pixels)
    pixels[dead.all(axis=1)] = np.nan
    pixels[:, dead.all(axis=0)] = np.nan
