"""Simulated ring patterns with known answers. The full contrast, peak to trough, is 1."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter


@dataclass
class Pattern:
    clean: np.ndarray
    center: np.ndarray
    slope: float = np.nan
    fraction: float = np.nan
    saddle: bool = False
    sizes: tuple = None  # The radii, where no line of orders gives them.

    def noisy(self, noise, rng):
        """With no `noise` given, the pattern is counts, which have their own."""
        if noise is None:
            return rng.poisson(self.clean)
        return self.clean + rng.normal(0, noise, self.clean.shape)

    def nearest_radii(self, radii):
        """The true radii that are nearest to these, from both sets of a saddle's fringes."""
        true = np.sqrt(abs(self.slope * (np.arange(-200 * self.saddle, 200) + self.fraction)))
        true = true if self.sizes is None else np.array(self.sizes)
        return true[abs(radii[:, None] - true).argmin(axis=1)]

    def radii(self, count):
        """√(ab) of the first bright rings."""
        return np.sqrt(self.slope * (np.arange(count) + self.fraction))


def offsets(size, center):
    y, x = np.indices((size, size), dtype=float)
    return y - center[0], x - center[1]


def squares(size, center, ratio=1.0, angle=0.0, sign=1):
    """ab of the conic through each pixel; `ratio` is minor over major, sign −1 makes a saddle."""
    y, x = offsets(size, center)
    u, v = y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
    return ratio * u**2 + sign * v**2 / ratio


def uneven_light(size, rng):
    """An off-centre Gaussian beam, about half as bright at the far side of the frame."""
    y, x = offsets(size, size * rng.uniform(0.3, 0.7, 2))
    return np.exp(-(y**2 + x**2) / (2 * (0.6 * size) ** 2))


def fringes(
    rng, size=256, *, rings=10, center=None, ratio=None, fraction=None, sign=1, blur=0.0, stop=False
):
    """Two-beam fringes under uneven light, `rings` of them within half a frame of the centre."""
    center = size / 2 + rng.uniform(-5, 5, 2) if center is None else np.asarray(center, float)
    ratio = rng.uniform(0.8, 1) if ratio is None else ratio
    fraction = rng.uniform(0.2, 0.9) if fraction is None else fraction
    slope = ratio * (size / 2 - 6) ** 2 / (rings + 0.5)
    order = squares(size + 16, center + 8, ratio, rng.uniform(0, np.pi), sign) / slope - fraction
    clean = uneven_light(size + 16, rng) * (0.7 + 0.5 * np.cos(2 * np.pi * order))
    clean = gaussian_filter(clean, blur)[8:-8, 8:-8]
    if stop:
        rim = size * rng.uniform(0.4, 0.47) - np.hypot(
            *offsets(size, size / 2 + rng.uniform(-5, 5, 2))
        )
        clean *= np.clip(rim / 2, 0, 1)
    return Pattern(clean, center, slope, fraction, sign < 0)


def off_frame(rng, size=256):
    """Fringes whose centre is a quarter of a frame outside it."""
    return fringes(rng, size, rings=3, center=size * np.array([rng.uniform(0.3, 0.7), -0.25]))


def etalon(rng, size=400, *, split=0.0, finesse=12, orders=5):
    """Fabry–Pérot rings; with `split`, triplets whose lines are that fraction of an order apart."""
    center, fraction = size / 2 + rng.uniform(-5, 5, 2), rng.uniform(0.45, 0.75)
    slope = (size / 2) ** 2 / orders
    order = squares(size, center) / slope - fraction
    lines = [(-split, 0.7), (0, 1), (split, 0.7)] if split else [(0, 1)]
    clean = sum(
        height / (1 + (2 * finesse / np.pi * np.sin(np.pi * (order - shift))) ** 2)
        for shift, height in lines
    )
    return Pattern(uneven_light(size, rng) * (clean + 0.1), center, slope, fraction)


def powder(
    rng, size=400, *, tilt=50.0, angles=(8, 14, 19, 26, 33, 38, 45), width=0.35, center=None
):
    """Cones of these half-angles on a detector tilted by `tilt`; all in degrees."""
    turn = rng.uniform(0, 2 * np.pi)
    toward = np.array([np.cos(turn), np.sin(turn)])
    if center is None:
        center = size / 2 - 0.15 * size * toward + rng.uniform(-5, 5, 2)
    y, x = offsets(size, center)
    u, v = y * toward[0] + x * toward[1], x * toward[0] - y * toward[1]
    lean = np.radians(tilt)
    angle = np.degrees(np.arctan2(np.hypot(u * np.cos(lean), v), 0.5 * size + u * np.sin(lean)))
    heights = rng.uniform(0.5, 1, len(angles))
    clean = sum(
        h * np.exp(-((angle - a) ** 2) / (2 * width**2))
        for a, h in zip(angles, heights, strict=True)
    )
    return Pattern(clean + 0.2 + np.exp(-angle / 20), np.asarray(center, float))


