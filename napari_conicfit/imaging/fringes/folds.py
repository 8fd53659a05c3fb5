"""Undoing a fold: at a crest, a phase that turns back gives the same picture as one that goes on.

Growth can take the wrong way where the fringes are few and broad. A polynomial follows a fold only
roughly, so a fresh start from the whole aperture then fits better.
"""

import numpy as np
from scipy import fft

from ...core.compiled import Array, Floats
from ...core.polynomials import degree_of
from .model import Grid, Model, fitted

FEW = 6  # Fringes across the aperture. Among more, a fold is far too sharp to be fitted.
_SAMPLES = 48
_TIE = 1.02  # Within this ratio of their squares, the phase of lower degree is taken.


def unfolded(model: Model, pixels: Array, middle: Floats, radius: float) -> Model:
    """The model; or one from the strongest plane wave, if that fits better at the same degree."""
    grid = Grid.of(pixels, middle, radius, 1 + int(2 * radius) // _SAMPLES)
    used = np.isfinite(grid.values)
    if used.sum() < 100:
        return model
    wave = np.where(used, grid.values - grid.values[used].mean(), 0)
    size, step = 4 * max(wave.shape), grid.y[1] - grid.y[0]
    rates = np.stack(np.meshgrid(fft.fftfreq(size), fft.rfftfreq(size), indexing="ij"), -1) / step
    spectrum = fft.rfft2(wave, (size, size)) * (np.hypot(rates[..., 0], rates[..., 1]) > 0.7)
    peak = np.unravel_index(np.argmax(np.abs(spectrum)), spectrum.shape)
    order = np.angle(spectrum[peak]) / (2 * np.pi) - rates[peak] @ (grid.y[0], grid.x[0])
    level, contrast = np.array([[grid.values[used].mean()], [1.4 * wave[used].std()]], float)
    degrees = max(degree_of(model.phase), 3), 2, 1
    least = fitted(model.with_degrees(*degrees), grid, used)[1]
    least *= _TIE ** np.sign(degree_of(model.phase) - 3)
    for shift in (0, -0.15, 0.15):  # With so few fringes, uneven light pulls the peak.
        rival = Model(np.r_[order, rates[peak] * (1 + shift)], level, contrast, np.zeros(0))
        for stage in ((1, 0), (2, 2), (3, 2, 1)):
            rival = fitted(rival.with_degrees(*stage), grid, used)[0]
        if (squares := fitted(rival.with_degrees(*degrees), grid, used)[1]) < least:
            model, least = rival, squares
    return model
