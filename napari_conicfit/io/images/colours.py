"""From the numbers that a file stores to brightness: as grey, RGB or RGBA."""

import numpy as np

from ...core.compiled import Array


def palette_table(colours: Array) -> Array:
    """A table of (entries, 3) colours, with one column if they are all grey."""
    return colours[:, 0] if (colours == colours[:, :1]).all() else colours


def look_up(table: Array, indices: Array) -> Array:
    return np.take(table, indices, axis=0)


def inverted(white: int, pixels: Array) -> Array:
    """For files in which 0 is white."""
    return white - pixels


def from_cmyk(inks: Array) -> Array:
    full = np.iinfo(inks.dtype).max if inks.dtype.kind == "u" else 1.0
    paper = full - inks.astype(np.float32)
    light = paper[..., :3] * paper[..., 3:4] / full
    return (light.round() if inks.dtype.kind == "u" else light).astype(inks.dtype)


def from_grey_alpha(pixels: Array) -> Array:
    return pixels[..., [0, 0, 0, 1]]


def first_three(pixels: Array) -> Array:
    return pixels[..., :3]


def region_numbers(pixels: Array) -> Array:
    """A mask or labels from a picture in colour: black and clear are 0, and each colour a number.

    >>> region_numbers(np.array([[[0, 0, 0], [7, 7, 7]]], np.uint8)).tolist()
    [[0, 7]]
    """
    if pixels.ndim != 3 or pixels.shape[2] not in (3, 4):
        return pixels[..., 0] if pixels.shape[2:] == (1,) else pixels
    colours = pixels[..., :3]
    if pixels.shape[2] == 4 and pixels[..., 3].any():
        colours = colours * (pixels[..., 3:] != 0)
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    if colours.dtype.kind != "u":
        return np.asarray(colours.any(axis=-1))
    levels = np.iinfo(colours.dtype).max + 1
    return colours.astype(np.int64) @ [levels**2, levels, 1]
