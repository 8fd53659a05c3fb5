"""One object's voxels, fitted with its blurred image, and summed into points on its surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ...core.ellipsoids.quadrics import FORMS, directions
from .ball import Model, corrected_images, images, is_smeared, summed_images
from .voxels import Blob, Voxels

_WINDOW = 3.0  # Blurs on each side of the surface.
_MOST_VOXELS, _ENOUGH = 24_000, 2000
_LEAST_BLUR = 0.3  # Of a voxel's side, as the voxel itself has.
_LOOSE = 1.0  # The prior error of a blur's logarithm, where no other object has shown it.
_MOST_STEPS = 10
_ROWS, _COLUMNS = np.triu_indices(3)
_ISOTROPIC = (_ROWS == _COLUMNS)[:, None] / np.float32(3)
_SEEN = 0.15  # Of the usual patch's weight.


@dataclass(frozen=True, eq=False)
class Body:
    """`heights` are those of the solid and of the shell. `blur` is along z, and across it."""

    blob: Blob
    profile: str
    blur: Floats
    heights: Floats
    blur_error: Floats  # Of the logarithms.

    def offsets(self, places: Array) -> Array:
        return (places - self.blob.center[:, None]).astype(np.float32)

    def image(self, places: Array) -> Array:
        return self.heights @ images(self.offsets(places), self.blob, self.blur).values

    def margin(self, steps: Floats) -> Floats:
        return _WINDOW * self.blur[[0, 1, 1]] + 0.5 * steps + 1


class Surface(NamedTuple):
    """Points and their errors along the normal, and what else is in doubt.

    Attributes
    ----------
    shifts
        Blobs that lie one standard error away, for each error that the blur and the levels bring.
    unexplained
        How far off the surface may be for what the profile leaves unexplained.
    seen
        The share of the surface that has points.
    """

    body: Body
    points: Floats
    errors: Floats
    shifts: list[Blob]
    unexplained: float
    seen: float


def measure(
    voxels: Voxels,
    body: Body,
    others: Sequence[Body],
    sphere: bool,
    usual: Floats | None,
    roughly: bool,
) -> Surface | None:
    """`others` are subtracted if their heights are known, and otherwise avoided.

    `usual` has the logarithm of the blur that like objects show, and its scatter.
    """
    places, values = _gather(voxels, body, others)
    if roughly and len(values) > _ENOUGH:
        some = np.random.RandomState(0).permutation(len(values))[:_ENOUGH]
        places, values = places[:, some], values[some]
    if len(values) < 60:
        return None
    smeared = is_smeared(body.blob, body.blur) and not roughly
    model: Model = summed_images if smeared else images
    prior = np.array([np.log(body.blur), [_LOOSE] * 2]) if usual is None else usual
    least = _LEAST_BLUR * voxels.steps[:2]
    weights, start = np.ones(len(values), np.float32), body.blob
    for turn in range(_MOST_STEPS):
        if turn % (2 if roughly else 3) == 0:  # These hardly change from one step to the next.
            blurs = _blur_slopes(summed_images if smeared else images, body, places)
            if not (roughly or smeared):
                model = corrected_images(body.offsets(places), body.blob, body.blur)
        body, design, residuals, slope, unit = _linearised(
            model, blurs, body, places, values, weights, sphere
        )
        if turn in (0, 2):
            weights = _weights(body.image(places), residuals)
        variance = float(weights @ residuals**2) / len(values) + 1e-12
        count = 4 if sphere else 9
        precision = np.zeros(len(design))
        precision[:count] = 4.0  # No step reshapes the object by far.
        precision[count : count + 2] = prior[1] ** -2.0
        pull = np.zeros(len(design))
        pull[count : count + 2] = prior[0] - np.log(body.blur)
        matrix = ((design * weights) @ design.T).astype(float) / variance + np.diag(
            precision + 1e-9
        )
        covariance = np.linalg.inv(matrix)
        step = covariance @ (design @ (weights * residuals) / variance + precision * pull)
        errors = np.sqrt(np.abs(covariance.diagonal()))
        if turn and (np.abs(step[:count]) < 0.5 * errors[:count] + 2e-4).all():
            break
        step /= max(
            1, np.abs(step[:count]).max() / 0.15, np.abs(step[count : count + 2]).max() / 0.4
        )
        blur = np.maximum(body.blur * np.exp(step[count : count + 2]), least)
        last, body = body, replace(body, blob=_moved(body.blob, step[:count]), blur=blur)
        if not 0.6 < body.blob.radius / start.radius < 1.6 or start.level(body.blob.center) > 0.7:
            return None
    else:
        body = last
    body = replace(body, blur_error=errors[count : count + 2])
    # What is left once the blur and the levels have taken their last step.
    residuals = residuals - step[count:].astype(np.float32) @ design[count:]
    extra = covariance[:count, :count] - np.linalg.inv(matrix[:count, :count])
    sizes, axes = np.linalg.eigh(extra)
    shifts = [_moved(body.blob, each) for each in (axes * np.sqrt(sizes.clip(0))).T]
    return _patches(body, unit, slope, residuals, weights / variance, shifts)


def _gather(voxels: Voxels, body: Body, others: Sequence[Body]) -> tuple[Array, Array]:
    """The places, (3, N), and the values of the voxels about the surface."""
    blob, margin = body.blob, body.margin(voxels.steps)
    box, low = voxels.around(blob.center, blob.reach + margin)
    stride = max(int((box.size / (4 * _MOST_VOXELS)) ** (1 / 3)), 1)
    box = box[::stride, ::stride, ::stride]
    places = (
        np.indices(box.shape, np.float32).reshape(3, -1) * stride + low[:, None]
    ) * voxels.steps[:, None]
    depth = _depth(body, places, margin)
    chosen = np.flatnonzero((np.abs(depth) < 1) & np.isfinite(box.ravel()))
    places, values, depth = places[:, chosen], box.ravel()[chosen], depth[chosen]
    free = np.ones(len(values), bool)
    for other in others:
        beyond = _depth(other, places, other.margin(voxels.steps))
        if other.heights.any():
            values[beyond < 1] -= other.image(places[:, beyond < 1])
        free &= beyond > (-0.0 if other.heights.any() else np.minimum(depth + 0.3, 0.8))
    return places[:, free], values[free]


def _depth(body: Body, places: Array, margin: Floats) -> Array:
    """The distance outside the surface, over the margin in that direction."""
    inverse = np.linalg.inv(body.blob.shape)
    unit = inverse @ (places - body.blob.center[:, None] + 1e-6)
    level = np.linalg.norm(unit, axis=0)
    return (level - 1) * level / np.linalg.norm(margin[:, None] * (inverse @ unit), axis=0)


def _blur_slopes(model: Model, body: Body, places: Array) -> Array:
    """How the solid's and the shell's images change with the logarithm of each blur."""
    offsets = body.offsets(places)
    plain, *wider = (
        model(offsets, body.blob, body.blur * np.exp(0.05 * way)).values for way in np.eye(3, 2, -1)
    )
    return (np.array(wider) - plain) / 0.05


def _linearised(
    model: Model,
    blurs: Array,
    body: Body,
    places: Array,
    values: Array,
    weights: Array,
    sphere: bool,
) -> tuple[Body, Array, Array, Array, Array]:
    """With its best heights; the design; the residuals; the slope; the places on the unit sphere.

    The design's rows are for the centre, the shape, the two blurs, and then the levels.
    """
    offsets = body.offsets(places)
    unit = np.linalg.inv(body.blob.shape).astype(np.float32) @ offsets
    count, own = 1 + (body.profile == "shell"), model(offsets, body.blob, body.blur)
    main = own.values[count - 1]
    # The background may slope, and curve with depth; and the object may grow dimmer.
    levels = np.vstack([own.values[:count], main * unit[0], np.ones_like(main), unit, unit[0] ** 2])
    if body.profile == "shell":  # A wall's brightness may also vary from side to side.
        feet = _feet(offsets, body)
        levels = np.vstack([levels, main * (feet[_ROWS] * feet[_COLUMNS] - _ISOTROPIC)[:5]])
    weighted = levels * weights
    middle = values.mean()
    found = np.linalg.lstsq((weighted @ levels.T).astype(float), weighted @ (values - middle))[0]
    heights = np.pad(found[:count], (0, 2 - count)).astype(np.float32)
    slope = heights @ own.slopes + np.float32(found[count]) * unit[0] * own.slopes[count - 1]
    level = np.linalg.norm(unit, axis=0).clip(1e-3)
    normals = unit / level
    shapes = level[None] if sphere else unit[_ROWS] * normals[_COLUMNS]
    size = np.float32(np.abs(found[:count]).max() + 1e-30)
    design = np.vstack(
        [slope * normals, slope * shapes, heights @ blurs, size * levels], dtype=np.float32
    )
    residuals = values - middle - found.astype(np.float32) @ levels
    return replace(body, heights=heights), design / size, residuals / size, slope / size, unit


def _feet(offsets: Array, body: Body) -> Array:
    """Where on the unit sphere each voxel's light mostly comes from."""
    inverse = np.linalg.inv(body.blob.shape).astype(np.float32)
    unit = inverse @ offsets + np.float32(1e-6)
    level = np.linalg.norm(unit, axis=0)
    way = (inverse * np.square(body.blur[[0, 1, 1]]).astype(np.float32)) @ inverse @ unit / level
    feet = unit - way * (level - 1) * level / np.einsum("in,in->n", way, unit)
    return feet / np.linalg.norm(feet, axis=0).clip(1e-6)


