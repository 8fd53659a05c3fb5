"""The width and the height of periodic fringes, from their mean profile.

Each period is fitted with Airy's function, which runs from a cosine to an etalon's sharp peaks, on
light that may slope. Separate lines have theirs from `peaks`.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.compiled import Array, Floats
from ..polar import Polar
from ..ridges import Ridges

_SHARPNESSES = np.linspace(-0.6, 0.9, 31)  # The ratio of each harmonic to the one before.


def across_bins(levels: Floats, step: float) -> Floats:
    """Gauss's two places in each bin, at which a model's mean is that of the bin's pixels."""
    return (levels + np.array([[-step], [step]]) / np.sqrt(12)).clip(0)


def full_widths(crests: Floats, halves: Floats, power: int) -> Floats:
    """From half-widths in level**power to whole ones in level."""
    return (crests + halves) ** (1 / power) - (crests - halves).clip(0) ** (1 / power)


def with_fringe_widths(
    ridges: Ridges, used: Array, polar: Polar, power: int, periods: Iterable[tuple[int, Any, Any]]
) -> Ridges:
    """`periods` has each ring's number, and its crest and half-period in level**power."""
    lines = ridges.line.copy()
    for ring, crest, half in periods:
        rows = ridges.runs.rows(ring)
        low, high = (crest + np.array([-half, half])).clip(0) ** (1 / power)
        sectors = np.unique(ridges.sector[rows][used[rows]].astype(int) % len(polar.sums))
        total = polar.sums[sectors, slice(*np.searchsorted(polar.levels, (low, high)))].sum(axis=0)
        counts, levels, values, _ = total[total[:, 0] > 0].T
        if len(counts) > 7:
            angles = np.pi * (across_bins(levels / counts, polar.step) ** power - crest)
            share, share_err, *height = _airy(angles / half, values / counts, np.sqrt(counts))
            width = full_widths(crest, share * half, power)
            lines[rows] = np.r_[width, width * share_err / share, height]
    return replace(ridges, line=lines)


def _airy(angles: Floats, values: Floats, root: Floats) -> tuple[float, float, float, float]:
    """The share of a period that is above half height, and that height, each with its error."""

    def wave(ratio: Floats) -> Floats:
        """From 0 in the troughs to 1 on the crest."""
        r, cos = ratio[:, None, None], np.cos(angles)
        return ((1 + cos) * (1 - r) ** 2 / (2 * (1 + r * r - 2 * r * cos))).mean(axis=1)

    x = angles.mean(axis=0)
    light = np.linalg.qr(root[:, None] * np.column_stack([x**0, x, np.sin(x)]))[0]

    def flat(rows: Floats) -> Floats:
        return rows * root - (rows * root) @ light @ light.T

    waves, values = flat(wave(_SHARPNESSES)), flat(values)
    ratio = _SHARPNESSES[np.argmax(waves @ values / np.linalg.norm(waves, axis=1))]
    own, above, below = flat(wave(ratio + np.array([0, 0.005, -0.005])))
    design = np.column_stack([own, (above - below) * 100])
    height, change = found = np.linalg.lstsq(design, values)[0]
    if not height > 0:
        return (np.nan,) * 4
    scatter = np.sum((values - design @ found) ** 2) / (len(x) - 5)
    errors = np.sqrt(scatter * np.linalg.pinv(design.T @ design).diagonal())
    ratio += np.clip(change / height, -0.05, 0.05)
    share = 0.5 - 2 * np.arctan(ratio) / np.pi
    return share, 2 / np.pi / (1 + ratio**2) * errors[1] / height, height, errors[0]
