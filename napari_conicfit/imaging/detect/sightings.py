"""Look for objects where they were last seen, and tell whether what is found is the same object."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...core.compiled import Array, Floats
from ...core.edge_points import CrossSection
from ..request import ImageRequest
from .acceptance import accepted
from .candidates import ellipses_of
from .ellipses import Ellipses
from .nesting import Objects
from .outlines import Found, object_outlines
from .scale_space import ScaleSpace, build_scale_space
from .search import Search, search
from .snapping import WORKING_RADIUS, propose

STRIDE = 1.5  # The most that an object moves in one frame, in radii. A touching neighbour is at 2.
_RANGE = 6.0  # And while it is hidden.
_GROWTH = 1.3  # The most by which its size changes from one sighting to the next.
_STEADY = 1.1  # Up to this, it need not keep its grey levels too: the light may flicker.
_NEARBY = 0.4  # An outline that has moved by less, in radii, is taken without a wider search.
_ODDS = 20.0  # The log odds that an outline must gain to be preferred a radius further off.
_SAME = 0.1  # Two outlines that differ by less, in radii, are one.


@dataclass(frozen=True, eq=False)
class Sighting:
    """An ellipse as it was last measured, in pixels.

    `greys` are the brightness just inside it, on it and just outside; NaN if they are not known.
    `bystanders` are the centres of like objects that were seen around it while it was missing.
    """

    ellipse: Ellipses
    greys: Floats
    profile: str
    missed: int = 0
    bystanders: Array = field(default_factory=lambda: np.empty(0, complex))

    @staticmethod
    def greys_of(section: CrossSection | None) -> Floats:
        known = np.zeros(0, bool) if section is None else np.isfinite(section.brightness)
        if section is None or not known.any():
            return np.full(3, np.nan)
        return np.interp([-2.5, 0, 2.5], section.distance[known], section.brightness[known])

    @property
    def line(self) -> int:
        """+1 for a bright line, −1 for a dark one, 0 for a step."""
        inside, on, outside = self.greys
        peaked = (on - inside) * (on - outside) > 0 and self.profile in ("band", "shell")
        return int(np.sign(on - inside)) if peaked else 0

    @property
    def polarity(self) -> int:
        """As for a candidate, but 0 if it is not known, or changes round the outline."""
        fall = 0 if self.profile == "relief" else np.nan_to_num(self.greys[0] - self.greys[2])
        return self.line or int(np.sign(fall))

    def cost(self, ellipses: Ellipses) -> Floats:
        """How far each is from this one, in radii; infinite for those that cannot be it."""
        radius = self.ellipse.radius
        step = np.abs(ellipses.center - self.ellipse.center) / radius
        growth = np.abs(np.log(ellipses.radius / radius))
        taken = np.abs(ellipses.center[:, None] - self.bystanders).min(axis=1, initial=np.inf)
        possible = (step < (_RANGE if self.missed else STRIDE)) & (taken > STRIDE * radius)
        possible &= growth < np.log(_GROWTH + 1.5 / radius)
        # Nested outlines move together, so a change of size counts for more than a step.
        return np.where(possible, np.hypot(step, 3 * growth), np.inf)

    def may_be(self, now: "Sighting") -> bool:
        if not np.isfinite(self.cost(now.ellipse)[0]) or self.polarity * now.polarity < 0:
            return False
        steady = abs(np.log(now.ellipse.radius / self.ellipse.radius)[0]) < np.log(_STEADY)
        return bool(steady or not np.abs(now.greys - self.greys).max() > np.ptp(self.greys) / 2)


def seek(
    pixels: Array, sightings: list[Sighting], request: ImageRequest, far: bool
) -> list[Found | Array]:
    """For each, its outline in this frame; or else the centres of the bystanders around it.

    If `far`, one that is not near its last place is searched for.
    """
    # A spot is found at its steepest slope, at half of the size that it is measured at.
    sought = [
        replace(s, ellipse=s.ellipse.scaled(0.5 if s.profile == "spot" else 1)) for s in sightings
    ]
    claims: dict[int, Array] = {}
    others = {i: np.empty(0, complex) for i in range(len(sought))}
    for wide in (False, True)[: 1 + far]:
        for line in {each.line for each in sought}:
            wanted = {i: s for i, s in enumerate(sought) if s.line == line and i not in claims}
            if wanted and (space := _window(pixels, list(wanted.values()), wide)):
                seen = search(space, line, True) if wide else Search(space, line, True)
                found = seen.examine(_expected(space, list(wanted.values())))
                found = seen.having(found, seen.candidates).candidates
                found["odds"] = (found["alone"] + found["among"]) / 2  # Its past is a fellow.
                found = accepted(found, 1.0)
                _claim(found, wanted, claims, wide)
                others |= {i: _like(found, each) for i, each in wanted.items() if wide}
    return [
        _outline(claims[i], each, request) if i in claims else others[i]
        for i, each in enumerate(sought)
    ]


def _window(pixels: Array, sightings: list[Sighting], wide: bool) -> ScaleSpace | None:
    """The part of the image that is within reach of them."""
    ellipses = Ellipses.join([each.ellipse for each in sightings])
    centers = np.array([ellipses.center.real, ellipses.center.imag])
    margin = (1.5 + _RANGE * wide) * ellipses.major + 10
    y, x = (centers - margin).min(axis=1).clip(0).astype(int)
    bottom, right = (centers + margin).max(axis=1).clip(0).astype(int)
    widest = (1.5 + 6 * wide) * ellipses.mean.max() / WORKING_RADIUS
    part = pixels[y:bottom, x:right]
    return build_scale_space(part, complex(y, x), widest) if min(part.shape) >= 5 else None


def _expected(space: ScaleSpace, sightings: list[Sighting]) -> Array:
    pairs = [(s.ellipse, sign) for s in sightings for sign in (1, -1) if sign != -s.polarity]
    ellipses, signs = zip(*pairs, strict=True)
    return propose(space, Ellipses.join(ellipses), np.array(signs))


def _claim(found: Array, wanted: dict[int, Sighting], claims: dict[int, Array], far: bool) -> None:
    """Give each sighting an outline that no other has, the nearest and best pairs first."""
    pairs, ellipses = [], ellipses_of(found)
    for i, sighting in wanted.items():
        cost = np.where(found["polarity"] * sighting.polarity < 0, np.inf, sighting.cost(ellipses))
        rows = np.flatnonzero(cost < (np.inf if far else _NEARBY))
        pairs += [(cost[row] - found["odds"][row] / _ODDS, i, row) for row in rows]
    taken = [(complex(c["y"], c["x"]), c["radius"]) for (c,) in claims.values()]
    for _, i, row in sorted(pairs):
        center, radius = ellipses.center[row], found["radius"][row]
        rivals = (abs(center - c) < r / 2 and abs(radius - r) < 1 + _SAME * r for c, r in taken)
        if i not in claims and not any(rivals):
            claims[i] = found[[row]]
            taken.append((center, radius))


def _like(found: Array, sighting: Sighting) -> Array:
    similar = np.abs(np.log(found["radius"] / sighting.ellipse.radius)) < np.log(_GROWTH)
    similar &= (found["polarity"] * sighting.polarity >= 0) & (found["share"] > 0.6)
    return np.unique(np.round(ellipses_of(found[similar]).center))


def _outline(edge: Array, sighting: Sighting, request: ImageRequest) -> Found:
    (found,) = object_outlines(Objects.alone(edge, sighting.line), request, numbered=False)
    # Its track speaks for it.
    return replace(found, flags={}, polarity=found.polarity * (sighting.profile != "relief"))
