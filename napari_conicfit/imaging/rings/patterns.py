"""Every pattern in a frame: find one, subtract it, and look again.

Patterns that overlap, as holograms do, add. So each is finally traced once more, on the image less
all the others.
"""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.progress import stage
from .directions import Directions, fringe_directions
from .tracing import RingSearch, TracedPattern

_MOST_PATTERNS = 100
_SEEDS = 3  # Places to try in vain before giving up.
_AGREEING = np.cos(np.radians(10))  # A direction this close to a found pattern's belongs to it.
_AROUND_SEED = 0.1  # Of the directions: those nearest to a seed that failed are not tried again.


def trace_all(pixels: Array, search: RingSearch) -> list[TracedPattern]:
    """The patterns, the most evident first."""
    found: list[TracedPattern] = []
    rest = pixels.copy()
    while len(found) < _MOST_PATTERNS:
        with stage(0.8 - 0.8 / (len(found) + 1), 0.8 - 0.8 / (len(found) + 2)):
            trace = _another(rest, search, found)
        if trace is None:
            break
        found.append(trace)
        rest -= _image_of(trace, rest.shape)
    for index, trace in enumerate(found if len(found) > 1 else []):
        with stage(0.8 + 0.2 * index / len(found), 0.8 + 0.2 * (index + 1) / len(found)):
            rest += _image_of(trace, rest.shape)
            found[index] = search.follow(rest, trace.fit.family) or trace
            rest -= _image_of(found[index], rest.shape)
    return sorted(found, key=lambda trace: -trace.evidence)


def _another(pixels: Array, search: RingSearch, found: list[TracedPattern]) -> TracedPattern | None:
    """A further pattern: the most evident one, or else one near the clearest direction left."""
    if not found:
        return search.trace(pixels)
    directions = fringe_directions(pixels, lambda cells: _unexplained(cells, found))
    seed = None
    for _ in range(1 + _SEEDS):
        trace = search.among(pixels, directions, seed, lambda center: _is_new(center, found))
        if trace is not None:
            return trace
        if seed is not None:
            distances = np.linalg.norm(directions.points - seed, axis=1)
            directions = directions.only(distances > np.quantile(distances, _AROUND_SEED))
        if not len(directions.points):
            break
        seed = directions.points[None, np.argmax(directions.weights)]
    return None


def _unexplained(cells: Directions, found: list[TracedPattern]) -> Array:
    free = np.ones(len(cells.points), bool)
    for trace in found:
        family = trace.fit.family
        along = abs((family.normals(cells.points) * cells.normals).sum(axis=1)) > _AGREEING
        free &= ~(along & (abs(family.level(cells.points)) < _extent(trace)))
    return free


def _is_new(center: Floats, found: list[TracedPattern]) -> bool:
    """Whether a centre lies further from each one found than that pattern's rings are wide."""
    return all(
        np.linalg.norm(center - trace.fit.family.center) > 2 * np.median(trace.ridges.reach)
        for trace in found
    )


def _extent(trace: TracedPattern) -> float:
    """The level at which the outermost ring has ended."""
    ridges = trace.ridges
    return float(np.max(abs(trace.fit.family.level(ridges.points)) + 3 * ridges.reach))


def _image_of(trace: TracedPattern, shape: tuple[int, ...]) -> Floats:
    """The pattern's mean profile at each pixel, less its level where it ends."""
    levels = trace.sheets[0].family.level(np.moveaxis(np.indices(shape, np.float32), 0, -1))
    image, extent = np.zeros(shape, np.float32), _extent(trace)
    for sheet in trace.sheets:
        profile = sheet.mean_profile(high=extent)
        if len(profile.levels):
            values = profile.values - profile.values[-1 - len(profile.levels) // 8 :].mean()
            image += np.interp(
                sheet.sign * levels, [0, *profile.levels], [values[0], *values], 0, 0
            )
    return image
