"""Proposals from blobs, for objects too packed, faint or ragged to leave a clean arc."""

import numpy as np

from ...core.compiled import Array
from .candidates import PROPOSAL
from .ellipses import Ellipses
from .peaks import BLOB, peaks
from .scale_space import ScaleSpace
from .snapping import propose

_LEAST = 8.0  # A blob's Laplacian, over the slope's noise: 3.5 standard deviations.
_RADIUS = 1.6  # Steps: that of the disc to which a level's Laplacian responds most.


def blob_proposals(space: ScaleSpace, line: int) -> Array:
    """A circle at each extremum of the Laplacian, in each level but the first."""
    parts = [np.zeros(0, PROPOSAL)]
    for level in space.levels[1:]:
        y, x, response = peaks(level, BLOB, _LEAST * space.least_noise(level))
        center, polarity = level.origin + level.pitch * (y + 1j * x), np.sign(response)
        # A bright line runs round a dark blob.
        wanted = (np.abs(response) > _LEAST * space.noise(level, center)) & (polarity != line)
        circles = Ellipses.circles(center[wanted], _RADIUS * level.step)
        parts.append(sharp := propose(space, circles, line or polarity[wanted]))
        if level.step > 2:  # A faint or ragged one may show only in the next level.
            parts.append(sharp.copy())
            parts[-1]["level"] += 1
    return np.concatenate(parts, dtype=PROPOSAL)
