"""Lines whose tails overlap, as in a Zeeman triplet, and the pull that each has on the others.

The pull is the same all round a ring, so it leaves the centre and the shape alone. The mean profile
of each group of close lines is fitted with pseudo-Voigt peaks on a parabola, and each ring's
points are moved together to its peak.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ...core.compiled import Array, Floats
from .polar import COUNT, LEVEL, MISSING, VALUE, Polar
from .ridges import LEAST_POINTS, Ridges

_CLOSE = 1.75  # Gap over the sum of two half-windows, below which lines pull on each other.
_LARGEST_GROUP = 5
_MARGIN = 2.5  # Half-windows of profile beyond a group.


def unblended(ridges: Ridges, weights: Floats, polar: Polar, power: int) -> Ridges:
    """Move the blended rings of one sheet, and record how uncertain that leaves them."""
    ring, family = ridges.ring, polar.family
    level, gradient = family.level(ridges.points), family.gradient(ridges.points)
    steepness = np.hypot(*gradient.T)
    on_sheet = np.sign(level) == polar.sign
    per_level = power * abs(level) ** (power - 1)
    weights = weights / (steepness * per_level) ** 2
    total = np.bincount(ring, weights)
    places = np.bincount(ring, weights * abs(level) ** power) / total
    halves = np.bincount(ring, weights * ridges.reach * steepness * per_level) / total
    members = np.unique(ring[on_sheet])
    shift, doubt = np.zeros(ridges.rings), np.zeros(ridges.rings)
    for group in _groups(members, places, halves):
        others = places[np.setdiff1d(members, group)]
        first, last = places[group[[0, -1]]]
        low = max(
            first - _MARGIN * halves[group[0]],
            (first + others[others < first].max(initial=-np.inf)) / 2,
        )
        high = min(
            last + _MARGIN * halves[group[-1]],
            (last + others[others > last].min(initial=np.inf)) / 2,
        )
        sectors = np.unique(ridges.sector[np.isin(ring, group) & (weights > 0)].astype(int))
        profile = _profile(polar, power, low, high, sectors)
        peaks = None if profile is None else _fit_peaks(*profile, places[group], halves[group])
        if peaks is not None:
            shift[group] = peaks[0] - places[group]
            doubt[group] = np.maximum(peaks[1] - 1 / total[group], 0)
    per_pixel = steepness * per_level
    moved = polar.sign * gradient * (shift[ring] / per_pixel / steepness)[:, None]
    return replace(
        ridges, points=ridges.points + moved, common=ridges.common + doubt[ring] / per_pixel**2
    )


def _groups(members: Array, places: Floats, halves: Floats) -> list[Array]:
    """Runs of close lines; long runs are cut at their widest gaps."""
    if len(members) < 2:
        return []
    gaps = np.diff(places[members])
    apart = gaps > _CLOSE * (halves[members[1:]] + halves[members[:-1]])
    if not apart.any() and len(members) <= _LARGEST_GROUP:
        return [members]
    cut = 1 + np.argmax(apart if apart.any() else gaps)
    return _groups(members[:cut], places, halves) + _groups(members[cut:], places, halves)


def _profile(
    polar: Polar, power: int, low: float, high: float, sectors: Array
) -> tuple[Floats, Floats, Floats] | None:
    """Places, mean values and weights between two places, over the sectors that are whole there."""
    within = (polar.levels**power > low) & (polar.levels**power < high)
    sums = polar.sums[sectors][:, within]
    sums = sums[sums[..., MISSING].sum(axis=1) < 0.05 * sums[..., COUNT].sum(axis=1)]
    if len(sums) < LEAST_POINTS:
        return None
    count = sums[..., COUNT]
    # Sectors differ in brightness and in how many pixels they give each bin, so level them first.
    offsets = sums[..., VALUE].sum(axis=1) / count.sum(axis=1)
    filled = count.sum(axis=0) > 0
    value = (sums[..., VALUE] - offsets[:, None] * count).sum(axis=0)[filled]
    count = count.sum(axis=0)[filled]
    return (sums[..., LEVEL].sum(axis=0)[filled] / count) ** power, value / count, count


def _fit_peaks(
    x: Floats, y: Floats, count: Floats, places: Floats, halves: Floats
) -> tuple[Floats, Floats] | None:
    """The peaks' places and variances; None if the profile does not fix them."""
    lines, middle, unit = len(places), places.mean(), halves.mean()
    if len(x) < 3 * lines + 8:
        return None
    x, y, root = (x - middle) / unit, (y - y.min()) / np.ptp(y), np.sqrt(count / count.mean())
    background = np.vander(x / abs(x).max(), 3)

    def shapes(p: Floats) -> tuple[Floats, Floats, Floats]:
        """Parameters: places, log half-widths, heights, the Lorentzian share, the parabola."""
        t = (x[:, None] - p[:lines]) * np.exp(-p[lines : 2 * lines])
        return t, 1 / (1 + t * t), 0.5 ** (t * t)

    def residuals(p: Floats) -> Floats:
        _, lorentz, gauss = shapes(p)
        peaks = (gauss + p[-4] * (lorentz - gauss)) @ p[2 * lines : -4]
        return np.r_[root * (peaks + background @ p[-3:] - y), alike @ p]

    def jacobian(p: Floats) -> Floats:
        t, lorentz, gauss = shapes(p)
        heights = p[2 * lines : -4]
        fall = 2 * t * heights * (p[-4] * lorentz**2 + (1 - p[-4]) * np.log(2) * gauss)
        by_place, by_height = (
            fall * np.exp(-p[lines : 2 * lines]),
            gauss + p[-4] * (lorentz - gauss),
        )
        return np.r_[
            root[:, None]
            * np.c_[by_place, fall * t, by_height, (lorentz - gauss) @ heights, background],
            alike,
        ]

    # Neighbouring lines owe their width to the same instrument: expect them within a tenth.
    roughness = np.sqrt(np.mean(np.diff(y, 4) ** 2) / 70)
    alike = 10 * roughness * np.diff(np.eye(3 * lines + 4)[lines : 2 * lines], axis=0)
    start = (places - middle) / unit
    guess = np.r_[start, np.log(0.55 * halves / unit), np.interp(start, x, y), 0.5, 0, 0, 0]
    with np.errstate(all="ignore"):
        fit = least_squares(residuals, guess, jacobian, method="lm", xtol=1e-5, max_nfev=40)
    found, heights = fit.x[:lines], fit.x[2 * lines : -4]
    if not (
        np.isfinite(fit.jac).all()
        and (heights > 0).all()
        and (abs(found - start) < 0.5 * halves / unit).all()
    ):
        return None
    variance = (
        np.diag(np.linalg.pinv(fit.jac.T @ fit.jac))[:lines] * 2 * fit.cost / (len(x) - len(guess))
    )
    return middle + unit * found, unit**2 * variance
