"""Simulated z-stacks of ellipsoids. Lengths are in widths of a pixel, as (z, y, x)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

SPACING = np.array([2.0, 1, 1])
_FINE = np.array([5, 3, 3])


@dataclass
class Scene:
    clean: np.ndarray
    centers: np.ndarray
    lengths: np.ndarray

    def counts(self, seed=0, background=15, height=100):
        return np.random.default_rng(seed).poisson(background + height * self.clean)

    def matched(self, fits):
        """The row that is nearest to each true centre."""
        return fits[
            np.linalg.norm(fits.center.value - self.centers[:, None], axis=2).argmin(axis=1)
        ]


def body(center, lengths, turn, wall, blur):
    """Its box's first voxel, and its image. A `wall` makes it hollow."""
    reach = max(lengths) + 4 * np.array(blur)[[0, 1, 1]]
    low, high = (np.floor((center + side * reach) / SPACING).astype(int) for side in (-1, 1))
    axes = [
        ((np.arange(a * k, b * k) - k // 2) / k * step - c).astype(np.float32)
        for a, b, k, step, c in zip(low, high, _FINE, SPACING, center, strict=True)
    ]
    offsets = np.meshgrid(*axes, indexing="ij", sparse=True)
    unit = [
        sum(x * float(t) for x, t in zip(offsets, row, strict=True))
        for row in turn / np.c_[lengths]
    ]
    level = np.sqrt(sum(u * u for u in unit)) + 1e-9
    slope = (
        np.sqrt(sum((u / float(n)) ** 2 for u, n in zip(unit, lengths, strict=True))) / level + 1e-9
    )
    depth = (1 - level) / slope

    def filled(depth):
        return np.clip(depth / 0.4 + 0.5, 0, 1)

    sharp = (
        3 * (filled(depth + wall / 2) - filled(depth - wall / 2)) / wall if wall else filled(depth)
    )
    planes = gaussian_filter(sharp, blur[0] / SPACING[0] * 5, axes=0)[2::5]
    planes = gaussian_filter(planes, blur[1] * 3, axes=(1, 2))
    return low, planes.reshape(len(planes), -1, 3, planes.shape[2] // 3, 3).mean(axis=(2, 4))


def scene(shape, centers, lengths, wall=0.0, blur=(2.2, 1.1), seed=0):
    rng, clean = np.random.default_rng(seed), np.zeros(shape, np.float32)
    centers = np.array(centers) + rng.uniform(-1, 1, np.shape(centers))
    lengths = np.broadcast_to(np.array(lengths, float).reshape(len(centers), -1), centers.shape)
    for center, own in zip(centers, lengths, strict=True):
        low, image = body(center, own, Rotation.random(random_state=rng).as_matrix(), wall, blur)
        start, stop = np.maximum(low, 0), np.minimum(low + image.shape, shape)
        clean[tuple(map(slice, start, stop))] += image[tuple(map(slice, start - low, stop - low))]
    return Scene(clean, centers, lengths)


def three(wall=0.0, ratios=(1, 1, 1), seed=0):
    centers = [(22, 22, 22), (28, 24, 58), (24, 58, 40)]
    return scene((26, 80, 80), centers, np.outer([11, 13, 12], ratios), wall, seed=seed)
