"""level + contrast · wave(phase), where all three are polynomials, fitted on a grid of pixels.

Every entry of the normal equations is a sum of some image times yⁱxʲ. On a grid, all such sums of
one image are two matrix products, so no design matrix is ever formed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.compiled import Array, Floats
from ...core.polynomials import count_terms, degree_of, powers, with_degree

_RICHEST = 6, 6, 3  # The degrees of the phase and of the light, and the number of harmonics.
_PRICE = 5.0  # The log-likelihood that a term must gain: about that of Schwarz's criterion.
_HIGHEST = 17  # Powers, up to twice the degree that is tested.


@dataclass(frozen=True, eq=False)
class Grid:
    """Pixel values, NaN where there are none; and the coordinates of the rows and the columns."""

    values: Array
    y: Floats
    x: Floats

    @cached_property
    def _powers(self) -> tuple[Floats, Floats]:
        return np.vander(self.y, _HIGHEST, True), np.vander(self.x, _HIGHEST, True)

    @classmethod
    def of(
        cls, pixels: Array, middle: Floats, radius: float, size: int = 1, most: int | None = None
    ) -> "Grid":
        """Blocks of `size` pixels, in (pixel − middle)/radius; at `most` so many along an axis."""
        values = block_means(pixels, size) if size > 1 else pixels
        step = 1 if most is None else 1 + (max(values.shape) - 1) // most
        y, x = (
            ((np.arange(0, n, step) + 0.5) * size - 0.5 - c) / radius
            for n, c in zip(values.shape, middle, strict=True)
        )
        return cls(values[::step, ::step], y, x)

    def image(self, coefficients: Floats) -> Array:
        size = degree_of(coefficients) + 1
        square = np.zeros((size, size))
        square[powers(size - 1)] = coefficients
        rows, columns = (each[:, :size] for each in self._powers)
        return (rows @ square).astype(np.float32) @ columns.T.astype(np.float32)

    def moments(self, image: Array, degree: int) -> Floats:
        """[i, j] is Σ image·yⁱxʲ."""
        rows, columns = (each[:, : degree + 1] for each in self._powers)
        return rows.T @ (image.astype(float) @ columns)


class Fields(NamedTuple):
    """A model's images. `slope` is the change of brightness with the phase."""

    angle: Array
    contrast: Array
    wave: Array
    slope: Array
    residual: Array


@dataclass(frozen=True, eq=False)
class Model:
    """The phase is in fringes. The wave is cos θ + Σ hₖ cos kθ, from k = 2, with θ = 2π·phase."""

    phase: Floats
    level: Floats
    contrast: Floats
    harmonics: Floats

    @property
    def parts(self) -> tuple[Floats, ...]:
        return self.phase, self.level, self.contrast, self.harmonics

    def with_degrees(self, phase: int, light: int, harmonics: int | None = None) -> "Model":
        count = len(self.harmonics) if harmonics is None else harmonics
        waves = np.pad(self.harmonics, (0, count))[:count]
        polynomials = zip(self.parts, (phase, light, light), strict=False)
        a, b, c = (with_degree(*each) for each in polynomials)
        return Model(a, b, c, waves)

    def rows_of(self, smaller: "Model") -> Array:
        """Where its parameters are among this one's."""
        starts = np.cumsum([0, *map(len, self.parts[:-1])])
        return np.concatenate(
            [s + np.arange(len(p)) for s, p in zip(starts, smaller.parts, strict=True)]
        )

    def moved(self, step: Floats) -> "Model":
        steps = np.split(step, np.cumsum([len(part) for part in self.parts[:-1]]))
        return Model(*(part + each for part, each in zip(self.parts, steps, strict=True)))

    def transformed(self, change: Floats) -> "Model":
        """Under a `change_of_variables` of at least its own degree."""
        a, b, c = (change[: len(part), : len(part)] @ part for part in self.parts[:3])
        return replace(self, phase=a, level=b, contrast=c)

    def fields(self, grid: Grid) -> Fields:
        angle, contrast = grid.image(2 * np.pi * self.phase), grid.image(self.contrast)
        wave, slope = np.cos(angle), np.sin(angle)
        for k, size in enumerate(self.harmonics.tolist(), 2):
            wave += size * np.cos(k * angle)
            slope += k * size * np.sin(k * angle)
        slope *= -2 * np.pi * contrast
        residual = grid.values - grid.image(self.level) - contrast * wave
        return Fields(angle, contrast, wave, slope, residual)


