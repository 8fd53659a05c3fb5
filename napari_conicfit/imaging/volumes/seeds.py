"""Where objects may be: the extremes of a difference of Gaussians, at every scale (Lowe, 2004).

A solid object is such a blob, and so is the inside of a hollow one, with the other sign.
"""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from skimage.filters import gaussian

from ...core.compiled import Array, Floats
from ...core.progress import report
from .voxels import Voxels

_BLURS = 2 ** (np.arange(3) / 2)  # Of each octave, in its voxels.
_TILE = np.array([32, 256, 256])
_HALO = 7
_LEAST = 3.5  # Times the finest noise that is left at a scale.
_THINNEST = 0.12  # The least curvature of a blob over its greatest. A piece of a shell has less.
_MOST = 400  # In a tile, at each scale.
_AROUND = np.array(list(product(range(-3, 4), repeat=3))) / 3


class Seed(NamedTuple):
    """`clearness` is its response over that of its surroundings, at its own scale."""

    center: Floats
    radius: float
    response: float
    clearness: float


def find_seeds(voxels: Voxels, least: float, most: float) -> list[Seed]:
    """Those of about these radii, from the strongest."""
    seeds, origin, width = list[Seed](), np.zeros(3), 1.0
    while width < most / 1.2 and voxels.shape[1:].min() >= 5:
        halving = 1 + ((voxels.steps < 1.5 * width) & (voxels.shape > 3))
        smaller = np.empty(-(-voxels.shape // halving), np.float32)
        for low, high in _tiles(voxels.shape):
            report(0.7 * (low[0] / voxels.shape[0] if width == 1 else 1))
            start = np.maximum(low - _HALO, 0)
            box = voxels.read(start, np.minimum(high + _HALO, voxels.shape))
            if (missing := np.isnan(box)).any():
                box[missing] = 0 if missing.all() else np.median(box[~missing])
            inner = tuple(map(slice, low - start, high - start))
            blurred = [gaussian(box, width / voxels.steps, truncate=3, preserve_range=True)]
            part = blurred[0][inner][tuple(slice(None, None, k) for k in halving)]
            smaller[tuple(map(slice, low // halving, -(-high // halving)))] = part
            for fine, coarse in pairwise(width * _BLURS) if 5 * width > least else ():
                more = np.sqrt(coarse**2 - fine**2) / voxels.steps
                blurred = [blurred[-1], gaussian(blurred[-1], more, truncate=3, preserve_range=True)]
                for at, *rest in _extremes(blurred[0] - blurred[1], inner, fine / voxels.steps):
                    seeds.append(Seed(origin + (start + at) * voxels.steps, 2.1 * fine, *rest))
        voxels, width = Voxels(smaller, voxels.steps * halving), 2 * width
    return sorted(seeds, key=lambda seed: -seed.response)


def _tiles(shape: Array) -> Iterator[tuple[Array, Array]]:
    for low in product(*(range(0, n, side) for n, side in zip(shape, _TILE, strict=True))):
        yield np.array(low), np.minimum(low + _TILE, shape)


def _extremes(
    response: Array, inner: tuple[slice, ...], blur: Floats
) -> Iterator[tuple[Floats, float, float]]:
    """Those that stand out of the noise, and are curved alike in every direction."""
    sample, last = response[::2, ::3, ::3], np.array(response.shape) - 1
    grain = np.abs(np.diff(sample, 2)) if sample.shape[2] > 2 else sample
    noise = min(np.quantile(np.abs(sample), 0.25) / 0.32, np.median(grain) / 1.65)
    floor = max(_LEAST * float(noise), 0.01 * float(np.abs(sample).max()))
    strong = np.zeros(response.shape, bool)
    strong[inner] = np.abs(response[inner]) > floor
    sizes = np.abs(response)
    strong[..., 1:] &= sizes[..., 1:] >= sizes[..., :-1]
    strong[..., :-1] &= sizes[..., :-1] > sizes[..., 1:]
    places = np.argwhere(strong)

    def at(offset: Array) -> Floats:
        return response[tuple(np.moveaxis((places + offset).clip(0, last), -1, 0))]

    for offset in np.array(list(product((0, -1, 1), repeat=3)))[1:]:
        places = places[np.sign(at(0 * offset)) * (at(0 * offset) - at(offset)) >= 0]
    steps = np.diag(np.rint(blur).clip(1)).astype(int)
    here = at(0 * steps[0])
    bends = np.array([[at(a + b) + at(-a - b) - at(a - b) - at(b - a) for a in steps] for b in steps])
    bends[range(3), range(3)] = [4 * (at(a) + at(-a) - 2 * here) for a in steps]
    bends = -np.sign(here)[:, None, None] * bends.T * np.outer(*[blur / steps.diagonal()] * 2)
    across, whole = np.linalg.eigvalsh(bends[:, 1:, 1:]), np.linalg.eigvalsh(bends)
    cut = np.minimum(places[:, 0], last[0] - places[:, 0]) < 2 * blur[0]
    rounded = np.where(cut, across[:, 0], whole[:, 0]) > _THINNEST * across[:, 1]
    places = places[rounded][np.argsort(-np.abs(here[rounded]))[:_MOST]]
    here = np.abs(at(0 * steps[0]))
    texture = np.median(np.abs(at(np.rint(_AROUND * 8 * blur).astype(int)[:, None])), axis=0) / 0.675
    for place, size, usual in zip(places, here.tolist(), texture.tolist(), strict=True):
        yield place / 1.0, size, size / (usual + 1e-3 * size)
