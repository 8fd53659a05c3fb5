"""Where to start: patches of nearly straight fringes, and the centres of the ring search."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.compiled import Array, Floats
from ..rings.directions import fringe_directions
from ..rings.search import propose_families
from .model import block_means

_SIDE = 32  # Of a patch, in each level of a pyramid.
_MOST_PATCHES = 7  # Along each axis.
_FEWEST_FRINGES = 1.1  # Across a patch.


class Start(NamedTuple):
    """A disc in pixels; and the phase in it, in fringes, where its radius is 1."""

    center: Floats
    radius: float
    phase: Floats


def patch_starts(pixels: Array) -> list[Start]:
    """Each patch's Fourier peak gives a linear phase. The purest come first."""
    found, step = list[tuple[float, Start]](), 1
    while min(pixels.shape) >= _SIDE // 2:
        side = min(_SIDE, *pixels.shape)
        for share, center, phase in _peaks(pixels, side):
            found.append((share, Start((center + 0.5) * step - 0.5, 0.4 * side * step, phase)))
        pixels, step = block_means(pixels, 2), 2 * step
    return [start for _, start in sorted(found, key=lambda each: -each[0])]


def _peaks(pixels: Array, side: int) -> Iterator[tuple[float, Floats, Floats]]:
    counts = [min(1 + 3 * (n - side) // side, _MOST_PATCHES) for n in pixels.shape]
    tops, lefts = (
        np.rint((n - side) * (np.arange(count) + 0.5) / count).astype(int)
        for n, count in zip(pixels.shape, counts, strict=True)
    )
    corners = np.array([(top, left) for top in tops for left in lefts])
    patches = np.lib.stride_tricks.sliding_window_view(pixels, (side, side))[tuple(corners.T)]
    u, taper = np.arange(side) - (side - 1) / 2, np.sin(np.pi * (np.arange(side) + 0.5) / side)
    window = np.outer(taper, taper) * np.isfinite(patches)
    patches = np.nan_to_num(patches)
    for trend in (np.ones((side, side)), u[:, None], u):
        size = (window * trend * patches).sum(axis=(1, 2)) / (
            (window * trend**2).sum(axis=(1, 2)) + 1e-30
        )
        patches = patches - size[:, None, None] * trend
    spectra = fft.rfft2((window * patches).astype(np.float32), (2 * side, 2 * side))
    rates = np.stack(np.meshgrid(fft.fftfreq(2 * side), fft.rfftfreq(2 * side), indexing="ij"), -1)
    cycles = np.hypot(rates[..., 0], rates[..., 1]) * side
    for corner, spectrum, seen in zip(corners, spectra, window.sum(axis=(1, 2)), strict=True):
        power = np.abs(spectrum) ** 2
        peak = np.unravel_index(np.argmax(power * (cycles > _FEWEST_FRINGES)), power.shape)
        if power[peak] > 0.7 * power.max() > 0 and seen > 0.7 * taper.sum() ** 2:
            order = np.angle(spectrum[peak]) / (2 * np.pi) + rates[peak].sum() * (side - 1) / 2
            share = float(power[peak] / power.sum()) * min(cycles[peak], 3) ** 0.5
            yield share, corner + (side - 1) / 2, np.array([order, *(0.4 * side * rates[peak])])


def central_starts(pixels: Array) -> Iterator[Start]:
    """About a centre the phase goes as ρ², and a periodogram in that gives its rate."""
    directions = fringe_directions(pixels)
    stride = 1 + max(pixels.shape) // 300
    places = np.argwhere(np.isfinite(pixels[::stride, ::stride])) * stride
    values = pixels[tuple(places.T)].astype(float)
    for saddle in (False, True):
        for _, family in islice(propose_families(directions, saddle=saddle, near=None), 1):
            offsets, tried = places - family.center, list[tuple[float, Start]]()
            levels, distances = (
                ((offsets @ family.shape) * offsets).sum(axis=1),
                np.hypot(*offsets.T),
            )
            for radius in max(pixels.shape) * np.geomspace(0.04, 0.5, 9):
                if (inside := distances < radius).sum() < 100:
                    continue
                level, value = levels[inside] / radius**2, values[inside] - values[inside].mean()
                bins = np.rint(32 * level.clip(-2, 2)).astype(int) % 512
                spectrum = fft.rfft(np.bincount(bins, value, 512))
                peak = 16 + np.argmax(np.abs(spectrum[16:64]))  # From one fringe to four.
                share = abs(spectrum[peak]) ** 2 / (value @ value * len(value) + 1e-300)
                (a, b), (_, c) = family.shape * peak / 16
                phase = np.array([np.angle(spectrum[peak]) / (2 * np.pi), 0, 0, a, 2 * b, c])
                tried.append((share, Start(family.center, radius, phase)))
            if tried:
                yield max(tried, key=lambda each: each[0])[1]
