"""From voxels to surfaces: seed, snap, choose, and measure twice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.compiled import Array, Floats
from ...core.progress import report, stage
from .rays import Rough, snap
from .seeds import Seed, find_seeds
from .surface import Body, Surface, measure
from .voxels import Blob, Voxels

_SUPPORT = 0.6  # The share of rays that must agree on a surface.
_CLEAR = 7.0  # Times its surroundings' response. Fewer than this, and an object must be sharp.
_SHARP = 2.8  # Its radius over the blur. A lump of texture has less.
_PATIENCE = 150  # Seeds in a row that show nothing, at one scale.
_CLICK = 40.0  # The radius, unless a size is given, of the largest object that a click may mean.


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
        pairs = zip(surfaces, chosen, strict=True)
        return [s for s, (_, seed) in pairs if s is not None and self._is_object(s, seed)]

    def at(self, click: Floats) -> Rough | None:
        """The smallest clear surface around a place."""
        radii = np.geomspace(max(self.least, 2.5), max(min(self.most, _CLICK * 2), 3), 12)
        found = []
        for radius in radii:
            rough = snap(self.voxels, Blob(click, radius * np.eye(3)), self.profile)
            rough = rough and snap(self.voxels, rough.blob, self.profile, exact=True)
            if rough and self._suits(rough) and rough.blob.level(click) < 1.1:
                surface = self.measured([rough])[0]
                if surface and self._is_object(surface, None):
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
            squares, axes = np.linalg.eigh(offsets.T @ offsets / len(places) + np.diag(steps**2) / 12)
            blob = Blob(places.mean(axis=0), (axes * np.sqrt(5 * squares)) @ axes.T)
            found[int(names[k])] = snap(self.voxels, blob, self.profile, exact=True)
        return found

    def measured(self, roughs: Sequence[Rough]) -> list[Surface | None]:
        """First apart; then with the neighbours subtracted, and the blur that all of them show."""
        bodies, surfaces = [self._first_guess(rough) for rough in roughs], list[Surface | None]()
        usual = None
        for turn in range(2):
            boxes = np.array([b.blob.reach + b.margin(self.voxels.steps) for b in bodies])
            centers, surfaces = np.array([b.blob.center for b in bodies]), []
            for i, body in enumerate(bodies):
                report((turn + i / len(bodies)) / 2)
                near = np.flatnonzero((abs(centers - centers[i]) < boxes + boxes[i]).all(axis=1))
                others = [bodies[j] for j in near if j != i]
                with np.errstate(all="ignore"):
                    surfaces.append(measure(self.voxels, body, others, self.sphere, usual))
            bodies = [s.body if s else body for s, body in zip(surfaces, bodies, strict=True)]
            usual = _usual_blur([s.body for s in surfaces if s is not None])
        return surfaces

    def _first_guess(self, rough: Rough) -> Body:
        blob, across = rough.blob, float(np.clip(0.1 * rough.blob.radius, 0.8, 2))
        blob = Blob(blob.center, blob.radius * np.eye(3)) if self.sphere else blob
        blur = np.array([max(1.5 * across, 0.7 * self.voxels.steps[0]), across])
        return Body(blob, rough.profile, blur, np.zeros(2), np.ones(2))

    def _snapped(self, seeds: Iterable[Seed]) -> list[tuple[Rough, Seed]]:
        found, misses, seeds = list[tuple[Rough, Seed]](), dict[float, int](), list(seeds)
        centers, radii = np.empty((0, 3)), np.empty(0)
        for done, seed in enumerate(seeds):
            report(done / len(seeds))
            within = np.linalg.norm(centers - seed.center, axis=1) < 1.1 * radii
            if misses.get(seed.radius, 0) > _PATIENCE or (radii[within] > seed.radius / 1.5).any():
                continue
            rough = snap(self.voxels, Blob(seed.center, seed.radius * np.eye(3)), self.profile)
            if rough is None or not self._suits(rough):
                misses[seed.radius] = misses.get(seed.radius, 0) + 1
                continue
            found.append((rough, seed))
            misses[seed.radius] = 0 if seed.clearness > _CLEAR or seed.radius > 4 else misses.get(seed.radius, 0) + 1
            centers, radii = np.vstack([centers, rough.blob.center]), np.r_[radii, rough.blob.radius]
        return found

    def _suits(self, rough: Rough) -> bool:
        longest = np.linalg.eigvalsh(rough.blob.shape)[2]
        return bool(rough.support > _SUPPORT and 0.8 * self.least < longest < 1.2 * self.most)

    def _is_object(self, surface: Surface, seed: Seed | None) -> bool:
        body = surface.body
        lengths = np.linalg.eigvalsh(body.blob.shape)
        sharp = min(body.blob.reach[1:]) > _SHARP * body.blur[1]
        sharp &= np.median(surface.errors) < 0.1 * body.blob.radius
        clear = np.median(surface.errors) < 0.06 * body.blob.radius if seed is None else seed.clearness > _CLEAR
        return bool((sharp or clear) and self.least <= lengths[2] <= self.most)


def _apart(found: list[tuple[Rough, Seed]]) -> list[tuple[Rough, Seed]]:
    """Of surfaces that lie in one another, the one with more support; a size counts for a little."""
    kept = list[tuple[Rough, Seed]]()
    centers, radii = np.empty((0, 3)), np.empty(0)
    for rough, seed in sorted(found, key=lambda f: -f[0].support * (f[0].seen * f[0].blob.radius) ** 0.25):
        blob = rough.blob
        near = np.flatnonzero(np.linalg.norm(centers - blob.center, axis=1) < 2 * (radii + blob.radius))
        if all(min(kept[j][0].blob.level(blob.center), blob.level(centers[j])) > 1 for j in near):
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
    return np.array([middle, np.hypot(np.maximum(1.5 * np.median(abs(logs - middle), axis=0), errors), 0.05)])
