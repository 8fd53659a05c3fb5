"""Compiling ahead of need, which a viewer does in a background thread."""

import numpy as np

from ..core.compiled import compiling
from ..core.kernel.driver import fit_sets
from ..core.points.posterior import condition
from ..core.uncertainty.bands import band_mesh
from .image import fit_image
from .points import fit_conic
from .rings import fit_rings


def is_compiled() -> bool:
    """Whether the point fit, which takes the longest to compile, is in memory or on disk."""
    return fit_sets.is_ready()


def compile_all(images: bool = True) -> None:
    """Compile the kernels, or load them from the cache, by fitting a small example of each input.

    Meanwhile, small point fits in other threads run uncompiled, and so do not wait.
    """
    with compiling():
        if images:  # First, as a fit of an image cannot go on without them.
            _fit_images()
        _fit_points()


def _fit_points() -> None:
    t = np.arange(9.0)
    fit = fit_conic(np.column_stack([3 * np.cos(t), np.sin(t)]), sigma=0.01)
    posterior = fit._posterior
    repr(fit)
    fit.distance(fit.points)
    band_mesh(fit._record)
    condition("ellipse", posterior.conic, posterior.covariance, np.inf, fit.points)


def _fit_images() -> None:
    radius = np.hypot(*(np.indices((128, 128)) - 63.3))
    noise = np.random.default_rng(0).normal(0, 0.03, radius.shape)
    fit_image(np.tanh(20 - radius) + noise)
    fit_rings(np.cos(radius / 2) + noise)
