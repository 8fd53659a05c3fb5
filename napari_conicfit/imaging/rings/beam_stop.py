"""A beam stop's shadow, with its arm, so that its bright rim is not taken for a ring.

The rim is the first crest of the radial profile. Unlike a ring it is lopsided: the light ends
abruptly inside it and fades slowly outside, and the inside is darker than anything near it.
"""

import numpy as np
from scipy import ndimage
from skimage.measure import label
from skimage.morphology import dilation

from ...core.compiled import Array
from .polar import MeanProfile, Polar

_CLEAR = 8.0  # Standard errors. The profile offers many trials, and its errors are rough.
_FOOT = 0.1  # Of the crest's height: where its inner edge ends.
_LOPSIDED = 0.25  # Of that height, left as far outside. A ring has about `_FOOT` there.
_SMOOTHING = 3  # Pixels, which is about the narrowest arm.
_WIDEST_RING = 41  # Bins. Narrower peaks are no part of the background that an arm darkens.


def shadow(pixels: Array, polar: Polar, polarity: int) -> Array | None:
    """The pixels behind a stop, or None if there is none. `polarity` is −1 for a negative."""
    if polar.family.saddle or polar.start > 0:
        return None
    profile = polar.mean_profile()
    profile = profile._replace(values=polarity * profile.values)
    if (rim := _rim(profile)) is None:
        return None
    levels = polar.family.level(np.moveaxis(np.indices(pixels.shape, np.float32), 0, -1))
    floor = profile.values.min()
    background = ndimage.grey_opening(profile.values, _WIDEST_RING, mode="nearest")
    noise = ndimage.grey_opening(profile.errors * np.sqrt(profile.counts), _WIDEST_RING)
    # Half the light, but never within the noise of the whole of it.
    limit = np.minimum((background + floor) / 2, background - 3 * noise / _SMOOTHING)
    light = ndimage.uniform_filter(np.nan_to_num(polarity * pixels, nan=floor), _SMOOTHING)
    disc = levels < rim
    parts = label(disc | (light < np.interp(levels, profile.levels, limit)))
    behind = np.isin(parts, np.unique(parts[disc]))
    size = 2 * _SMOOTHING - 1
    return dilation(behind & (disc | np.isfinite(pixels)), np.ones((size, size), bool))


def _rim(profile: MeanProfile) -> float | None:
    """The level of the first crest, if that is a stop's rim."""
    levels, light, clear = profile.levels, profile.values, _CLEAR * profile.errors
    rises = np.flatnonzero(light - np.minimum.accumulate(light) > clear)
    if not len(rises):
        return None
    dark, beyond = light[: rises[0]].min(), light[rises[0] :]
    top = np.maximum.accumulate(beyond)
    falls = np.flatnonzero(top - beyond > np.maximum(clear[rises[0] :], _FOOT * (top - dark)))
    if not len(falls):
        return None
    crest = rises[0] + np.argmax(beyond[: falls[0]])
    height, rim = light[crest] - dark, levels[crest]
    edge = rim - levels[np.flatnonzero(light[:crest] < dark + _FOOT * height)[-1]]
    near = (levels > rim) & (levels < 2 * rim)
    lopsided = np.interp(rim + edge, levels, light) > dark + _LOPSIDED * height
    inside = np.median(light[(levels <= rim - edge + 1e-9) & (levels >= 0.4 * (rim - edge))])
    darker = (light[near] > inside + clear[near] / 2).all()
    return float(rim) if edge < rim / 2 and lopsided and darker else None
