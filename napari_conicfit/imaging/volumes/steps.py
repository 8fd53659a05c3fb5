"""From voxels to surfaces: seed, snap, choose, and measure twice."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...core.compiled import Array, Floats
from ...core.ellipsoids.quadrics import directions
from ...core.progress import report, stage
from .rays import Rough, snap
from .seeds import Seed, find_seeds
from .surface import Body, Surface, measure
from .voxels import Blob, Voxels

_SUPPORT = 0.6  # The share of rays that must agree on a surface.
_SURE = 0.75  # With this share, what lies in an object is not looked at.
_SKIN = 2.5  # How far outside an object its wall may lie.
_CLEAR = 7.0  # Times its surroundings' response. Fewer than this, and an object must be sharp.
_DISTINCT = 2.6  # As many, for a sharp one that shows whole. Texture has sharp lumps by chance.
_LUMPY = 0.05  # Of the radius, RMS. So uneven a surface must be twice as sharp.
_EVEN = 0.01  # No lump of texture is as even as this.
_SHARP = 3.2  # Its radius over the blur. A lump of texture has less.
_PATIENCE = 60  # Seeds in a row that show nothing, at one scale.
_PLACED = 0.12  # Of the radius: the error beyond which a point shows no surface.
_UNLIKE = 0.02  # Of the radius: what a solid may leave unexplained before a shell is tried.
_CLICK = 80.0  # The radius, unless a size is given, of the largest object that a click may mean.


@dataclass(frozen=True)
class VolumeSearch:
    """`least` and `most` bound the largest semi-axis."""

    voxels: Voxels
    sphere: bool
    profile: str
    least: float = 0.0
    most: float = np.inf

    def everywhere(self) -> list[Surface]:
        with stage(0, 0.4):
            seeds = find_seeds(self.voxels, self.least / 2, self.most)
        with stage(0.4, 0.6):
            chosen = _apart(self._snapped(seeds))
        with stage(0.6, 1):
            surfaces = self.measured([rough for rough, _ in chosen])
        pairs = [(s, seed) for s, (_, seed) in zip(surfaces, chosen, strict=True) if s is not None]
        pairs = [(s, seed) for s, seed in pairs if self._is_closed(s)]
        clear = np.array([_is_clear(surface, seed) for surface, seed in pairs], bool)
        # A faint object counts if several clear ones are like it.
        sizes = np.log([surface.body.blob.radius for surface, _ in pairs])
        signs = np.sign([surface.body.heights.sum() for surface, _ in pairs])
        return [
            surface
            for k, (surface, _) in enumerate(pairs)
            if clear[k] or (clear & (abs(sizes - sizes[k]) < 0.2) & (signs == signs[k])).sum() > 2
        ]

    def at(self, click: Floats) -> Rough | None:
        """The smallest clear surface around a place."""
        radii = np.geomspace(max(self.least, 2.5), max(min(self.most, _CLICK), 3), 12)
        found = []
        for radius in radii:
            rough = snap(self.voxels, Blob(click, radius * np.eye(3)), self.profile)
            rough = rough and snap(self.voxels, rough.blob, self.profile, exact=True)
            if rough and self._suits(rough) and rough.blob.level(click) < 1.1:
                surface = self.measured([rough])[0]
                if surface and self._is_closed(surface) and _is_clear(surface, None):
                    found.append(rough)
            if found and radius > 1.5 * found[0].blob.radius:
                break
        return max(found, key=lambda rough: rough.support, default=None)

    def labelled(self, labels: Array) -> dict[int, Rough | None]:
        """Each label's surface, from the ellipsoid with its moments."""
        found, steps = {}, self.voxels.steps
        numbers = np.unique(labels[labels > 0])
        if numbers.max(initial=0) > 2 * len(numbers) + 1000:  # Only a compact range is quick.
            labels, names = np.searchsorted(numbers, labels, "right"), numbers
        else:
            names = np.arange(1, numbers.max(initial=0) + 1)
        for k, box in enumerate(ndimage.find_objects(labels)):
            if box is None:
                continue
            places = (np.argwhere(labels[box] == k + 1) + [s.start for s in box]) * steps
            offsets = places - places.mean(axis=0)
            squares, axes = np.linalg.eigh(
                offsets.T @ offsets / len(places) + np.diag(steps**2) / 12
            )
            blob = Blob(places.mean(axis=0), (axes * np.sqrt(5 * squares)) @ axes.T)
            found[int(names[k])] = snap(self.voxels, blob, self.profile, exact=True)
        return found

    def measured(self, roughs: Sequence[Rough]) -> list[Surface | None]:
        """First apart; then with the neighbours subtracted, and the blur that all of them show."""
        bodies, usual = [self._first_guess(rough) for rough in roughs], None
        surfaces: list[Surface | None] = [None] * len(bodies)
        for turn in range(2):
            boxes = np.array([b.blob.reach + b.margin(self.voxels.steps) for b in bodies])
            centers = np.array([b.blob.center for b in bodies])
            for i, body in enumerate(bodies):
                report((turn + i / len(bodies)) / 2)
                near = np.flatnonzero((abs(centers - centers[i]) < boxes + boxes[i]).all(axis=1))
                others = [bodies[j] for j in near if j != i]
                with np.errstate(all="ignore"):
                    surfaces[i] = measure(self.voxels, body, others, self.sphere, usual, not turn)
                    if not turn and body.profile == "step" and self.profile != "step":
                        surfaces[i] = self._hollow_if_better(surfaces[i], others)
            bodies = [s.body if s else body for s, body in zip(surfaces, bodies, strict=True)]
            usual = _usual_blur([s.body for s in surfaces if s is not None])
        return surfaces

    def _hollow_if_better(self, solid: Surface | None, others: list[Body]) -> Surface | None:
        """The blur fills a small shell, whose outside then passes for a solid's edge."""
        if solid is None:
            return None
        body, wanted = solid.body, self.profile == "shell"
        if solid.unexplained < _UNLIKE * body.blob.radius and not wanted:
            return solid
        inner = Blob(
            body.blob.center, body.blob.shape - np.diag(body.blur[[0, 1, 1]] * (0.8, 1.3, 1.3))
        )
        if np.linalg.eigvalsh(inner.shape)[0] < 1:
            return solid
        start = replace(body, blob=inner, profile="shell")
        hollow = measure(self.voxels, start, others, self.sphere, None, True)
        if hollow is None or wanted:
            return hollow
        filling, wall = hollow.body.heights
        peak = abs(wall) * inner.radius / (2.5 * hollow.body.blur[1])
        return (
            hollow
            if hollow.unexplained < solid.unexplained / 2 and peak > 2 * abs(filling)
            else solid
        )

    def _first_guess(self, rough: Rough) -> Body:
        blob, across = rough.blob, float(np.clip(0.1 * rough.blob.radius, 0.8, 2))
        blob = Blob(blob.center, blob.radius * np.eye(3)) if self.sphere else blob
        blur = np.array([max(1.5 * across, 0.7 * self.voxels.steps[0]), across])
        return Body(blob, rough.profile, blur, np.zeros(2), np.ones(2))

    def _snapped(self, seeds: Sequence[Seed]) -> list[tuple[Rough, Seed]]:
        found, misses = list[tuple[Rough, Seed]](), Counter[float]()
        centers, radii = np.empty((0, 3)), np.empty(0)
        for done, seed in enumerate(seeds):
            report(done / len(seeds))
            if misses[seed.radius] > _PATIENCE:
                continue
            near = np.flatnonzero(np.linalg.norm(centers - seed.center, axis=1) < 2 * radii)
            sure = [found[j][0].blob for j in near if _quality(found[j][0]) > _SURE]
            start = Blob(seed.center, seed.radius * np.eye(3))
            if any(_is_part(start, whole) for whole in sure):
                continue
            rough = snap(self.voxels, start, self.profile)
            if rough is None or not self._suits(rough):
                misses[seed.radius] += 1
                continue
            found.append((rough, seed))
            promising = seed.clearness > _CLEAR or rough.blob.radius > 4
            misses[seed.radius] = 0 if promising else misses[seed.radius] + 1
            centers, radii = (
                np.vstack([centers, rough.blob.center]),
                np.r_[radii, rough.blob.radius],
            )
        return found

    def _suits(self, rough: Rough) -> bool:
        longest = np.linalg.eigvalsh(rough.blob.shape)[2]
        return bool(rough.support > _SUPPORT and 0.8 * self.least < longest < 1.2 * self.most)

    def _is_closed(self, surface: Surface) -> bool:
        """Whether most of what the stack could show of it is a surface, and its size is wanted."""
        blob, ends = surface.body.blob, (self.voxels.shape - 0.5) * self.voxels.steps
        places = blob.center + directions(100) @ blob.shape
        in_view = ((places > -self.voxels.steps / 2) & (places < ends)).all(axis=1).mean()
        sharp = (surface.errors < _PLACED * blob.radius).mean() * surface.seen
        longest = np.linalg.eigvalsh(blob.shape)[2]
        return bool(sharp > max(0.55 * in_view, 0.25) and self.least <= longest <= self.most)


