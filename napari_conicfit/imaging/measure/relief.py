"""Tell a relief, whose edge changes its sign with the direction of the normal, from the rest."""

import numpy as np

from ...core.compiled import Array
from ..vectors import as_complex, as_pairs, dot
from .measurement import Measurement

_ACROSS = np.linspace(-3, 3, 7)  # Resolutions.
_RELIEF = 1.6  # How much more a relief must explain; half of a disc lit from one side gives 1.23.


def reliefs(pixels: Array, measurement: Measurement) -> Array:
    """Which outlines look like reliefs. Sets each one's `heading`, `level` and `sidelight`."""
    outlines, sectors, runs = measurement.outlines, measurement.sectors, measurement.runs
    across = (outlines["resolution"][runs.owner] * sectors["normal"])[:, None] * _ACROSS
    places = np.rint(np.nan_to_num(as_pairs(sectors["node"][:, None] + across))).astype(int)
    signal = pixels[*places.clip(0, np.array(pixels.shape) - 1).transpose(2, 0, 1)]
    middle, normals = signal.mean(axis=1), np.nan_to_num(as_pairs(sectors["normal"]))
    signal = np.nan_to_num(signal - middle[:, None])
    even = (runs.sum(signal) ** 2).sum(axis=1) / runs.lengths
    moments = runs.sum(normals[:, :, None] * signal[:, None])
    spread = runs.sum(normals[:, :, None] * normals[:, None] + 1e-3 * np.eye(2))
    pattern = np.linalg.solve(spread, moments)
    ways = as_complex(pattern.mT)
    heading = np.angle((ways**2).sum(axis=1)) / 2
    heading += np.pi * (dot(ways[:, 2:4].mean(axis=1) - ways[:, -1], np.exp(1j * heading)) < 0)
    explained = (pattern * moments).sum(axis=(1, 2))
    odds = np.log(explained / (_RELIEF * even + 1e-300) + 1e-300).clip(-3, 3)
    level = runs.mean(np.nan_to_num(middle), np.isfinite(middle))
    rim = np.nan_to_num(signal[:, 2:5].mean(axis=1) + middle - level[runs.owner])
    swing = np.linalg.solve(spread, runs.sum(normals * rim[:, None])[..., None])[..., 0]
    outlines["heading"], outlines["level"] = heading, level
    outlines["sidelight"] = as_complex(swing) / np.ptp(runs.mean(signal), axis=1)
    # The optics make reliefs of all the objects or of none, so an unclear one follows the rest.
    return odds + np.median(odds).clip(-1.5, 1.5) > 0
