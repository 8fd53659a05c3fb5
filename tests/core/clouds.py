"""Points on ellipsoids, and the Kanatani–Cramér–Rao bound on their centre and semi-axes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

import napari_conicfit as cf


@dataclass
class Cloud:
    lengths: tuple
    share: float = 1.0  # Of the surface.
    kind: str = "ellipsoid"
    noise: float = 0.03
    count: int = 120

    def __post_init__(self):
        rng = np.random.default_rng(5)
        z, turn = 1 - 2 * self.share * rng.random(self.count), 2 * np.pi * rng.random(self.count)
        unit = np.column_stack([z, *(np.sqrt(1 - z * z) * [np.cos(turn), np.sin(turn)])])
        self.unit = unit @ Rotation.from_rotvec([0.2, 0.5, 0.9]).as_matrix()
        self.axes = Rotation.from_rotvec([0.7, -0.4, 0.3]).as_matrix()
        self.center = np.array([30.0, -20, 50])
        self.points = self.center + (self.unit * self.lengths) @ self.axes
        self.truth = np.r_[self.center, self.lengths, 4 / 3 * np.pi * np.prod(self.lengths)]

    def bound(self):
        slopes = self.unit / self.lengths
        pairs = [self.unit[:, i] * self.unit[:, j] for i, j in ((0, 1), (0, 2), (1, 2))]
        sizes = np.column_stack([self.unit * slopes, *pairs])
        sizes = sizes[:, :3].sum(axis=1, keepdims=True) if self.kind == "sphere" else sizes
        design = np.hstack([slopes @ self.axes, sizes]) / np.linalg.norm(slopes, axis=1)[:, None]
        errors = self.noise * np.sqrt(np.linalg.inv(design.T @ design).diagonal())
        return np.r_[errors[:3], np.resize(errors[3:6], 3)]

    def trials(self, count):
        """The RMS errors over the bound, and how often each 95% interval holds."""
        rng, misses, held = np.random.default_rng(0), [], []
        for _ in range(count):
            noisy = self.points + rng.normal(0, self.noise, self.points.shape)
            fit = cf.fit_ellipsoid(noisy, self.kind)
            parts = fit.center, fit.semi_axes, fit.volume
            low, high = np.hstack([np.reshape(part.interval(), (2, -1)) for part in parts])
            misses.append(np.hstack([part.value for part in parts]) - self.truth)
            held.append((low <= self.truth) & (self.truth <= high))
        return np.sqrt(np.mean(np.square(misses), axis=0))[:6] / self.bound(), np.mean(held, axis=0)


CLOUDS = {
    "whole ellipsoid": Cloud((9, 6, 4)),
    "half": Cloud((9, 6, 4), 0.5),
    "sphere": Cloud((5, 5, 5), kind="sphere"),
    "sphere, as an ellipsoid": Cloud((5, 5, 5)),
    "nearly round": Cloud((5.02, 5.01, 5)),
    "cap of a fifth": Cloud((9, 6, 4), 0.2),
    "sphere's cap of a twentieth": Cloud((5, 5, 5), 0.05, "sphere"),
}
