"""From a start to all the fringes that join it.

The disc grows by a quarter at a time. The model of the last disc predicts the new pixels, and is
refitted to those that it explains. So it neither slips a fringe nor strays beyond the aperture.
"""

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from scipy import ndimage

from ...core.compiled import Array, Floats
from ...core.polynomials import degree_of, powers
from ...core.progress import report
from ...core.rings.errors import MEDIAN_CHI2
from .model import Fields, Grid, Model, block_means, enriched, inverse, normal_equations
from .starts import Start, central_starts, patch_starts

_GROWTH, _SLOW = 1.3, 1.12
_RIM = 0.3  # The share of a disc's rim that must be explained before it grows.
_PATIENCE = 4  # Stages that gain nothing.
_MOST_STAGES = 80
_SAMPLES = 80  # Along each axis.
_INDEPENDENT = 300  # Real residuals are smooth, so the samples count as no more than this.
_DAMPING = 0.4  # Fringes: the prior size of a step in each term of the phase.
_UNEVEN = 0.3  # Of the contrast: that of each term of the light.
MISFIT = 0.8  # Over the fringes' own variance. Where there are none, it is at least 1.
_WIDE = 0.15  # Of the grid: a window that holds many grains.
_IN_STEP = 8.0  # Where there are no fringes, this makes the misfit 4.
_PATCHES = 5


@dataclass(frozen=True, eq=False)
class Grown:
    """The model is in (pixel − center)/radius. It explains the `good` samples of `grid`."""

    model: Model
    center: Floats
    radius: float
    grid: Grid
    good: Array
    score: float  #: The length of the fringes that it explains, in pixels, each by how well.
    fringes: float  #: The range of their phase.
    whole: bool
    size: int  #: Pixels along a block that the fringes allow.

    @property
    def is_complete(self) -> bool:
        """One broad shadow, too, would explain a whole frame."""
        return self.whole and self.fringes > 2

    @property
    def places(self) -> Floats:
        """Of the good samples, in pixels."""
        rows, columns = np.nonzero(self.good)
        return (
            np.column_stack([self.grid.y[rows], self.grid.x[columns]]) * self.radius + self.center
        )


def search(pixels: Array) -> Grown | None:
    """The start that grows best. It stops once one explains everything, or two agree."""
    patches, tried = patch_starts(pixels), list[Grown]()
    binned = {1: pixels}
    starts = chain(patches[:1], central_starts(pixels), islice(patches, 1, _PATCHES))
    for count, start in enumerate(starts):
        report(count / (_PATCHES + 2))
        fringes = np.abs(start.phase[1:]) @ np.add(*powers(degree_of(start.phase)))[1:]
        size = 2 ** int(np.log2(max(start.radius / fringes / 20, 1)))
        if size not in binned:
            binned[size] = block_means(pixels, size)
        if (grown := _grow(binned[size], size, start)) is not None:
            tried = sorted([*tried, grown], key=lambda each: (not each.is_complete, -each.score))
            agreed = len(tried) > 2 and tried[1].score > 0.97 * tried[0].score
            if tried[0].is_complete or agreed:
                break
    return tried[0] if tried else None


def misfit_of(model: Model, grid: Grid) -> Array:
    """The residuals' local variance, less the noise, over that of the fringes."""
    fields, known = model.fields(grid), np.isfinite(grid.values)
    steps = np.diff(fields.residual) ** 2 / 2
    noise = (
        float(np.median(steps[np.isfinite(steps)])) / MEDIAN_CHI2
        if np.isfinite(steps).any()
        else 0.0
    )
    return _explained(fields, known, 1.5 * noise)[1]


def _grow(pixels: Array, size: int, start: Start) -> Grown | None:
    corners = np.outer([0, 1], pixels.shape) * size - start.center
    farthest, radius = float(np.hypot(*np.abs(corners).max(axis=0))), start.radius
    grid = _sampled(pixels, size, start.center, radius)
    good = _disc(grid)
    if good.sum() < 30:
        return None
    values = grid.values[good]
    model = Model(
        start.phase, np.array([values.mean()]), np.array([values.std() * 1.4]), np.zeros(0)
    )
    model, best, idle = model.with_degrees(2, 1), None, 0
    noise = _pixel_noise(pixels, size, start)
    for stage in range(_MOST_STAGES):
        disc, reach = _disc(grid), radius / farthest
        for turn in range(3):
            fields = model.fields(grid)
            good, misfit = _explained(fields, disc, noise) if stage else (disc, 0 * fields.wave)
            if good.sum() < 30:
                return best
            if turn == 2 and stage:
                model = enriched(model, grid, fields, good, min(good.sum(), _INDEPENDENT))
            model = _step(model, grid, fields, good)
        steps = np.hypot(*np.gradient(fields.angle / (2 * np.pi), grid.y, grid.x))
        area = float((grid.y[1] - grid.y[0]) * (grid.x[1] - grid.x[0]))
        score = float(((1 - misfit.clip(0, 1)) * steps)[good].sum()) * area * radius
        idle = idle + 1 if best is not None and score < 1.02 * best.score else 0
        whole = reach >= 1 and good.sum() > 0.97 * disc.sum() and misfit[good].mean() < 0.1
        if stage and (best is None or score > best.score or whole):
            fringes = float(np.ptp(fields.angle[good]) / (2 * np.pi))
            best = Grown(model, start.center, radius, grid, good, score, fringes, whole, size)
        if whole or idle > _PATIENCE:
            break
        if reach < 1 and good[_rim(grid)].sum() > _RIM * disc[_rim(grid)].sum():
            growth = _GROWTH if misfit[good].mean() < 0.03 or stage < 2 else _SLOW
            radius *= growth
            scaling = np.diag(growth ** np.add(*powers(6)))
            model, grid = model.transformed(scaling), _sampled(pixels, size, start.center, radius)
    return best


