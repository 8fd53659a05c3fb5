"""The mixture of red, green and blue in which a picture's edges show."""

import numpy as np
from skimage.filters import gaussian

from ..core.compiled import Array, Floats

LUMA = np.array(
    [0.299, 0.587, 0.114]
)  # The one mixture that JPEG and video keep at full resolution.
_HIDDEN = 0.08  # A mixture hides an edge if it keeps less than this share of its strength.
_MOST_HIDDEN = 0.03  # The share of the edges that luma may hide.
_SIDE = 400  # The picture is looked at in about this many pixels each way.
# Luma, and luma tilted by more and more towards each hue.
_HUES = np.cos(np.arange(12)[:, None] * np.pi / 6 - np.arange(3) * 2 * np.pi / 3)
_MIXTURES = np.vstack([LUMA, *(LUMA + tilt * _HUES for tilt in (0.3, 0.7, 1.5))])


def best_mixture(planes: list[Array], usable: Array) -> Floats:
    """Luma, unless that hides the edges between hues of equal brightness.

    Then it is the mixture in which the geometric mean of the edges' strengths is greatest.
    """
    every = (slice(None, None, 1 + max(usable.shape) // _SIDE),) * 2
    small = np.where(usable[every], np.array([plane[every] for plane in planes], float), np.nan)
    if min(small.shape[1:]) < 2 or not (np.ptp(small, axis=0) > 0).any():
        return LUMA
    small /= np.nanmax(np.abs(small))
    slopes = np.array(np.gradient(gaussian(small, 1.5, channel_axis=0), axis=(1, 2))).reshape(
        2, 3, -1
    )
    strength = np.sqrt((slopes**2).sum(axis=(0, 1)))
    if np.isnan(strength).all():
        return LUMA
    strong = strength > max(5 * np.nanmedian(strength), 0.25 * np.nanmax(strength))
    mixtures = _MIXTURES / np.linalg.norm(_MIXTURES, axis=1, keepdims=True)
    kept = np.hypot(*(mixtures @ slopes[..., strong])) / strength[strong]
    if np.count_nonzero(kept[0] < _HIDDEN) <= _MOST_HIDDEN * strong.sum():
        return LUMA
    return _MIXTURES[np.log(kept + _HIDDEN / 4).mean(axis=1).argmax()]
