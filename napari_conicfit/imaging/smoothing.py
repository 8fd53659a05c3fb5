"""Gaussian blurs in single precision, in loops that vectorise."""

import numpy as np

from ..core.compiled import Array, Floats, compiled, indices, larger, smaller


def smoothed(image: Array, sigma: float, stride: int = 1) -> Array:
    """A Gaussian mean of the usable pixels, so that the border of a mask makes no edge.

    It takes every `stride`th pixel, in which unit `sigma` is: the "à trous" filter.
    """
    taps = _taps(sigma)
    if (usable := np.isfinite(image)).all():
        return _convolved(image, taps, taps, stride)
    weight = _convolved(usable, taps, taps, stride)
    weight[weight < 0.55] = np.nan
    return _convolved(np.where(usable, image, 0), taps, taps, stride) / weight


def smoothed_volume(volume: Array, sigma: Floats) -> Array:
    """With a `sigma` for each axis, which may be 0. Every voxel must be usable."""
    deep, down, across, none = map(_taps, (*sigma, 0))
    if len(deep) > 1:
        volume = _convolved(volume.reshape(len(volume), -1), deep, none, 1).reshape(volume.shape)
    if len(down) + len(across) > 2:
        volume = np.array([_convolved(plane, down, across, 1) for plane in volume])
    return volume


def _taps(sigma: float) -> Array:
    reach = int(2.7 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1)) ** 2)
    return (taps / taps.sum()).astype(np.float32)


def _convolved(image: Array, down: Array, across: Array, stride: int) -> Array:
    result = np.zeros(image.shape, np.float32)
    row = np.empty(image.shape[1] + (len(across) - 1) * stride, np.float32)
    _convolve(np.ascontiguousarray(image, np.float32), down, across, stride, row, result)
    return result


@compiled
def _convolve(
    image: Array, down: Array, across: Array, stride: int, row: Array, result: Array
) -> None:
    rows, columns = image.shape
    above, margin = len(down) // 2 * stride, len(across) // 2 * stride
    for y in range(rows):
        for x in indices(len(row)):
            row[x] = 0.0
        for k in range(len(down)):
            tap, source = down[k], np.uint64(smaller(larger(y + k * stride - above, 0), rows - 1))
            for x in indices(columns):
                row[x + np.uint64(margin)] += tap * image[source, x]
        for x in range(margin):
            row[x], row[margin + columns + x] = row[margin], row[margin + columns - 1]
        for k in range(len(across)):
            tap, shift = across[k], np.uint64(k * stride)
            for x in indices(columns):
                result[np.uint64(y), x] += tap * row[x + shift]
