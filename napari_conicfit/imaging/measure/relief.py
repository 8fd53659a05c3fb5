"""Tell a relief, whose edge changes its sign with the direction of the normal, from the rest."""

import numpy as np

from ...core.compiled import Array
from .measurement import Measurement

_ACROSS = np.linspace(-3, 3, 7)  # Resolutions.
_RELIEF = 1.6  # How much more a relief must explain; half of a disc lit from one side gives 1.23.


def reliefs(pixels: Array, measurement: Measurement) -> Array:
    """Which outlines look like reliefs. Sets each one's `heading`, `level` and `sidelight`."""
    runs, nodes, normals = measurement.runs, measurement.pairs().T, measurement.pairs("normal_").T
    outlines = measurement.outlines
    reach = outlines["resolution"][runs.owner, None] * _ACROSS
    places = np.rint(np.nan_to_num(nodes[..., None] + normals[..., None] * reach)).astype(int)
    signal = pixels[
        tuple(at.clip(0, side - 1) for at, side in zip(places, pixels.shape, strict=True))
    ]
    middle, normals = signal.mean(axis=1), np.nan_to_num(normals.T)
    signal = np.nan_to_num(signal - middle[:, None])
    even = (runs.sum(signal) ** 2).sum(axis=1) / runs.lengths
    moments = runs.sum(normals[:, :, None] * signal[:, None])
    spread = runs.sum(normals[:, :, None] * normals[:, None] + 1e-3 * np.eye(2))
    pattern = np.linalg.solve(spread, moments)
    (yy, yx), (_, xx) = (pattern @ pattern.mT).transpose(1, 2, 0)
    heading, rise = (
        np.arctan2(2 * yx, yy - xx) / 2,
        pattern[..., 2:4].mean(axis=2) - pattern[..., -1],
    )
    heading += np.pi * (rise[:, 0] * np.cos(heading) + rise[:, 1] * np.sin(heading) < 0)
    odds = np.log((pattern * moments).sum(axis=(1, 2)) / (_RELIEF * even + 1e-300) + 1e-300).clip(
        -3, 3
    )
    level = runs.mean(np.nan_to_num(middle), np.isfinite(middle))
    rim = np.nan_to_num(signal[:, 2:5].mean(axis=1) + middle - level[runs.owner])
    swing = np.linalg.solve(spread, runs.sum(normals * rim[:, None])[..., None])[..., 0]
    outlines["heading"], outlines["level"] = heading, level
    outlines["sidelight"] = swing / np.ptp(runs.sum(signal).T / runs.lengths, axis=0)[:, None]
    # The optics make reliefs of all the objects or of none, so an unclear one follows the rest.
    return odds + np.median(odds).clip(-1.5, 1.5) > 0
