"""The mean profile of each group of close lines, as peaks on a smooth background.

A curved background, a neighbour's tail and light that falls outwards each pull a line by the same
amount all round. So they leave the centre and the shape alone, and each ring's points are moved
together, onto its peak in this model. The peaks are pseudo-Voigt. The background is a polynomial in
ln r, which suits the steep tail of a beam, with two terms more than the profile shows it to need.
What those terms and the neighbours add to a peak's variance is an error of the whole ring.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polyutils
from scipy.optimize import least_squares

from ....core.compiled import Array, Floats
from ....core.points.edges.residuals import exceeds
from ..polar import SECTORS, MeanProfile, Polar
from ..ridges import LEAST_POINTS, Ridges
from .widths import across_bins, full_widths

_CLOSE = 1.75  # Gap over the sum of two half-windows, below which lines pull on each other.
_LARGEST_GROUP = 5
_MARGIN = 2.5  # Half-windows of profile beyond a group.
_INNERMOST = 0.3  # Of a line's radius. Further in, the beam itself would take up all the terms.
_MOST_TERMS = 9
_ALIKE = 0.1  # Neighbouring lines owe their width to one instrument, so it differs by about this.


class Peaks(NamedTuple):
    places: Floats
    variances: Floats  # Beyond what they would be with the background and the neighbours known.
    areas: Floats
    by_slope: Floats  # The shift from a unit slope of the light's logarithm.
    lines: Floats  # (rings, 4), as `Ridges.line`.


def onto_peaks(ridges: Ridges, used: Array, polar: Polar, power: int) -> Ridges:
    """Move the rings of one sheet, and record how uncertain that leaves them."""
    ring, runs, level = ridges.ring, ridges.runs, polar.family.level(ridges.points)
    per_pixel = polar.family.steepness(ridges.points) * power * abs(level) ** (power - 1)
    # A sector counts in the mean profile as much as its line is bright.
    weights = used * ridges.height * ridges.reach
    crests = abs(level) ** power - ridges.blur * per_pixel
    places, halves = runs.mean(crests, weights), runs.mean(ridges.reach * per_pixel, weights)
    members = np.unique(ring[np.sign(level) == polar.sign])
    shift, variance = np.zeros(ridges.rings), np.zeros(ridges.rings)
    found = Peaks(*np.full((4, ridges.rings), np.nan), np.full((ridges.rings, 4), np.nan))  # type: ignore[call-arg]
    groups = _groups(members, places, halves)
    for group in groups:
        low, high = _window(places[members], places[group], halves[group], power)
        seen = used & np.isin(ring, group)
        sectors = polar.whole_sectors(low ** (1 / power), high ** (1 / power))
        sectors &= _covered(ridges, used, group)
        if sectors.sum() < LEAST_POINTS:
            continue
        profile = polar.mean_profile(sectors, low ** (1 / power), high ** (1 / power))
        peaks = _fit_peaks(profile, power, places[group], halves[group], polar.step)
        if peaks is None:
            variance[group] = np.inf
            continue
        seen &= sectors[ridges.sector.astype(int) % SECTORS]
        start = runs.mean(crests, weights * (seen + 1e-9))
        shift[group], variance[group] = peaks.places - start[group], peaks.variances
        for whole, part in zip(found, peaks, strict=True):
            whole[group] = part
    if power == 2:
        slope, doubt = _light_slope(found, groups)
        shift -= np.nan_to_num(found.by_slope * slope)
        variance += np.nan_to_num((found.by_slope * doubt) ** 2)
    points = ridges.points + ridges.normals * (shift[ring] / per_pixel)[:, None]
    common = ridges.common + variance[ring] / per_pixel**2
    return replace(
        ridges, points=points, common=common, line=np.fmin(ridges.line, found.lines[ring])
    )


def _groups(members: Array, places: Floats, halves: Floats) -> list[Array]:
    """Runs of close lines; long runs are cut at their widest gaps."""
    if len(members) < 2:
        return [members] * len(members)
    gaps = np.diff(places[members])
    apart = gaps > _CLOSE * (halves[members[1:]] + halves[members[:-1]])
    if not apart.any() and len(members) <= _LARGEST_GROUP:
        return [members]
    cut = 1 + np.argmax(apart if apart.any() else gaps)
    return _groups(members[:cut], places, halves) + _groups(members[cut:], places, halves)


def _window(everywhere: Floats, places: Floats, halves: Floats, power: int) -> tuple[float, float]:
    """The stretch of a group, which ends halfway to any other line."""
    first, last = places[0], places[-1]
    before = everywhere[everywhere < first].max(initial=-np.inf)
    after = everywhere[everywhere > last].min(initial=np.inf)
    low = max(first - _MARGIN * halves[0], (first + before) / 2, first * _INNERMOST**power)
    return low, min(last + _MARGIN * halves[-1], (last + after) / 2)


def _covered(ridges: Ridges, used: Array, group: Array) -> Array:
    """The sectors in which most of these rings have a good point."""
    count = np.zeros(SECTORS)
    for ring in group:
        rows = ridges.runs.rows(ring)
        apart = abs(np.arange(SECTORS)[:, None] + 0.5 - ridges.sector[rows][used[rows]])
        count += apart.min(axis=1, initial=np.inf) < np.diff(ridges.sector[rows]).min() / 2
    return count > len(group) / 2


def _light_slope(peaks: Peaks, groups: list[Array]) -> tuple[Floats, Floats]:
    """d ln(light)/d r² at each line, and its error. Orders of interference are equally strong.

    The lines of a multiplet are not, so whole groups of the usual size are compared. One that the
    frame cuts has a poor area, as it has a poor place, and counts for as little.
    """
    usual = np.bincount([len(group) for group in groups], minlength=1).argmax()
    orders = np.array([g for g in groups if len(g) == usual and np.isfinite(peaks.places[g]).all()])
    if len(orders) < 3:
        return np.zeros(len(peaks.places)), np.zeros(len(peaks.places))
    radii, variances = np.sqrt(peaks.places), peaks.variances[orders].mean(axis=1)
    weights = (variances + np.median(variances) + 1e-30) ** -0.5
    at, light = radii[orders].mean(axis=1), np.log(peaks.areas[orders].sum(axis=1))
    if usual == 1 and len(orders) >= 5:  # The areas of overlapping lines are too vague for a curve.
        curve, covariance = np.polyfit(at, light, 2, w=weights, cov=True)
        change = np.column_stack([np.ones(len(radii)), 0.5 / radii])
        variance = np.einsum("ki,ij,kj->k", change, covariance[:2, :2], change)
        return change @ curve[:2], np.sqrt(variance)
    line, covariance = np.polyfit(at**2, light, 1, w=weights, cov=True)
    return np.full(len(radii), line[0]), np.full(len(radii), np.sqrt(covariance[0, 0]))


def _fit_peaks(
    profile: MeanProfile, power: int, places: Floats, halves: Floats, step: float
) -> Peaks | None:
    """None if the profile does not fix them."""
    lines, middle, unit = len(places), places.mean(), halves.mean()
    most = min(_MOST_TERMS, len(profile.levels) - 3 * lines - 4)
    if most < 2 or not np.ptp(profile.values) > 0:
        return None
    logs, start = np.log(profile.levels), (places - middle) / unit
    across = polyutils.mapdomain(logs, logs[[0, -1]], (-1, 1))
    # Noise grows with the light, and is known well only as a trend.
    variances = profile.errors**2 * profile.counts
    least = 1e-3 * variances.mean() + 1e-12 * np.ptp(profile.values) ** 2  # A flat bin has none.
    noise = chebyshev.chebfit(across, np.log(np.maximum(variances, least)), 1)
    root = np.sqrt(profile.counts / np.exp(chebyshev.chebval(across, noise)))
    basis = np.linalg.qr(root[:, None] * chebyshev.chebvander(across, most - 1))[0]
    model = _Model(
        (across_bins(profile.levels, step) ** power - middle) / unit, profile.values, root, lines
    )
    guess = np.r_[start, np.log(0.5 * halves / unit), np.zeros(lines), 0.3]
    for terms in range(min(3, most), most + 1, 2):
        fit = model.fit(guess, basis[:, :terms])
        if fit is None:
            continue
        # The last two terms must have been needless, or two more may be needed.
        fewer = model.linearised(fit, basis[:, : terms - 2])[2]
        dof = len(logs) - len(guess) - terms + lines - 1
        _, covariance, chi2 = model.linearised(fit, basis[:, :terms])
        if not exceeds((fewer - chi2) * dof / chi2, np.array(2.0), dof) or terms + 2 > most:
            break
    if fit is None:
        return None
    found, widths, heights = fit[:lines], np.exp(fit[lines : 2 * lines]), fit[2 * lines : -1]
    if (heights <= 0).any() or (abs(found - start) > halves / unit).any():
        return None
    shapes, by_place = model.columns(fit)
    alone = 1 / (by_place**2).sum(axis=0)
    variances = np.maximum(np.diag(covariance)[:lines] - alone, 0) * chi2 / dof
    tipped = shapes * heights * (model.x.mean(axis=0)[:, None] - found)
    by_slope = model.response(fit, basis[:, :terms], tipped.sum(axis=1))[:lines]
    # A Lorentzian's area is 1.48 Gaussians'.
    areas, crests = heights * widths * unit * (1 + 0.48 * fit[-1].clip(0, 1)), middle + unit * found
    errors = np.sqrt(np.diag(covariance) * chi2 / dof)[lines:-1].reshape(2, -1)
    full = full_widths(crests, unit * widths, power)
    measures = np.column_stack([full, full * errors[0], heights, errors[1]])
    measures[unit * widths > halves] = np.nan  # So broad a peak has taken up the background.
    return Peaks(crests, unit**2 * variances, areas, unit**2 * by_slope, measures)


class _Model:
    """The parameters are the places, the log half-widths, the heights and the Lorentzian share.

    All rows are weighted, and the background is projected out of them. `x` has two places a bin.
    """

    def __init__(self, x: Floats, y: Floats, root: Floats, lines: int) -> None:
        self.x, self.y, self.root, self.lines = x, root * y, root, lines
        self.alike = np.diff(np.eye(3 * lines + 1)[lines : 2 * lines], axis=0) / _ALIKE

    def _jacobian(self, p: Floats) -> Floats:
        lines = self.lines
        sharpness, heights = np.exp(-p[lines : 2 * lines]), p[2 * lines : -1]
        t = (self.x[..., None] - p[:lines]) * sharpness
        lorentz, gauss = 1 / (1 + t * t), 0.5 ** (t * t)
        fall = 2 * t * heights * (p[-1] * lorentz**2 + (1 - p[-1]) * np.log(2) * gauss)
        by_share = (lorentz - gauss) @ heights[:, None]
        columns = [fall * sharpness, fall * t, gauss + p[-1] * (lorentz - gauss), by_share]
        return self.root[:, None] * np.concatenate(columns, axis=-1).mean(axis=0)

    def columns(self, p: Floats) -> tuple[Floats, Floats]:
        """Each line's shape, and the model's change with each place."""
        jacobian = self._jacobian(p)
        return jacobian[:, 2 * self.lines : -1], jacobian[:, : self.lines]

    def rows(self, p: Floats, basis: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian."""
        jacobian = self._jacobian(p)
        both = np.column_stack(
            [jacobian[:, 2 * self.lines : -1] @ p[2 * self.lines : -1] - self.y, jacobian]
        )
        both -= basis @ (basis.T @ both)
        return np.append(both[:, 0], self.alike @ p), np.vstack([both[:, 1:], self.alike])

    def fit(self, guess: Floats, basis: Floats) -> Floats | None:
        heights, guess = slice(2 * self.lines, -1), guess.copy()
        residuals, jacobian = self.rows(guess, basis)
        guess[heights] = abs(np.linalg.lstsq(jacobian[:, heights], residuals)[0])
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda p: self.rows(p, basis)[0],
                guess,
                lambda p: self.rows(p, basis)[1],
                method="lm",
                ftol=1e-4,
                max_nfev=40,
            )
        return found.x if np.isfinite(found.jac).all() and found.cost > 0 else None

    def linearised(self, p: Floats, basis: Floats) -> tuple[Floats, Floats, float]:
        """The step, the covariance and the χ² of the fit on this background, to first order."""
        residuals, jacobian = self.rows(p, basis)
        norms = np.linalg.norm(jacobian, axis=0) + 1e-300
        inverse = np.linalg.pinv(jacobian / norms) / norms[:, None]
        step = -inverse @ residuals
        return step, inverse @ inverse.T, float(np.sum((residuals + jacobian @ step) ** 2))

    def response(self, p: Floats, basis: Floats, change: Floats) -> Floats:
        """How the parameters follow a small change of the weighted profile."""
        return np.linalg.lstsq(self.rows(p, basis)[1], np.pad(change, (0, self.lines - 1)))[0]