def speckle(rng, shape, grain=1.0):
    """Laser speckle with a mean of 1."""
    field = abs(gaussian_filter(rng.normal(size=shape) + 1j * rng.normal(size=shape), grain)) ** 2
    return field / field.mean()


def interferogram(rng, size=256, *, fraction=None, rings=3.3, outside=0.5, center=None):
    """A few broad fringes within a mirror's rim, in a little speckle."""
    center = size / 2 + rng.uniform(-5, 5, 2) if center is None else np.asarray(center, float)
    fraction = rng.uniform(0, 1) if fraction is None else fraction
    slope = (0.44 * size) ** 2 / rings
    clean = 0.6 + 0.5 * np.cos(2 * np.pi * (squares(size, center) / slope - fraction))
    clean = np.where(squares(size, (size / 2, size / 2)) < (0.44 * size) ** 2, clean, outside)
    clean *= uneven_light(size, rng) * (0.85 + 0.15 * speckle(rng, clean.shape))
    return Pattern(clean, center, slope, fraction)


def spotty(rng, size=256, *, radii=(40, 64, 77, 105), spots=20, ratio=1.0, width=1.3, strays=0):
    """Counts from a few grains: spots of unequal brightness, each a little off its ring."""
    center, turn = size / 2 + rng.uniform(-5, 5, 2), rng.uniform(0, np.pi)
    z = (np.repeat(radii, spots) + rng.normal(0, 0.25, len(radii) * spots)).astype(complex)
    z *= np.exp(2j * np.pi * rng.random(len(z)))
    z = (z.real / ratio**0.5 + 1j * z.imag * ratio**0.5) * np.exp(1j * turn) + complex(*center)
    z = np.append(z, rng.uniform(0, size, (strays, 2)) @ (1, 1j))
    rows, columns = (
        np.exp(-((np.arange(size) - part[:, None]) ** 2) / (2 * width**2))
        for part in (z.real, z.imag)
    )
    grains = (rows.T * rng.lognormal(4.6, 0.8, len(z))) @ columns
    return Pattern(
        grains + 6 + 100 * np.exp(-np.hypot(*offsets(size, center)) / 20), center, sizes=radii
    )


def holograms(centers, size, *, period=600.0, reach=30.0):
    """In-line holograms of equal spheres."""
    radii = [np.hypot(*offsets(size, center)) for center in centers]
    return 1 + sum(0.4 * np.cos(2 * np.pi * r**2 / period) * np.exp(-r / reach) for r in radii)


def broad_halo(rng, size=256, *, radius=55.0, width=11.0):
    """Mean counts of one broad ring on the steep tail of a beam."""
    center = size / 2 + rng.uniform(-5, 5, 2)
    r = np.hypot(*offsets(size, center))
    tail = 4 + 2500 / (1 + (r / 9) ** 2) ** 1.1
    return Pattern(
        tail + 50 * np.exp(-((r - radius) ** 2) / (2 * width**2)), center, sizes=(radius,)
    )


def stopped_beam(rng, size=256, *, radii=(45, 80, 110)):
    """Mean counts of rings round a beam stop, a little off centre, on its arm."""
    center = size / 2 + rng.uniform(-5, 5, 2)
    r, (y, x) = np.hypot(*offsets(size, center)), offsets(size, center + rng.uniform(-1, 1, 2))
    lit = (np.hypot(y, x) > 15) & ((abs(y) > 3) | (x > 0))
    counts = 8 + 2000 * np.exp(-r / 8) + sum(70 * np.exp(-((r - k) ** 2) / 6) for k in radii)
    return Pattern(0.5 + counts * gaussian_filter(1.0 * lit, 1), center, sizes=radii)


def eyepiece(rng, size=300, *, rings=12, distortion=0.07):
    """Fringes that a lens magnifies by this much more at the edge of the field."""
    center, fraction = size / 2 + rng.uniform(-5, 5, 2), rng.uniform(0.2, 0.9)
    true = np.linspace(0, size, 4000)
    shown = true * (1 + distortion * (2 * true / size) ** 2)
    slope = (size / 2) ** 2 / rings
    order = np.interp(np.hypot(*offsets(size, center)), shown, true) ** 2 / slope - fraction
    sizes = tuple(np.interp(np.sqrt(slope * (np.arange(3 * rings) + fraction)), true, shown))
    return Pattern(0.7 + 0.5 * np.cos(2 * np.pi * order), center, slope, fraction, sizes=sizes)