def _sampled(pixels: Array, size: int, center: Floats, radius: float) -> Grid:
    """Some of the blocks of `size` pixels in the square round a disc."""
    places = []
    for middle, count in zip((center + 0.5) / size - 0.5, pixels.shape, strict=True):
        low, high = np.clip(
            np.ceil(middle + np.array([-1, 1]) * radius / size), (0, 2), (count - 2, count)
        )
        places.append(
            np.arange(int(low), int(max(high, low + 2)), 1 + int(high - low) // (_SAMPLES + 20))
        )
    y, x = (
        ((each + 0.5) * size - 0.5 - c) / radius for each, c in zip(places, center, strict=True)
    )
    return Grid(pixels[np.ix_(*places)], y, x)


def _disc(grid: Grid) -> Array:
    return np.isfinite(grid.values) & (np.hypot(grid.y[:, None], grid.x) <= 1)


def _rim(grid: Grid) -> Array:
    return np.hypot(grid.y[:, None], grid.x) > 0.85


def _pixel_noise(pixels: Array, size: int, start: Start) -> float:
    """Its variance near the start, from differences along both axes, which fringes hardly have."""
    low = np.maximum((start.center - start.radius) // size, 0).astype(int)
    patch = pixels[low[0] :, low[1] :][
        : int(2 * start.radius / size) + 1, : int(2 * start.radius / size) + 1
    ]
    squares = np.diff(np.diff(patch, 2, axis=0), 2, axis=1) ** 2 / 36
    return float(squares[np.isfinite(squares)].mean()) if np.isfinite(squares).any() else 0.0


def _explained(fields: Fields, disc: Array, noise: float) -> tuple[Array, Array]:
    """The largest connected region whose residuals are small beside its fringes; and their size."""
    weight = disc.astype(np.float32)
    squares = np.where(disc, fields.residual, 0) ** 2
    local = ndimage.uniform_filter(squares, 5) / ndimage.uniform_filter(weight, 5).clip(1e-3)
    usual = np.quantile(fields.contrast[disc][::7], 0.75)
    variance = np.maximum(fields.contrast, 0.3 * usual) ** 2 / 2 + 1e-30
    # Speckle is as strong as the fringes, but over many grains it has little in step with them.
    waves = np.where(disc, fields.residual, 0) * np.exp(1j * fields.angle)
    wide = 2 * round(_WIDE * max(*disc.shape, _SAMPLES) / 2) + 1
    in_step = ndimage.uniform_filter(waves, wide) / ndimage.uniform_filter(weight, wide).clip(1e-3)
    misfit = np.minimum(local - noise, _IN_STEP * np.abs(in_step) ** 2) / variance
    good = disc & (misfit < MISFIT + noise / variance) & (fields.contrast > 0.1 * usual)
    parts, count = ndimage.label(ndimage.binary_dilation(good))
    if count > 1:
        good &= parts == 1 + np.bincount(parts.ravel())[1:].argmax()
    return good, misfit


def _step(model: Model, grid: Grid, fields: Fields, used: Array) -> Model:
    matrix, right, squares = normal_equations(model, grid, fields, used)
    variance = squares / min(used.sum(), _INDEPENDENT)
    contrast = float(np.abs(fields.contrast[used]).mean()) + 1e-30
    light = np.r_[0, np.ones(len(model.level) - 1)] / (_UNEVEN * contrast) ** 2
    damping = np.r_[
        np.full(len(model.phase), _DAMPING**-2), light, light, np.full(len(model.harmonics), 25)
    ]
    pull = np.concatenate([0 * model.phase, *model.parts[1:]])  # The light tends to be even.
    step = inverse(matrix + variance * np.diag(damping)) @ (right - variance * damping * pull)
    return model.moved(step)