def normal_equations(
    model: Model, grid: Grid, fields: Fields, used: Array
) -> tuple[Floats, Floats, float]:
    """JᵀJ, Jᵀr and rᵀr over the pixels that are `used`, for the model's parts in their order."""
    weight = used.astype(np.float32)
    residual = np.where(used, fields.residual, np.float32(0))
    light = degree_of(model.level)
    blocks = [(fields.slope * weight, degree_of(model.phase)), (weight, light)]
    blocks.append((fields.wave * weight, light))
    for k in range(2, len(model.harmonics) + 2):
        blocks.append((fields.contrast * np.cos(k * fields.angle) * weight, 0))
    ends = np.cumsum([0] + [count_terms(degree) for _, degree in blocks])
    matrix, right = np.zeros((ends[-1], ends[-1])), np.zeros(ends[-1])
    for i, (one, first) in enumerate(blocks):
        rows, (a, b) = slice(ends[i], ends[i + 1]), powers(first)
        right[rows] = grid.moments(one * residual, first)[a, b]
        for j, (other, second) in enumerate(blocks[: i + 1]):
            columns, (c, d) = slice(ends[j], ends[j + 1]), powers(second)
            sums = grid.moments(one * other, first + second)
            matrix[rows, columns] = sums[a[:, None] + c, b[:, None] + d]
            matrix[columns, rows] = matrix[rows, columns].T
    return matrix, right, float(np.einsum("ij,ij->", residual, residual, dtype=float))


def fitted(model: Model, grid: Grid, used: Array) -> tuple[Model, float]:
    """Gauss and Newton's steps, halved until they gain. It gives the sum of squares too."""
    before, last, step = model, np.inf, np.zeros(1)
    for _ in range(8):
        matrix, right, squares = normal_equations(model, grid, model.fields(grid), used)
        if not squares <= last:
            model = before.moved(step := step / 2)
            continue
        before, last, step = model, squares, inverse(matrix) @ right
        model = model.moved(step)
        if step @ right < 1e-3 * squares:
            return model, squares
    return before, last


def enriched(
    model: Model, grid: Grid, fields: Fields, used: Array, independent: float, light: float = _PRICE
) -> Model:
    """With further terms, at zero, in each part that would gain from them (a score test).

    The pixels count as so many `independent` ones. `light` may lower the light's price.
    """
    now = degree_of(model.phase), degree_of(model.level), len(model.harmonics)
    steps = zip(now, (2, 1 + (now[1] > 1), 1), _RICHEST, strict=True)
    most = [min(degree + step, limit) for degree, step, limit in steps]
    full = model.with_degrees(*most)
    matrix, right, squares = normal_equations(full, grid, fields, used)

    def gain(degrees: tuple[int, ...]) -> float:
        richer = model.with_degrees(*degrees)
        rows = full.rows_of(richer)
        price = _PRICE * len(rows) + min(light - _PRICE, 0) * 2 * len(richer.level)
        left = squares - right[rows] @ inverse(matrix[np.ix_(rows, rows)]) @ right[rows]
        return -independent * np.log(max(float(left), 1e-6 * squares, 1e-300)) - price

    options = product(range(now[0], most[0] + 1), {now[1], most[1]}, {now[2], most[2]})
    return model.with_degrees(*max(options, key=gain))


def inverse(matrix: Floats) -> Floats:
    """Of a normal matrix, whose columns may differ in size by far."""
    scale = 1 / np.sqrt(matrix.diagonal() + 1e-300)
    return (
        np.linalg.inv(matrix * scale * scale[:, None] + 1e-11 * np.eye(len(scale)))
        * scale
        * scale[:, None]
    )


def block_means(pixels: Array, size: int) -> Array:
    """NaN where a block holds one."""
    rows, columns = (side // size * size for side in pixels.shape)
    summed = reduce(np.add, (pixels[i:rows:size, :columns] for i in range(size)))
    return reduce(np.add, (summed[:, j::size] for j in range(size))) / np.float32(size * size)
