"""What the image says for an ellipse: how complete, smooth, curved and strong its outline is."""

from dataclasses import dataclass

import numpy as np

from ...core.compiled import Array, Floats
from .calipers import Target, brightness
from .ellipses import Ellipses
from .pyramid import Level
from .rows import Rows
from .snapping import STATIONS, Proposals, Support, find_support, reach_of, steps_of

SECTION = np.array([0.0, 0.35, 0.65, 0.85, 1.15, 1.35])  # Radii at which an object is sampled.
_ACROSS = np.arange(-7.0, 8)  # Offsets at which an edge is sampled, in its level's pixels.
_WHITE = 0.6  # A halving leaves 0.47 of the slope of white noise.
_PROBES = slice(None, None, 3)


@dataclass(frozen=True, eq=False)
class Candidates(Rows):
    """Ellipses with their evidence. Lengths are in the image's pixels."""

    ellipses: Ellipses
    target: Target
    lumpy: Array
    support: Support
    step: Floats
    share: Floats  # Of the outline, how much has an edge along it,
    visible: Floats  # how much is in the frame,
    stray: Floats  # and how much has as strong an edge that goes another way.
    straight: Floats  # Of what has an edge, how much is straight.
    square: (
        Floats  # The amplitude of cos 4t in the offsets over the radius, if they hold little else.
    )
    clarity: Floats  # The edge's slope over that of the noise and texture beside it.
    snr: Floats  # The same over that of the noise alone.
    white: Array  # Whether halving the image lessens that noise, as it does that of pixels.
    width: Floats  # The σ of the blur that would make a step this wide.
    foot: Floats  # The share of the ellipse twice as large that is in the frame.
    section: Floats  # The median brightness at the radii `SECTION`.

    @property
    def contrast(self) -> Floats:
        """The difference in brightness across the edge, whatever the blur and the level."""
        return np.sqrt(2 * np.pi) * self.support.strength * self.width / self.step

    @property
    def flux(self) -> Floats:
        """How much of the picture it makes: its area as far as it shows, weighted by contrast."""
        return self.ellipses.radius**2 * self.share * np.sqrt(self.contrast)

    @property
    def jitter(self) -> Floats:
        """The scatter that noise alone gives to the crossings, which says nothing of the shape."""
        return 0.7 * self.width**2 / self.step / np.maximum(self.clarity, 2)


def weigh(levels: list[Level], proposals: Proposals, line: bool) -> Candidates:
    support = find_support(levels, proposals, line)
    worth = support.weight.mean(axis=1) > 0.15 + 0.2 * proposals.lumpy
    proposals, support = proposals[worth], support[worth]
    ellipses, target, found = proposals.ellipses, proposals.target, support.crossings
    step, normals = steps_of(levels, target), ellipses.normals(STATIONS)
    strong = found.strength > 0.6 * support.strength[:, None]
    rings = ellipses.from_unit(np.outer(SECTION, STATIONS[_PROBES]).ravel())
    section = brightness(levels, target.level, rings).reshape(len(step), len(SECTION), 16)
    width = step * _edge_width(levels, target, support, normals, line)
    noise = np.array([level.noise for level in levels])
    return Candidates(
        ellipses,
        target,
        proposals.lumpy,
        support,
        step,
        share=support.weight.mean(axis=1),
        visible=np.isfinite(found.strength).mean(axis=1),
        stray=(strong * (1 - support.weight)).mean(axis=1),
        straight=_straight_share(support, normals),
        square=_squareness(support, strong) / ellipses.radius,
        clarity=support.strength / _local_noise(levels, proposals, normals, width),
        snr=support.strength / noise[target.level],
        white=(noise[np.minimum(1, len(noise) - 1)] < _WHITE * noise[0]) & (target.level < 2),
        width=width,
        foot=np.isfinite(
            brightness(levels, target.level, ellipses.from_unit(2 * STATIONS[_PROBES]))
        ).mean(axis=1),
        section=quantile(section, 0.5),
    )


