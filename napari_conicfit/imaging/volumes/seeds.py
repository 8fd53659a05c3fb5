"""Where objects may be: the extremes of a difference of Gaussians, at every scale (Lowe, 2004).

A solid object is such a blob, and so is the inside of a hollow one, with the other sign. The two
Gaussians differ only across the planes: light changes with depth, and a shell's poles are faint.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.compiled import Array, Floats
from ...core.progress import report
from ..smoothing import smoothed_volume
from .voxels import Voxels

_BLURS = np.sqrt([1, 2])  # Of each octave, in its voxels. Each is compared with √2 times itself.
_TILE = np.array([32, 256, 256])
_HALO = 7
_LEAST = 5.0  # Times what white noise leaves at a scale.
_GAIN = 0.058  # That is this many times the noise of a unit volume, over blur^1.5.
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
    """Those of about these radii, from the largest scale, and within one from the strongest."""
    seeds, noises, width = list[Seed](), list[float](), 1.0
    while width < most / 1.2 and voxels.shape[1:].min() >= 5:
        halving = 1 + ((voxels.steps < 1.5 * width) & (voxels.shape > 3))
        smaller = np.empty(-(-voxels.shape // halving), np.float32)
        for low, high in _tiles(voxels.shape):
            report(0.7 * (low[0] / voxels.shape[0] if width == 1 else 1))
            start = np.maximum(low - _HALO, 0)
            box = voxels.read(start, np.minimum(high + _HALO, voxels.shape))
            if (missing := np.isnan(box)).any():
                box[missing] = 0 if missing.all() else np.median(box[~missing])
            if width == 1:
                grain = np.median(np.abs(np.diff(box[::2, ::5], 2))) / 1.65
                noises.append(float(grain * np.sqrt(voxels.steps.prod())))
            noise = noises[-1] if width == 1 else np.median(noises)
            inner = tuple(map(slice, low - start, high - start))
            blurred = smoothed_volume(box, width / voxels.steps)
            part = blurred[inner][tuple(slice(None, None, k) for k in halving)]
            smaller[tuple(map(slice, low // halving, -(-high // halving)))] = part
            for fine in width * _BLURS if 5 * width > least else ():
                blur, floor = fine / voxels.steps, _LEAST * _GAIN * noise / fine**1.5
                wider = smoothed_volume(blurred, blur * (0, 1, 1))
                for at, *rest in _extremes(blurred - wider, inner, blur, floor):
                    seeds.append(Seed((start + at) * voxels.steps, 2.1 * fine, *rest))
                blurred = smoothed_volume(wider, blur * (fine == width, 0, 0))
        voxels.halved = Voxels(smaller, voxels.steps * halving)
        voxels, width = voxels.halved, 2 * width
    return sorted(_best_scales(seeds), key=lambda seed: (-seed.radius, -abs(seed.response)))


def _best_scales(seeds: list[Seed]) -> list[Seed]:
    """Those that are not stronger at the next scale, up or down."""
    if not seeds:
        return seeds
    centers, radii, responses, _ = (np.array(part) for part in zip(*seeds, strict=True))
    tree = KDTree(centers)
    kept = []
    for seed, near in zip(seeds, tree.query_ball_point(tree.data, 0.6 * radii), strict=True):
        rivals = abs(np.log2(radii[near] / seed.radius)) < 0.6
        kept += [seed] * bool((responses[near][rivals] / seed.response <= 1).all())
    return kept


def _tiles(shape: Array) -> Iterator[tuple[Array, Array]]:
    for low in product(*(range(0, n, side) for n, side in zip(shape, _TILE, strict=True))):
        yield np.array(low), np.minimum(low + _TILE, shape)


def _extremes(
    response: Array, inner: tuple[slice, ...], blur: Floats, floor: float
) -> Iterator[tuple[Floats, float, float]]:
    """Those that stand out of the noise, and are curved alike in every direction."""
    sizes = np.abs(response)
    strong = np.zeros(response.shape, bool)
    strong[inner] = sizes[inner] > max(floor, 0.01 * sizes.max())
    strong[..., 1:] &= sizes[..., 1:] >= sizes[..., :-1]
    strong[..., :-1] &= sizes[..., :-1] > sizes[..., 1:]
    places, here = (
        np.array(np.unravel_index(np.flatnonzero(strong), strong.shape)),
        response[strong],
    )

    def at(offsets: Array) -> Floats:
        moved = tuple(np.add.outer(*pair) for pair in zip(places, offsets.T, strict=True))
        return response.take(np.ravel_multi_index(moved, response.shape, mode="clip"))

    for offset in np.array(list(product((0, -1, 1), repeat=3)))[3:]:
        top = np.flatnonzero(np.sign(here) * (here - at(offset)) >= 0)
        places, here = places[:, top], here[top]
    steps = np.diag(np.rint(blur).clip(1)).astype(int)
    bends = np.array(
        [[at(a + b) + at(-a - b) - at(a - b) - at(b - a) for a in steps] for b in steps]
    )
    bends[range(3), range(3)] = [4 * (at(a) + at(-a) - 2 * here) for a in steps]
    bends = -np.sign(here)[:, None, None] * bends.T * np.outer(*[blur / steps.diagonal()] * 2)
    across, whole = np.linalg.eigvalsh(bends[:, 1:, 1:]), np.linalg.eigvalsh(bends)
    cut = np.minimum(places[0], len(response) - 1 - places[0]) < 2 * blur[0]
    rounded = np.where(cut, across[:, 0], whole[:, 0]) > _THINNEST * across[:, 1]
    top = np.flatnonzero(rounded)[np.argsort(-np.abs(here[rounded]))[:_MOST]]
    places, here = places[:, top], here[top]
    around = np.abs(at(np.rint(_AROUND * 8 * blur).astype(int)))
    texture = np.sort(around)[:, len(_AROUND) // 2] / 0.675
    for place, size, usual in zip(places.T, here.tolist(), texture.tolist(), strict=True):
        yield place / 1.0, size, abs(size) / (usual + 1e-3 * abs(size))
