"""Vesicles in two channels, with known sizes and intensities; and folders of them."""

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

PLACES = np.array([(32, 32), (32, 92), (32, 152)])


def vesicles(rng, radius=16.0, excess=150.0, places=PLACES, shape=(64, 184)):
    """(channel, y, x). The second has 50 inside, 20 outside, a rim, and more blur."""
    y, x = (np.indices(np.multiply(shape, 4)) + 0.5) / 4 - 0.5
    radii = radius + rng.uniform(-1, 1, len(places))
    d = np.min([np.hypot(y - a, x - b) - r for (a, b), r in zip(places, radii, strict=True)], 0)
    line, disc = np.clip(2.5 - 4 * abs(d), 0, 1), np.clip(0.5 - 4 * d, 0, 1)
    scenes = [
        gaussian_filter(10 + 400 * line, 4),
        gaussian_filter(20 + 30 * disc + excess * line, 6),
    ]
    return rng.poisson(np.reshape(scenes, (2, shape[0], 4, -1, 4)).mean(axis=(2, 4))).astype("u2")


def two_conditions(folder):
    """Radii of 3.2 and 4 µm. One file has other pixels, in another unit."""
    rng = np.random.default_rng(0)
    for condition, radius, excess in (("control", 16, 100), ("treated", 20, 250)):
        (folder / condition).mkdir(parents=True)
        for name, size, unit, zoom in (("a", 0.2, "um", 1), ("b", 250, "nm", 0.8)):
            about = {
                "imagej": True,
                "resolution": (1 / size,) * 2,
                "metadata": {"axes": "CYX", "unit": unit},
            }
            image = vesicles(rng, radius * zoom, excess * zoom)
            tifffile.imwrite(folder / condition / f"{name}.tif", image, **about)
    return folder
