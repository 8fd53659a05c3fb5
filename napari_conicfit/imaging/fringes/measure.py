"""From the region that grew to a phase with its errors.

Noise is seldom white, and a real phase is never quite a polynomial. So, as for rings, the
residuals' power is measured in several places: in pixels, in blocks, and in the slow waves that
the next degrees of the phase would add. The greatest that chance does not explain sets the errors.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ...core.calibration import Calibration
from ...core.compiled import Array, Floats
from ...core.errors import FitError
from ...core.fringes import FringeRecord, area, centroid, convex_mask, with_usual_sign
from ...core.polynomials import change_of_variables, count_terms, degree_of, with_degree
from ...core.progress import report, stage
from ...core.rings.errors import Power, if_excessive
from ...core.rings.line import SIGNIFICANT
from .aperture import aperture_of, without_stop
from .folds import FEW, unfolded
from .growth import misfit_of, search
from .model import Fields, Grid, Model, enriched, fitted, inverse, normal_equations

_BLOCKS = 20  # Along the aperture.
_SMALL = 200  # Samples along the image, while the model is chosen.
_MAP = 96  # Cells along the map of the residuals.
_TESTED = 4  # Degrees beyond the one that is asked for.
# In white noise the light's terms pay little more than Akaike's price, as one that it lacks biases
# the phase. Smooth residuals raise the price: spare terms would hide the waves that set the errors.
_AKAIKE = 1.25
_NEGLIGIBLE, _GROSS = 0.003, 0.05  # Fringes, RMS.
_FOREIGN = 1.5  # The misfit of a part of the aperture that holds something else.
_MOST_FOREIGN = 0.15  # Of the aperture. A row of beads has as much.
_LEAST_EVIDENCE = 500.0  # The fringes' χ² against the scatter of the blocks. Texture gives less.
_FEWEST_IN_PART = 3  # Fringes. Somewhere in any texture, blobs line up as fewer.
_NONE = "No fringes were found. If there are some, give a mask of their aperture, or a channel."
_PARTIAL = "The phase could be followed over only part of the field. Look at the plot."


def measure_phase(
    pixels: Array, degree: int, masked: bool, calibration: Calibration
) -> FringeRecord:
    """With `masked`, the pixels that are not NaN are the aperture."""
    with stage(0, 0.7):
        grown = search(pixels if masked else without_stop(pixels))
    if grown is None or grown.fringes < 1:
        raise FitError(_NONE)
    corners, partial = aperture_of(pixels, grown, masked)
    if partial and grown.fringes < _FEWEST_IN_PART:
        raise FitError(_NONE)
    middle, radius = centroid(corners), _radius(corners)
    pixels = np.where(convex_mask(corners, pixels.shape), pixels, np.float32("nan"))
    linear, shift = np.eye(2) * radius / grown.radius, (middle - grown.center) / grown.radius
    model = grown.model.transformed(change_of_variables(6, linear, shift))
    size = min(grown.size, 1 + max(pixels.shape) // _SMALL)
    grid = Grid.of(pixels, middle, radius, size, _SMALL)
    model = unfolded(model, pixels, middle, radius) if grown.fringes < FEW else model
    model, foreign = _chosen_model(model, grid, degree)
    failing = foreign | (model.fields(grid).contrast < 0)
    if failing[np.isfinite(grid.values)].mean() > _MOST_FOREIGN:
        raise FitError(_NONE)
    pixels = _without(foreign, grid, pixels, middle, radius)
    report(0.8)
    grid = Grid.of(pixels, middle, radius)
    record = _with_errors(model, grid, degree)
    flags = {**record.flags, **({"partial_aperture": _PARTIAL} if partial else {})}
    record = replace(
        record, middle=middle, radius=radius, aperture=corners, shape=pixels.shape, flags=flags
    )
    return with_usual_sign(record.recalibrated(calibration))


def _radius(corners: Floats) -> float:
    """That of a round aperture, or of the circle round any other."""
    same_area = np.sqrt(area(corners) / np.pi)
    farthest = np.hypot(*(corners - centroid(corners)).T).max()
    return float(same_area if farthest < 1.05 * same_area else farthest)


def _chosen_model(model: Model, grid: Grid, degree: int) -> tuple[Model, Array]:
    """As rich as the aperture needs; and the samples that hold something else."""
    model = model.with_degrees(max(degree, degree_of(model.phase)), max(2, degree_of(model.level)))
    used = known = np.isfinite(grid.values)
    for turn in range(4):
        used = known & ~ndimage.binary_dilation(misfit_of(model, grid) > _FOREIGN)
        if used.sum() < 50:
            raise FitError(_NONE)
        if turn in (1, 2):
            fields = model.fields(grid)
            pixel, block = _powers(fields, used, 0)
            excess = max(block.ratio / pixel.ratio, 1)
            model = enriched(model, grid, fields, used, used.sum() / excess / 2, _AKAIKE * excess)
        model = fitted(model, grid, used)[0]
    return model, known & ~used


def _without(samples: Array, grid: Grid, pixels: Array, middle: Floats, radius: float) -> Array:
    if samples.mean() < 0.002:
        return pixels
    rows, columns = (
        np.rint(np.interp((np.arange(n) - c) / radius, at, range(len(at)))).astype(int)
        for n, c, at in zip(pixels.shape, middle, (grid.y, grid.x), strict=True)
    )
    return np.where(samples[np.ix_(rows, columns)], np.float32("nan"), pixels)


def _powers(fields: Fields, used: Array, terms: int) -> tuple[Power, Power]:
    """The variance of a pixel, where the phase feels it: by pixels, and by sums of blocks."""
    slope = np.where(used, fields.slope, np.float32(0))
    pull, weight = slope * np.where(used, fields.residual, np.float32(0)), slope * slope
    count, total = int(used.sum()), float(weight.sum(dtype=float)) + 1e-300
    dof = max(count - terms, 1)
    pixel = Power(float((pull * pull).sum(dtype=float)) / total * count / dof + 1e-30, dof)
    side = max(int(np.sqrt(count) / _BLOCKS), 2)
    pulls, weights = (_block_sums(each, side) for each in (pull, weight))
    blocks = float(weights.sum() ** 2 / ((weights**2).sum() + 1e-300))
    waves = max(blocks - terms / 2, blocks / 2)
    return pixel, if_excessive(float((pulls**2).sum()) / total * blocks, waves, pixel)


def _block_sums(image: Array, side: int) -> Floats:
    for axis in (0, 1):
        image = np.add.reduceat(image, np.arange(0, image.shape[axis], side), axis).astype(float)
    return image


def _with_errors(model: Model, grid: Grid, degree: int) -> FringeRecord:
    """One linear step on all the pixels gives the best phase of every degree."""
    tested = max(degree + _TESTED, degree_of(model.phase))
    model = model.with_degrees(tested, degree_of(model.level))
    fields, used = model.fields(grid), np.isfinite(grid.values)
    matrix, right, _ = normal_equations(model, grid, fields, used)
    n, near, count = count_terms(degree), count_terms(degree + 2), len(model.phase)
    light = matrix[:count, count:] @ inverse(matrix[count:, count:])
    information = matrix[:count, :count] - light @ matrix[count:, :count]
    information += 1e-10 * np.diag(matrix.diagonal()[:count])
    higher = np.r_[np.zeros(n), model.phase[n:]]
    try:
        whitener = np.linalg.inv(np.linalg.cholesky(information))
    except np.linalg.LinAlgError:
        raise FitError(_NONE) from None
    scores = whitener @ (information @ higher + right[:count] - light @ right[count:])
    step, further = (whitener[:k, :k].T @ scores[:k] for k in (n, near))

    pixel, block = _powers(fields, used, len(right))
    if matrix[0, 0] / (2 * np.pi) ** 2 < _LEAST_EVIDENCE * block.ratio:
        raise FitError(_NONE)
    slow, beyond = (
        if_excessive(float(scores[k:] @ scores[k:]), count - k, block) for k in (n, near)
    )
    missed = float(scores[n:near] @ scores[n:near])
    chance = special.fdtrc(near - n, min(beyond.dof, 1e6), missed / (near - n) / beyond.ratio)
    left_out = float(np.sqrt(max((slow.ratio - block.ratio) * (count - n), 0) / matrix[0, 0]))
    too_low = left_out > (_NEGLIGIBLE if chance < SIGNIFICANT else _GROSS)
    flags = {}
    if too_low:
        flags["degree_too_low"] = (
            f"A phase of degree {degree} leaves out {left_out:.2g} fringes (RMS). The values at "
            "the middle have that in their errors." + " Raise degree." * (degree < 4)
        )
    elif (widening := np.sqrt(slow.ratio / pixel.ratio)) > 1.2:
        flags["correlated_residuals"] = (
            f"The residuals are smooth, as speckle or a rough surface makes them. To allow for "
            f"that, the errors are {widening:.1f} times wider."
        )
    coefficients = model.phase[:n] + step
    return FringeRecord(
        coefficients,
        slow.ratio * whitener[:n, :n].T @ whitener[:n, :n],
        (further[:n] - step) * too_low,
        float(slow.dof),
        residuals=_residual_map(
            grid, fields, used, model.phase - with_degree(coefficients, tested)
        ),
        flags=flags,
        columns={"left_out": left_out},
    )


def _residual_map(grid: Grid, fields: Fields, used: Array, higher: Floats) -> Floats:
    """The terms that were left out, and the shift that the residuals ask for in each cell."""
    side = 1 + max(used.shape) // _MAP
    slope = np.where(used, fields.slope, np.float32(0))
    parts = slope * np.where(used, fields.residual, np.float32(0)), slope * slope
    pulls, weights = (ndimage.gaussian_filter(_block_sums(each, side), 1.5) for each in parts)
    seen = _block_sums(used.astype(np.float32), side) > 0
    y, x = (
        np.interp((np.arange(n) + 0.5) * side - 0.5, range(len(at)), at)
        for n, at in zip(seen.shape, (grid.y, grid.x), strict=True)
    )
    # At a crest the brightness says nothing of the phase, so there the shift is drawn towards 0.
    shifts = pulls / (weights + 0.05 * weights[seen].mean())
    return np.where(seen, shifts + Grid(seen, y, x).image(higher), np.nan)
