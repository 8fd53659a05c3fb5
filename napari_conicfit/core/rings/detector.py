"""Where a flat detector stands, from the cones that it cuts.

A detector that the beam meets at a distance D, tilted by φ from square, shows the cone of
half-angle 2θ as the ring of a `Family` with |t| = sin φ/D, an axis ratio of cos φ, and the size

    s = A tan 2θ,  where A = D/√cos φ.

A calibrant gives each 2θ by Bragg's law, and so A; with t, that fixes D and φ. The shape is left
free, so a detector that stretches the pattern does not pass for a tilted one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled import Array, Floats
from ..errors import FitError
from ..levels import threshold, threshold_2d
from ..uncertainty.estimate import Estimate
from .joint import Measures
from .line import SIGNIFICANT, Sizes, robust_line

_TOLERANCE = 0.01  # Of a ring's size: how far it may lie from its line, beyond three errors.
_SKIP_COST = 0.3  # In rings matched, for each line that should show and does not.
_OTHER_WAVELENGTH = 0.01  # A share of it.
_STRETCH = 0.01  # Twice what a detector may stretch the rings by itself.
_POOR = 3e-3  # Of the sizes, RMS. A sound calibration is better than this.


class Calibrated(NamedTuple):
    distance: Estimate
    normal_distance: Estimate
    tilt: Estimate
    d_spacings: Estimate
    lines: Array
    flags: dict[str, str]
    cone: float  # A.


def calibrate_detector(
    found: Measures, changes: Measures, dof: float, wavelength: float, spacings: Floats
) -> Calibrated:
    """`changes` holds one independent error of the family on each row, and the blur last."""
    sizes = np.sqrt(found.squares)
    errors = changes.squares / (2 * sizes)
    sines = wavelength / (2 * spacings)
    tangents = np.tan(2 * np.arcsin(np.where(sines < np.sqrt(0.5), sines, np.nan)))
    lines = _match(sizes, np.linalg.norm(errors, axis=0), tangents)
    matched = np.flatnonzero(lines >= 0)
    own = errors[:-1, matched]
    observed = Sizes(sizes[matched], own.T @ own, errors[-1, matched], dof)
    line = robust_line(tangents[lines[matched], None], observed)
    used, lines_used = matched[line.rows], lines[matched]
    lines[np.setdiff1d(matched, used)] = -1

    # What the calibrant's rings miss their lines by, any ring may.
    scatter = np.sqrt(line.extra) * np.eye(2 + len(sizes))[2:]
    values, root = np.r_[found.tilt, sizes], np.vstack([np.hstack([changes.tilt, errors]), scatter])

    def scale(v: Floats) -> Floats:
        return v[..., 2:][..., used] @ line.response[0]

    def distance(v: Floats) -> Floats:
        half = (scale(v) * np.hypot(v[..., 0], v[..., 1])) ** 2 / 2
        return scale(v) * np.sqrt(np.hypot(1, half) - half)

    def tilt(v: Floats) -> Floats:
        return np.arcsin(distance(v) * np.hypot(v[..., 0], v[..., 1]))

    def d_spacings(v: Floats) -> Floats:
        return wavelength / (2 * np.sin(np.arctan(v[..., 2:] / scale(v)[..., None]) / 2))

    def estimate(function: Callable[[Floats], Floats]) -> Estimate:
        change = (function(values + root / 100) - function(values - root / 100)) * 50
        return Estimate.symmetric(function(values), change.T @ change, line.dof)

    miss = np.sqrt(line.extra / np.mean(sizes[used] ** 2))
    flags = _match_flags(len(used), min(len(sizes), len(spacings)), miss)
    flags = flags or _wavelength_flags(observed, tangents[lines_used], wavelength)
    placed = [estimate(distance), estimate(lambda v: distance(v) * np.cos(tilt(v))), estimate(tilt)]
    if doubt := _shape_flags(placed[2], found, changes):
        placed = [estimate(scale), estimate(scale), tilt_from_shape(found, changes, dof)]
    else:
        placed[2] = _from_zero(placed[2], _significance(found, changes), dof)
    return Calibrated(
        placed[0],
        placed[1],
        placed[2],
        estimate(d_spacings),
        lines,
        flags | doubt,
        float(scale(values)),
    )


def _wavelength_flags(observed: Sizes, tangents: Floats, wavelength: float) -> dict[str, str]:
    """The distance takes up most of a wrong wavelength. The rest bends the rings' sizes."""
    if len(tangents) < 4:
        return {}
    growth = 2 * np.tan(np.arctan(tangents) / 2) * (1 + tangents**2)  # With ln λ.
    line = robust_line(np.column_stack([tangents, growth - tangents]), observed)
    change = line.coefficients[1] / line.coefficients[0]
    if abs(change) < _OTHER_WAVELENGTH or abs(change) > 0.3 or line.chance_of_last() > SIGNIFICANT:
        return {}
    sentence = (
        f"The rings' sizes suit a wavelength of about {wavelength * np.exp(change):.3g} far better "
        f"than {wavelength:g}. If that is so, the distance is wrong by about {abs(change):.0%}."
    )
    return {"poor_match": sentence}


