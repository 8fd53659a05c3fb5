"""Telling rings from what chance makes of texture, stripes and blotches."""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.rings.errors import MEDIAN_CHI2, own_shifts
from ...core.rings.family import Family
from .polar import SECTORS
from .ridges import LEAST_POINTS, Ridges
from .screening import Screened, screen

#: The least `evidence` of a pattern.
CONVINCING = 12.0

_CHANCE_SCATTER = 0.22  # The median residual over the half-window, of a chance ridge in texture.
_WORST_SCATTER = 0.28  # The same, of points that are all but strewn at random.
_AS_STRONG = 0.4  # Of the strongest regular ring. Texture that came near it would hide that ring.
_LUMPIEST = 0.05  # The same over the radius: beyond it a ring is the outline of a blotch.


def screen_rings(ridges: Ridges, family: Family) -> tuple[Ridges, Screened] | None:
    """The sound rings and their family; None if there are none."""
    while len(ridges.ring):
        try:
            fit = screen(ridges, family)
        except FitError:  # The points lie on a straight line.
            return None
        sound = _sound(fit, ridges)
        if sound.all():
            return ridges, fit
        ridges, family = ridges[sound[ridges.ring]], fit.family
    return None


def _sound(fit: Screened, ridges: Ridges) -> Array:
    """Rings whose points follow the family, and are not merely strewn over their windows."""
    count = ridges.runs.sum(fit.inliers)
    distance = np.linalg.norm(ridges.points - fit.family.center, axis=1)
    parts = (abs(fit.residuals), ridges.reach, np.sqrt(ridges.variance), distance, ridges.height)
    scatter, reach, noise, size, height = (ridges.median(part) for part in parts)
    shapeless = scatter > _LUMPIEST * size * np.where(scatter > 1.5 * noise, 1, 2)
    smooth = (scatter < _WORST_SCATTER * reach) & ~shapeless
    regular = smooth & (count >= LEAST_POINTS)
    if not regular.any():
        return regular
    # One that shows only in the frame's corners has few points, and may lose some.
    regular |= smooth & (2 * count >= LEAST_POINTS) & (height > _AS_STRONG * height[regular].max())
    # Beside a regular ring, one that is about as strong and as whole is no chance, if it wanders.
    strong = height * count > _AS_STRONG * (height * count)[regular].max()
    return regular | strong & (size > reach)


def _trials(residuals: Floats, inliers: Array, ridges: Ridges) -> tuple[Floats, Floats]:
    """Each ring's number of trials, and −ln of the chance of passing one as well as it does.

    Each stretch of a ring as long as its window is wide is a trial, passed with a probability of
    the points' scatter over that of a chance ridge. The ring's size wins one trial for nothing.
    """
    steps = np.linalg.norm(np.diff(ridges.points, axis=0, append=ridges.points[:1]), axis=1)
    parts = (abs(residuals), np.sqrt(MEDIAN_CHI2 * ridges.variance), ridges.reach, steps)
    scatter, noise, reach, step = (ridges.median(part) for part in parts)
    share = np.minimum(step / (2 * reach), 1)
    scatter = np.sqrt(scatter**2 - np.minimum(noise, scatter) ** 2 * (1 - share))  # Of a stretch.
    surprise = -np.log(np.clip(scatter / reach / _CHANCE_SCATTER, 1e-3, 1))
    return (ridges.runs.sum(inliers) * share - 1).clip(0), surprise


def evidence(fit: Screened, ridges: Ridges) -> float:
    """About −ln of the chance that texture lines up as well as these rings do.

    The centre wins two trials for nothing, unless a ring goes all the way round. Rings that hardly
    turn are stripes, and two hyperbolas are no saddle.
    """
    normals = ridges.normals[fit.inliers] @ (1, 1j)
    # For small angles this is the range of the normals' directions, in radians; 1.33 at 90°.
    turning = np.sqrt(3 * abs(1 - abs(np.mean(normals**2)) ** 2))
    if turning < 0.2 or (ridges.rings < 3 and (turning < 1.3 or fit.family.saddle)):
        return 0.0
    trials, surprise = _trials(fit.residuals, fit.inliers, ridges)
    spacing = ridges.median(np.diff(ridges.sector, append=SECTORS))
    whole = ridges.runs.sum(fit.inliers) * spacing > 0.8 * SECTORS
    # A whole ring may spend two trials on a centre of its own.
    rest = fit.residuals - own_shifts(ridges, fit.residuals, 1.0 * fit.inliers)[0]
    alone = whole * (trials - 2) * _trials(rest, fit.inliers, ridges)[1]
    return float(
        np.maximum(trials * surprise, alone).sum() - 2 * surprise.max() * (not whole.any())
    )
