"""The flag for an outline on which the camera ran out of range."""

import numpy as np
from scipy import special

from ..core.compiled import Floats
from .frame import Frame

MOST_CLIPPED = 0.02  # Of the pixels at the edge.


def clipped_shares(frame: Frame, points: Floats, normals: Floats, reach: Floats) -> Floats:
    """For each point, the share of clipped pixels within `reach` of it along its normal."""
    if frame.clipped is None:
        return np.zeros(len(points))
    steps = reach[:, None] * np.linspace(-1, 1, 9)
    places = np.rint(points.T[..., None] + normals.T[..., None] * steps).astype(int)
    rows, columns = (p.clip(0, n - 1) for p, n in zip(places, frame.pixels.shape, strict=True))
    return (frame.clipped[rows, columns] & np.isfinite(frame.pixels[rows, columns])).mean(axis=1)


def clipping_shift(start: Floats) -> Floats:
    """How far a step has moved if its clipping starts this far from it, both in apparent blurs.

    A Gaussian step that is cut at t blurs keeps Φ(t) of its height. It appears at half of that,
    and as wide as a Gaussian truncated at t. A cut below its middle cannot be told from one there.
    """
    cuts = np.linspace(0, 4, 41)
    kept = special.ndtr(cuts)
    mean = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi) / kept
    blur, moved = np.sqrt(1 - cuts * mean - mean**2), -special.ndtri(kept / 2)
    return np.interp(start, (cuts + moved) / blur, moved / blur)


def clipped_flags(share: float) -> dict[str, str]:
    if share <= MOST_CLIPPED:
        return {}
    sentence = (
        f"{share:.0%} of the pixels at the edge are saturated or black, which may shift it by "
        "more than the errors allow for. Change the exposure."
    )
    return {"clipped": sentence}