def _shape_flags(tilt: Estimate, found: Measures, changes: Measures) -> dict[str, str]:
    """A tilt stretches the rings too. At small angles, other things move their centres more."""
    seen, error = _sine_squared(found, changes)
    implied, least = np.sin([tilt.value, max(tilt.value - 2 * tilt.std, 0)]) ** 2
    if least - seen < max(3 * error, _STRETCH):
        return {}
    sentence = (
        f"The rings' centres drift as under a tilt of {np.degrees(tilt.value):.0f}°, which would "
        f"stretch them by {implied / 2:.1%} along it, and they are stretched by {seen / 2:.1%}. So "
        "a lens or uneven light moves them. The tilt is from their shape alone."
    )
    return {"no_true_tilt": sentence}


def _sine_squared(found: Measures, changes: Measures) -> tuple[float, float]:
    """sin²φ is 1 less the ratio of M along t to M across it. This gives its error too."""

    def sine_squared(shape: Floats, tilt: Floats) -> Floats:
        axes = np.stack([tilt, tilt[..., ::-1] * (1, -1)], axis=-2)
        along, across = np.moveaxis(np.einsum("...ai,...ij,...aj->...a", axes, shape, axes), -1, 0)
        return 1 - along / across

    value = sine_squared(found.shape, found.tilt)
    moved = sine_squared(found.shape + changes.shape / 100, found.tilt + changes.tilt / 100)
    return float(value), float(100 * np.linalg.norm(moved - value))


def tilt_from_shape(found: Measures, changes: Measures, dof: float) -> Estimate:
    """With no calibrant."""
    (value, error), evidence = _sine_squared(found, changes), _significance(found, changes)

    def angle(errors: float) -> float:
        return float(np.arcsin(np.sqrt(np.clip(value + errors * error, 0, 1))))

    def interval(level: float) -> tuple[float, float]:
        t = threshold(level, dof)
        # Without a direction, the rings' shape may be seen along either axis.
        high = angle(t + 2 * max(-value / error, 0))
        return angle(-t) if evidence > threshold_2d(level, dof) else 0.0, high

    return Estimate(angle(0), angle(0), (np.ptp(interval(0.6827)) / 2) ** 2, interval)


def tilt_direction(found: Measures, changes: Measures, dof: float) -> Estimate:
    """That of t. Its interval is the whole turn unless there is a tilt at that level."""
    (y, x), evidence = found.tilt, _significance(found, changes)
    value = float(np.arctan2(x, y))
    error = float(np.linalg.norm(changes.tilt @ (-x, y)) / (y * y + x * x))

    def interval(level: float) -> tuple[float, float]:
        sine = threshold(level, dof) * error
        half = np.arcsin(sine) if sine < 1 and evidence > threshold_2d(level, dof) else np.pi
        return value - half, value + half

    return Estimate(value, value, min(error**2, np.pi**2 / 3), interval)


def _significance(found: Measures, changes: Measures) -> float:
    """The Mahalanobis distance of t from zero."""
    return float(np.sqrt(found.tilt @ np.linalg.pinv(changes.tilt.T @ changes.tilt) @ found.tilt))


def _from_zero(length: Estimate, evidence: float, dof: float) -> Estimate:
    """A vector's length, whose interval starts at zero unless the vector is significant."""

    def interval(level: float) -> tuple[float, float]:
        low, high = length.interval(level)
        return max(low, 0.0) if evidence > threshold_2d(level, dof) else 0.0, high

    return Estimate(length.value, length.raw, length.covariance, interval)


def _match(sizes: Floats, errors: Floats, tangents: Floats) -> Array:
    """Each ring's line, or −1. Every pairing of an inner ring with a line is tried as the scale."""
    if np.isnan(tangents).all():
        raise FitError(
            "At this wavelength none of the d-spacings gives a ring within 90° of the beam. Give "
            "both in one unit."
        )
    logs, lines = np.log(sizes), np.nan_to_num(np.log(tangents), nan=np.inf)
    tolerance, best = _TOLERANCE + 3 * errors / sizes, (-np.inf, np.full(len(sizes), -1))
    for shift in np.subtract.outer(np.sort(logs)[:3], lines[np.isfinite(lines)]).flat:
        misses = abs(logs[:, None] - shift - lines) / tolerance[:, None]
        nearest, miss = misses.argmin(axis=1), misses.min(axis=1)
        good = (miss < 1) & (misses.argmin(axis=0)[nearest] == np.arange(len(sizes)))
        skipped = np.count_nonzero(lines <= lines[nearest[good]].max()) - good.sum()
        score = np.sum(1 - miss[good] ** 2 / 2) - _SKIP_COST * skipped
        if score > best[0]:
            best = score, np.where(good, nearest, -1)
    if np.count_nonzero(best[1] >= 0) < min(2, len(tangents)):
        raise FitError(
            "The rings' sizes are not in the ratios of these d-spacings. Check the calibrant, and "
            "that the wavelength is in the unit of the d-spacings."
        )
    return best[1]


def _match_flags(matched: int, possible: int, miss: float) -> dict[str, str]:
    if matched == 1:
        sentence = "One line cannot be checked against another. It was taken for the first ring."
        return {"too_few_rings": sentence}
    if 2 * matched <= possible or miss > _POOR:
        sentence = (
            f"Only {matched} rings match the calibrant, or they match it poorly: they miss their "
            f"lines by {miss:.2%} (RMS). Check the d-spacings and the wavelength."
        )
        return {"poor_match": sentence}
    return {}
