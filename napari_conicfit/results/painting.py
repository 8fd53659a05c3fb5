"""Fitted ellipses as a label image."""

from collections.abc import Sequence

import numpy as np

from ..core.compiled import Array
from ..core.errors import FitError
from ..core.geometry.design import conic_design
from ..core.record import Record


def paint_labels(records: Sequence[Record], shape: Sequence[int]) -> Array:
    """Label each pixel whose centre is inside a closed conic, the largest conics first."""
    if np.shape(shape) != (2,) or min(shape) < 0:
        raise FitError(f"shape must be an image's (rows, columns), not {shape!r}.")
    closed = [
        (r.posterior.conic.transformed(np.linalg.inv(r.calibration.matrix)), label)
        for i, r in enumerate(records)
        if r.posterior.ok and r.posterior.conic.is_closed
        for label in [r.columns.get("label", i + 1)]
    ]
    largest = max((label for _, label in closed), default=0)
    labels = np.zeros(tuple(shape), dtype=np.int32 if largest < 2**31 else np.int64)
    for conic, label in sorted(closed, key=lambda pair: -pair[0].area):
        low = np.clip(np.floor(conic.center - conic.semi_major), 0, shape).astype(int)
        high = np.clip(np.ceil(conic.center + conic.semi_major) + 1, 0, shape).astype(int)
        for top in range(low[0], high[0], 256):
            window = np.s_[top : min(top + 256, high[0]), low[1] : high[1]]
            pixels = conic.to_local(np.moveaxis(np.mgrid[window], 0, -1))
            labels[window][conic_design(pixels) @ conic.geometry.g < 0] = label
    return labels