def quantile(values: Floats, share: float) -> Floats:
    """Along the last axis, of the values that are not NaN."""
    place = share * (np.isfinite(values).sum(axis=-1, keepdims=True) - 1)
    ordered = np.sort(values, axis=-1)
    below, above = (
        np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return (below + place % 1 * (above - below))[..., 0]


def _straight_share(support: Support, normals: Array) -> Floats:
    """Where the edge turns by less than a third as much as the ellipse, over 22° of that."""
    found, lag = support.crossings, len(STATIONS) // 16
    expected = np.angle(np.roll(normals, -lag, axis=1) * normals.conj())
    tilt = np.arctan(found.tilt)
    turn = 1 + (np.roll(tilt, -lag, axis=1) - tilt) / expected
    both = support.weight * np.roll(support.weight, -lag, axis=1)
    return (both / (1 + (turn / 0.35) ** 4)).sum(axis=1) / (both.sum(axis=1) + 1e-9)


def _squareness(support: Support, strong: Array) -> Floats:
    """What remains of a parallelogram when blur has taken its corners."""
    offset, count = support.crossings.offset * strong, len(STATIONS)
    offset = offset - offset.mean(axis=1, keepdims=True)
    amplitude = 2 * np.abs(offset @ STATIONS**4) / count
    return amplitude * (amplitude**2 / 2 > 0.6 * (offset**2).mean(axis=1))


def _local_noise(
    levels: list[Level], proposals: Proposals, normals: Array, width: Floats
) -> Floats:
    """The noise and texture around an outline, from the slope along it on either side.

    That component is blind to the outline itself, and to any that are concentric with it.
    """
    ellipses, level = proposals.ellipses, proposals.target.level
    step, radius = steps_of(levels, proposals.target), ellipses.radius
    normals, places = normals[:, _PROBES], ellipses.from_unit(STATIONS[_PROBES])
    reach, blur = reach_of(ellipses, step), np.maximum(step, width / 1.3)
    offsets = (-np.minimum(3 * blur, radius / 2), 2 * blur + reach / 3, 4 * blur + reach)
    places = np.hstack([places + offset[:, None] * normals for offset in offsets])
    normals = np.tile(normals, 3) * step[:, None]
    along, across = (
        (brightness(levels, level, places + way) - brightness(levels, level, places - way)) / 2
        for way in (1j * normals, normals)
    )
    local = np.fmin(
        quantile(np.abs(along), 0.4) / 0.524, quantile(np.hypot(along, across), 0.2) / 0.668
    )
    return np.fmax(local, np.array([each.noise for each in levels])[level])


def _edge_width(
    levels: list[Level], target: Target, support: Support, normals: Array, line: bool
) -> Floats:
    """The σ of a Gaussian that falls to half as soon as the mean slope across the outline."""
    normals = normals[:, _PROBES] * steps_of(levels, target)[:, None]
    places = support.crossings.points[:, _PROBES, None] + normals[..., None] * _ACROSS
    profile = brightness(levels, target.level, places)
    fall = np.nan_to_num(profile[..., :-2] - profile[..., 2:])
    middle = fall.shape[-1] // 2
    if line:
        fall = fall[..., 2:] - fall[..., :-2]
        middle -= 1
    mean = np.einsum("ij,ijk->ik", support.weight[:, _PROBES] * np.sign(fall[..., middle]), fall)
    mean /= mean[:, middle, None] + 1e-30
    sides = []
    for side in (mean[:, middle:], mean[:, middle::-1]):
        side = np.minimum.accumulate(side, axis=1)
        drop = side[:, :-1] - side[:, 1:]
        sides.append(np.clip((side[:, :-1] - 0.5) / (drop + 1e-9), 0, 1).sum(axis=1))
    return np.maximum(np.add(*sides) / 2.355, 0.8)
