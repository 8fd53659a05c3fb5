"""Objects of each profile, drawn without the package's models: supersampled, then convolved."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, special

FINE = 4
SIDE = 64


def _covered(distance):
    """The share of a sample that lies inside an edge this far outside it."""
    return np.clip(0.5 - distance * FINE, 0, 1)


def _chord(rho):
    return np.sqrt(np.clip(1 - rho**2, 0, None))


def _wall(t, rho, width):
    return _chord(rho / (1 + width)) * (1 + width) - _chord(rho / (1 - width)) * (1 - width)


def _slope(t, picture):
    along_y, along_x = np.gradient(picture)
    return along_y * np.cos(t.heading) + along_x * np.sin(t.heading)


def _band(t, distance, width):
    return _covered(distance - width / 2) - _covered(distance + width / 2)


#: Each takes the thing, its elliptical radius ρ, and the distance outside its outline.
DRAWINGS = {
    "step": lambda t, rho, d: _covered(d),
    "ball": lambda t, rho, d: _chord(rho),
    "shell": lambda t, rho, d: _wall(t, rho, 0.25 / np.sqrt(t.a * t.b)),
    "band": lambda t, rho, d: _band(t, d, t.width) + t.inside * _covered(d),
    "halo": lambda t, rho, d: _covered(d) - 0.7 * ndimage.gaussian_filter(_covered(d), 5 * FINE),
    "relief": lambda t, rho, d: _slope(t, _chord(rho)),
    "spot": lambda t, rho, d: np.exp(-2 * rho**2),
    "absorbing ball": lambda t, rho, d: np.exp(-1.5 * _chord(rho)),
    "flat relief": lambda t, rho, d: _slope(t, _covered(d)),
    "limb-darkened disc": lambda t, rho, d: _covered(d) * (0.4 + 0.6 * _chord(rho)),
    "cone": lambda t, rho, d: np.clip(1 - rho, 0, None),
    "thick shell": lambda t, rho, d: _wall(t, rho, 0.14),
    "ball with a core": lambda t, rho, d: _chord(rho) + 0.5 * _chord(rho / 0.5),
    "bowl": lambda t, rho, d: _covered(d) * (0.5 + 0.5 * rho**2),
    "paraboloid": lambda t, rho, d: np.clip(1 - rho**2, 0, None),
    "skirted step": lambda t, rho, d: 0.8 * _covered(d) + 0.2 * np.exp(-d.clip(0) / 3),
    "lens": lambda t, rho, d: np.sqrt(_chord(rho)),
    "dimpled ball": lambda t, rho, d: _chord(rho) * (0.2 + 2 * rho**2 - 1.1 * rho**4),
    "bevelled disc": lambda t, rho, d: _covered(d) * (0.6 + 0.4 * (-d / 5).clip(0, 1)),
    "shadowed disc": lambda t, rho, d: (
        _covered(d) - 0.25 * (1 - _covered(d)) * np.exp(-d.clip(0) / 4)
    ),
    "stained rim": lambda t, rho, d: _covered(d) * (0.3 + 0.7 * np.exp(d.clip(None, 0) / 4)),
    "coated ball": lambda t, rho, d: _chord(rho) + 0.5 * _band(t, d, 1.5),
    "double rim": lambda t, rho, d: _band(t, d, 1.5) + 0.7 * _band(t, d + 4, 1.5),
}


@dataclass(frozen=True)
class Thing:
    """One object in its own frame. `noise` is a share of the picture's range."""

    drawing: str
    a: float
    b: float
    blur: float
    noise: float
    center: tuple = None
    angle: float = 0.0
    psf: str = "gaussian"
    dark: bool = False
    width: float = 2.0
    inside: float = 0.0
    heading: float = 0.8

    @property
    def side(self):
        return side_for(self.a, self.blur, self.drawing)

    @property
    def truth(self):
        return np.array([*self.center, self.a, self.b])

    def picture(self, side=None):
        side = side or self.side
        places = ((np.arange(side * FINE) + 0.5) / FINE - 0.5).astype(np.float32)
        y, x = places[:, None] - float(self.center[0]), places - float(self.center[1])
        cos, sin = float(np.cos(self.angle)), float(np.sin(self.angle))
        u, v = cos * y + sin * x, cos * x - sin * y
        rho = np.hypot(u / self.a, v / self.b) + 1e-9
        scene = DRAWINGS[self.drawing](self, rho, _distance(u, v, rho, self.a, self.b))
        picture = _camera(scene, 0 if self.drawing == "spot" else self.blur, self.psf)
        picture = (picture - picture.min()) / np.ptp(picture)
        return 1 - picture if self.dark else picture

    def image(self, rng):
        picture = self.picture()
        return picture + rng.normal(0, self.noise, picture.shape)