def _is_clear(surface: Surface, seed: Seed | None) -> bool:
    """Whether it is no lump of texture: it has a sharp and even edge, or stands far out."""
    body = surface.body
    misses = body.blob.level(surface.points) - 1
    lumpiness = np.sqrt(np.average(misses**2, weights=surface.errors**-2.0))
    sharp = min(body.blob.reach[1:]) > _SHARP * body.blur[1] * (1 + (lumpiness / _LUMPY) ** 2)
    sharp = sharp and body.blob.radius > 3
    if sharp and (seed is None or lumpiness < _EVEN):
        return True
    if seed is None:
        return bool(np.median(surface.errors) < _PLACED / 2 * body.blob.radius)
    return bool(seed.clearness > (_DISTINCT / np.sqrt(surface.seen) if sharp else _CLEAR))


def _quality(rough: Rough) -> float:
    return rough.support * rough.seen**0.25


def _is_part(blob: Blob, whole: Blob) -> bool:
    """Whether it lies in the other; or on its skin, if it is much smaller."""
    skin = max(_SKIN, 0.6 * blob.radius) * (blob.radius < 0.7 * whole.radius)
    return bool(whole.level(blob.center) < 1 + skin / whole.radius)


def _apart(found: list[tuple[Rough, Seed]]) -> list[tuple[Rough, Seed]]:
    """Of surfaces that lie in one another, the one with more support. Size counts a little."""
    kept = list[tuple[Rough, Seed]]()
    centers, radii = np.empty((0, 3)), np.empty(0)
    for rough, seed in sorted(found, key=lambda f: -_quality(f[0]) * f[0].blob.radius ** 0.2):
        blob = rough.blob
        near = np.flatnonzero(
            np.linalg.norm(centers - blob.center, axis=1) < 2 * (radii + blob.radius)
        )
        if not any(_is_part(blob, kept[j][0].blob) or blob.level(centers[j]) < 1 for j in near):
            kept.append((rough, seed))
            centers, radii = np.vstack([centers, blob.center]), np.r_[radii, blob.radius]
    return sorted(kept, key=lambda each: tuple(each[0].blob.center))


def _usual_blur(bodies: Sequence[Body]) -> Floats | None:
    """The median of its logarithms over the better half of the objects, and their scatter."""
    if len(bodies) < 3:
        return None
    better = sorted(bodies, key=lambda body: body.blur_error.sum())[: max(len(bodies) // 2, 3)]
    logs = np.log([body.blur for body in better])
    middle = np.median(logs, axis=0)
    errors = np.median([body.blur_error for body in better], axis=0)
    return np.array(
        [middle, np.hypot(np.maximum(1.5 * np.median(abs(logs - middle), axis=0), errors), 0.05)]
    )
