"""The one test of evidence: is the shape that of an ellipse, and would noise not give it?"""

import numpy as np

from ...core.compiled import Array, Floats
from .evidence import Candidates
from .snapping import reach_of

SURE = 0.92  # The merit of an outline that needs no company: a whole, slightly lumpy one has it.
FAIR = 0.6  # The merit that will do for one like others, or one that was pointed at.
LEAST_MAJOR = 2.6  # Anything smaller may be a dot or a grain of noise, and needs company.
_WIDEST_NOISE = 2.0  # In a level's pixels: the edges of white noise are narrower.
_LOG_FALSE_ALARMS = -3.0  # One in twenty images of noise.


def merit(candidates: Candidates) -> Floats:
    """The share of the outline that shows, with credit for exactness and for size.

    Size is counted in widths of the edge, since blur makes an ellipse of anything small.
    Straight and stray stretches count against the share, and those outside the frame count half.
    An outline that is not exact must also bound a region that differs from its surroundings.
    """
    c = candidates
    exact = exactness(c)
    share = (c.share - 0.4 * c.stray) / np.sqrt(np.maximum(c.visible, 0.4))
    size = np.log(c.ellipses.radius / c.width / 4).clip(None, 1.5)
    hollow = (1 - depth(c)).clip(0, 1) * np.exp(-exact)
    return share + 0.2 * exact + 0.12 * size - 0.45 * (c.straight - 0.1) - 0.25 * hollow


def exactness(candidates: Candidates) -> Floats:
    """The log of how much nearer the edge keeps to the ellipse than the scans had room for."""
    scatter = np.hypot(candidates.support.scatter, 0.05 * candidates.step)
    return np.log(reach_of(candidates.ellipses, candidates.step) / (4 * scatter)).clip(0)


def depth(candidates: Candidates) -> Floats:
    """How much of the edge's contrast lasts from well inside to well outside. A rim has none."""
    lasting = candidates.section[:, 1] - candidates.section[:, -1]
    return np.nan_to_num(candidates.target.polarity * lasting / candidates.contrast, nan=1)


def log_chance(candidates: Candidates, z: Floats) -> Floats:
    """−n·ν·ln(1 + (z − 1.5)²/ν)/2: the log probability that noise gives one such outline.

    z is the clarity, which on the crests of noise reaches 1.5. Noise is correlated over the width
    w of the edges that it makes, so the outline holds n = length/3.5w independent samples. Texture
    may make edges as wide as this one, but white noise only narrow ones; each counts by its
    variance. The tail is Student's, since the noise is known only from the ν = 3n samples beside.
    """
    c = candidates
    length = np.pi * (c.ellipses.major + c.ellipses.minor) * c.share
    fine = c.white * (c.clarity / c.snr) ** 2
    width = fine * np.minimum(c.width, _WIDEST_NOISE * c.step) + (1 - fine) * c.width
    samples = length / (3.5 * width)
    return -1.5 * samples**2 * np.log1p(np.maximum(z - 1.5, 0) ** 2 / (3 * samples))


def significant(candidates: Candidates, area: float) -> Array:
    """True where, of all the ellipses that fit in `area` pixels, none would do as well by chance.

    There is one for each centre, and (a + b)⁴ choices of shape and of the stretch that is seen.
    """
    girth = (candidates.ellipses.major + candidates.ellipses.minor) / candidates.step
    log_tests = np.log(area / candidates.step**2) + 4 * np.log(girth)
    return log_tests + log_chance(candidates, candidates.clarity) < _LOG_FALSE_ALARMS


def discernible(candidates: Candidates) -> Array:
    """True where noise would not do as well, at a place and of a size that are given."""
    return log_chance(candidates, np.sqrt(candidates.clarity * candidates.snr)) < _LOG_FALSE_ALARMS


def well_shaped(candidates: Candidates) -> Array:
    """False for polygons, for needles laid along a line, and for slow swells of the light."""
    c, ellipses = candidates, candidates.ellipses
    least = np.clip(0.23 + 0.05 * ellipses.major / ellipses.minor, 0.3, 0.85)
    enough = c.share > least - 0.3 * (1 - np.sqrt(c.visible))
    polygon = c.straight > 0.42
    square = (c.square > 0.05) & (c.square * ellipses.radius > 1.2 * c.jitter)
    # A Gaussian hill has radius/width = √2. It is an object only if its foot is in the frame.
    # An edge that is over four of its level's pixels wide may be any wider.
    soft = (ellipses.radius < 2.5 * c.width) | (c.width > 4 * c.step)
    swell = soft & (c.step > 2) & (c.foot < 0.75)
    bar = c.support.scatter > 0.22 * ellipses.minor + c.jitter  # Parallel sides give 0.25.
    return enough & ~polygon & ~square & ~swell & ~bar


def noise_allowance(candidates: Candidates) -> Floats:
    """The merit that noise takes from a true ellipse, by spoiling its shape."""
    c = candidates
    jitter = c.jitter * np.maximum(c.clarity, 2) / c.snr / reach_of(c.ellipses, c.step)
    return np.clip(np.maximum(1 / c.snr, jitter) - 0.05, 0, 0.2)


def no_grain(candidates: Candidates) -> Array:
    """False for what is hardly larger than its edge is wide, as the grains of a texture are."""
    return candidates.ellipses.radius > 2.2 * candidates.width


def resolved(candidates: Candidates) -> Array:
    """False for a dot, whose outline is that of the blur: it has radius/width = √2."""
    ellipses = candidates.ellipses
    return (ellipses.major > LEAST_MAJOR) | (ellipses.radius > 1.65 * candidates.width)