def _moved(blob: Blob, step: Floats) -> Blob:
    stretch = np.eye(3) * step[3] if len(step) == 4 else np.tensordot(step[3:], FORMS, 1)
    shape = blob.shape @ (np.eye(3) + stretch)
    squares, axes = np.linalg.eigh(shape @ shape.T)
    return Blob(blob.center + blob.shape @ step[:3], (axes * np.sqrt(squares)) @ axes.T)


def _weights(model: Array, residuals: Array) -> Array:
    """The noise's variance may grow with the brightness, as that of counts does."""
    squares, model = residuals**2, model - model.mean()
    growth = float(model @ squares) / (float(model @ model) + 1e-30)
    variances = np.maximum(squares.mean() + growth * model, 0.3 * squares.mean() + 1e-12)
    return (squares.mean() + 1e-12) / variances / np.sqrt(1 + (squares / variances / 16) ** 2)


def _patches(
    body: Body, unit: Array, slope: Array, residuals: Array, weights: Array, shifts: list[Blob]
) -> Surface | None:
    """Each patch of the surface moves as its own voxels ask."""
    blob, level = body.blob, np.linalg.norm(unit, axis=0).clip(1e-3)
    count = int(np.clip(4 * np.pi * blob.radius**2 / (9 * body.blur.prod()), 40, 160))
    patch = np.argmax(directions(count).astype(np.float32) @ unit, axis=0)
    precision, pull = (np.bincount(patch, weights * slope * x, count) for x in (slope, residuals))
    middles = np.transpose(
        [np.bincount(patch, weights * slope**2 * x, count) for x in unit / level]
    )
    filled = np.bincount(patch, minlength=count)
    seen = (filled > _SEEN * np.quantile(filled, 0.9)) & (precision > 0.01 * precision.max())
    if seen.sum() < 14:
        return None
    normals = middles[seen] / np.linalg.norm(middles[seen], axis=1, keepdims=True)
    offsets = (pull[seen] / precision[seen]).clip(-0.5, 0.5)
    errors = precision[seen] ** -0.5 / np.linalg.norm(normals @ np.linalg.inv(blob.shape), axis=1)
    points = blob.center + (normals * (1 + offsets[:, None])) @ blob.shape
    shells = np.rint(2 * blob.radius * level / body.blur[1]).astype(int)
    sums, totals = (np.bincount(shells, weights * x) for x in (residuals, 1))
    excess = (sums[totals > 0] ** 2 / totals[totals > 0] - 1).sum() - 2 * np.sqrt(
        2 * (totals > 0).sum()
    )
    unexplained = blob.radius * np.sqrt(max(excess, 0) / precision.sum())
    return Surface(body, points, errors, shifts, float(unexplained), float(seen.mean()))