def side_for(a, blur, drawing):
    return fft.next_fast_len(int((3.4 if drawing == "spot" else 2) * a + 20 * blur + 24))


def _distance(u, v, rho, a, b):
    """To the ellipse, by Newton's method for the foot of the normal. Exact near the outline."""
    distance = (rho - 1) * min(a, b)
    near = np.abs(distance) < 8
    u, v = np.abs(u[near]), np.abs(v[near])
    t = np.arctan2(a * v, b * u)
    for _ in range(0 if a == b else 4):
        cos, sin = np.cos(t), np.sin(t)
        slope = (b * b - a * a) * cos * sin + a * u * sin - b * v * cos
        bend = (b * b - a * a) * (cos * cos - sin * sin) + a * u * cos + b * v * sin
        t = np.clip(t - slope / np.maximum(bend, 0.1 * b * b), 0, np.pi / 2)
    distance[near] = np.copysign(np.hypot(u - a * np.cos(t), v - b * np.sin(t)), rho[near] - 1)
    return distance


def _camera(scene, blur, psf):
    """Convolve with the point-spread function, and sum over each pixel. A spot is only sampled."""
    if not blur:
        middle = slice(FINE // 2 - 1, FINE // 2 + 1)
        return scene.reshape(len(scene) // FINE, FINE, -1, FINE)[:, middle, :, middle].mean((1, 3))
    k = 2 * np.pi * FINE * np.hypot(fft.fftfreq(len(scene))[:, None], fft.rfftfreq(len(scene)))
    k = (k * blur + 1e-9).astype(np.float32)
    if psf == "gaussian":
        transfer = np.exp(-np.minimum(k * k, 60) / 2)
    elif psf == "airy":  # Its core is as wide as the Gaussian's.
        share = np.minimum(k / 2.64, 1)
        transfer = (np.arccos(share) - share * np.sqrt(1 - share**2)) * 2 / np.pi
    else:  # A disc with the Gaussian's variance.
        transfer = special.j1(2 * k) / k
    blurred = fft.irfft2(fft.rfft2(scene) * transfer, scene.shape)
    return blurred.reshape(len(scene) // FINE, FINE, -1, FINE).mean((1, 3))


def random_thing(drawing, rng, radii=(10, 100), noises=(0.02, 0.15), **given):
    """Half are circles, and the rest have axis ratios up to 2. Sizes and noise are log-uniform."""
    b = np.exp(rng.uniform(*np.log(radii)))
    a = b if rng.random() < 0.5 else min(b * rng.uniform(1, 2), radii[1])
    blur, noise = rng.uniform(0.7, 2.5), np.exp(rng.uniform(*np.log(noises)))
    fields = {
        "a": float(a),
        "b": float(b),
        "blur": blur,
        "noise": noise,
        "angle": rng.uniform(0, np.pi),
    }
    fields |= {"dark": rng.random() < 0.3, "width": rng.uniform(1, 4), "heading": rng.uniform(0, 7)}
    fields |= given
    center = side_for(fields["a"], fields["blur"], drawing) / 2 + rng.uniform(-1, 1, 2)
    return Thing(drawing, center=tuple(center), **fields)


def field(drawings, radii=(13, 17), noise=0.03, seed=0, strengths=None):
    """A row of objects, each in a tile of its own; with their centres and radii."""
    rng, tiles, centers = np.random.default_rng(seed), [], []
    sizes = rng.uniform(*radii, len(drawings))
    for i, (drawing, radius) in enumerate(zip(drawings, sizes, strict=True)):
        center = SIDE / 2 + rng.uniform(-2, 2, 2)
        picture = Thing(drawing, radius, radius, 1.2, 0, tuple(center)).picture(SIDE)
        tiles.append((picture - picture[0, 0]) * (1 if strengths is None else strengths[i]))
        centers.append(np.add(center, (0, SIDE * i)))
    image = np.hstack(tiles)
    return image + rng.normal(0, noise, image.shape), np.array(centers), sizes


def from_left(fits):
    return fits[np.argsort(fits.center.value[:, 1])]
