"""Monte Carlo trials on simulated images: scenes under stress, and how a fit of them scores."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_conicfit import fit_conic, fit_image
from napari_conicfit.core.calibration import PIXELS, calibrate
from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.imaging.frame import prepare
from napari_conicfit.imaging.measure import measure_edges
from napari_conicfit.imaging.outline import RoughOutline

from . import scenes


@dataclass(frozen=True)
class Scene:
    """One ellipse (a circle if `b` is None) of contrast 1, under one of the `STRESSES`."""

    a: float
    b: float | None
    blur: float
    noise: float
    stress: str = "none"
    dark: bool = False

    @property
    def kind(self):
        return "circle" if self.b is None else "ellipse"

    @property
    def shape(self):
        side = int(2 * self.a + 16 * self.blur + 24) + 60 * (self.stress == "touching neighbour")
        return side, side


@dataclass
class Shot:
    """A scene in one pose. `picture` has no noise; `options` are for `fit_image`."""

    scene: Scene
    center: np.ndarray
    angle: float
    picture: np.ndarray = None
    options: dict = None
    spacing: tuple = (1.0, 1.0)

    @property
    def truth(self):
        """(y, x, a, b), in world units."""
        return np.array([*self.center, self.scene.a, self.scene.b or self.scene.a])

    @property
    def outline(self):
        return scenes.ellipse_outline(self.center, self.scene.a, self.scene.b, self.angle)

    def expose(self, rng):
        """The picture with fresh noise."""
        noise = _NOISES.get(self.scene.stress, scenes.noisy)
        return noise(self.picture, self.scene.noise, rng)

    def bound(self):
        """The Cramér–Rao bound on `truth`, for this pose without any stress."""
        s = self.scene
        draw = scenes.ring if "feature" in self.options else scenes.ellipse
        blur = np.hypot(s.blur, 12**-0.5) if s.stress == "supersampled" else s.blur
        bound = scenes.cramer_rao(s.shape, self.center, s.a, s.b, self.angle, blur, s.noise, draw)
        return np.append(bound, bound[2])[:4]


def pose(scene, rng):
    """The scene at a random sub-pixel position and angle."""
    center = np.array(scene.shape) / 2 + rng.uniform(-4, 4, 2)
    shot = Shot(scene, center, rng.uniform(0, np.pi), options={"kind": scene.kind})
    shot.picture = _PICTURES.get(scene.stress, _plain)(shot, rng)
    if scene.dark:
        shot.picture = 1 - shot.picture
    return shot


def _plain(shot, rng):
    return scenes.fill(shot.scene.shape, shot.outline, shot.scene.blur)


def _heading(shot, rng):
    """A function of (y, x): the distance from the centre in a random direction."""
    turn = rng.uniform(0, 2 * np.pi)
    return lambda y, x: (y - shot.center[0]) * np.cos(turn) + (x - shot.center[1]) * np.sin(turn)


def _inside(shot):
    return scenes.inside_ellipse(shot.center, shot.scene.a, shot.scene.b, shot.angle)


def _lit(light):
    def draw(shot, rng):
        across = _heading(shot, rng)(*np.indices(shot.scene.shape)) / shot.scene.a
        return (_plain(shot, rng) + 0.3) * light(across)

    return draw


def _hidden(level):
    def draw(shot, rng):
        ahead, inside = _heading(shot, rng), _inside(shot)
        return scenes.region(
            shot.scene.shape,
            lambda y, x: np.where(ahead(y, x) > 0, level, inside(y, x)),
            shot.scene.blur,
        )

    return draw


def _out_of_frame(shot, rng):
    shot.center[1] = rng.uniform(-0.5, 0.5)
    return _plain(shot, rng)


def _touching(shot, rng):
    outline, radius = shot.outline, 14.0
    at = rng.integers(len(outline))
    along = outline[at] - outline[at - 2]
    center = outline[at - 1] + radius * np.array([along[1], -along[0]]) / np.hypot(*along)
    return _plain(shot, rng) + scenes.ellipse(
        shot.scene.shape, center, radius, blur=shot.scene.blur
    )


def _oblong(in_world):
    def draw(shot, rng):
        shot.spacing = shot.options["spacing"] = (1.0, 1.6)
        blur = shot.scene.blur / np.array(shot.spacing) if in_world else shot.scene.blur
        return scenes.fill(shot.scene.shape, shot.outline / shot.spacing, blur)

    return draw


def _ring(feature):
    def draw(shot, rng):
        shot.options["feature"] = feature
        line = scenes.stroke(shot.scene.shape, shot.outline, shot.scene.blur)
        return line if feature == "bright" else 1.2 - line

    return draw


def _supersampled(shot, rng):
    return scenes.region(shot.scene.shape, _inside(shot), shot.scene.blur, fine=12)


def _filtered(shot, rng):
    sharp = scenes.region(shot.scene.shape, _inside(shot), 0, fine=12)
    return ndimage.gaussian_filter(sharp, shot.scene.blur)


def _shot_noise(picture, sigma, rng):
    """Photons: `sigma` is the noise at level 1, and the background is a tenth of that level."""
    return rng.poisson((picture.clip(0) + 0.1) / sigma**2)


def _hot_pixels(picture, sigma, rng):
    hot = (rng.random(picture.shape) < 0.005) * rng.uniform(0.5, 5, picture.shape)
    return scenes.noisy(picture, sigma, rng) + hot


_PICTURES = {
    "light, linear": _lit(lambda across: 1 + across / 4),
    "light, exponential": _lit(lambda across: 2 ** (across / 2)),
    "half hidden": _hidden(0.0),
    "half hidden by grey": _hidden(0.5),
    "half out of frame": _out_of_frame,
    "touching neighbour": _touching,
    "oblong pixels, blur round in the world": _oblong(True),
    "oblong pixels, blur round in pixels": _oblong(False),
    "bright ring": _ring("bright"),
    "dark ring": _ring("dark"),
    "supersampled": _supersampled,
    "supersampled, then filtered": _filtered,
}
_NOISES = {
    "shot noise": _shot_noise,
    "noise smoothed over 0.6 px": lambda picture, sigma, rng: scenes.noisy(
        picture, sigma, rng, 0.6
    ),
    "noise smoothed over 1 px": lambda picture, sigma, rng: scenes.noisy(picture, sigma, rng, 1.0),
    "noise smoothed over 2 px": lambda picture, sigma, rng: scenes.noisy(picture, sigma, rng, 2.0),
    "JPEG": lambda picture, sigma, rng: scenes.jpeg(60 + 130 * scenes.noisy(picture, sigma, rng)),
    "hot pixels": _hot_pixels,
}
STRESSES = (*_NOISES, *_PICTURES)


@dataclass(frozen=True)
class Score:
    """One row for each trial in which the object was found; columns are (y, x, a, b)."""

    errors: np.ndarray
    stds: np.ndarray
    covered: np.ndarray
    flagged: np.ndarray
    missed: int
    bound: np.ndarray

    @property
    def rms(self):
        return np.sqrt((self.errors**2).mean(axis=0))

    @property
    def coverage(self):
        return self.covered.mean(axis=0)

    @property
    def width(self):
        """The errors that were reported over those that were made: 1 over the RMS of z."""
        return np.mean((self.errors / self.stds) ** 2, axis=0) ** -0.5


def exposures(scene, count, seed=0, poses=20):
    """`count` pairs of a shot and a noisy image of it."""
    rng = np.random.default_rng(seed)
    for trial in range(count):
        if trial % -(-count // poses) == 0:
            shot = pose(scene, rng)
        yield shot, shot.expose(rng)


def score(scene, fit, count, seed=0, poses=20, bound=False):
    """Run `fit(image, shot)`, which returns a `ConicFit` or None, on `count` images."""
    rows, bounds = [], {}
    for shot, image in exposures(scene, count, seed, poses):
        if bound and shot.angle not in bounds:
            bounds[shot.angle] = shot.bound()
        result = fit(image, shot)
        if result is None or not result.ok:
            continue
        estimates = result.center, result.semi_major, result.semi_minor
        low, high = np.column_stack([np.reshape(e.interval(), (2, -1)) for e in estimates])
        rows.append(
            (
                np.hstack([e.value for e in estimates]) - shot.truth,
                np.hstack([e.std for e in estimates]),
                (low <= shot.truth) & (shot.truth <= high),
                "misfit" in result.flags,
            )
        )
    least = np.sqrt(np.mean(np.square(list(bounds.values())), axis=0)) if bound else np.nan
    return Score(*map(np.array, zip(*rows, strict=True)), count - len(rows), least)


def measured(image, seed, kind, calibration=PIXELS, profile="auto"):
    """The fit of the edge that runs near a rough outline, or None if there is no edge."""
    (edges,) = measure_edges(prepare(image), [seed], kind, calibration, profile)
    return fit_conic(edges, kind) if edges.ok else None


def from_seed(image, shot, off=0.7, slack=1.5, profile="auto"):
    """Measure from a rough ellipse that is up to `off` pixels wrong in each of its measures."""
    rng = np.random.default_rng(abs(hash(float(image.sum()))))
    y, x, a, b = shot.truth + rng.uniform(-off, off, 4)
    rough = Conic.ellipse((y, x), a, b if shot.scene.b else a, shot.angle)
    calibration = calibrate(spacing=shot.options.get("spacing"))
    if "spacing" in shot.options:
        rough = rough.transformed(np.linalg.inv(calibration.matrix))
    seed = RoughOutline(rough, shot.options.get("feature", "edge"), slack=slack)
    return measured(image, seed, shot.scene.kind, calibration, profile)


def unaided(image, shot):
    """`fit_image` with no hint. Of what it finds, the fit nearest the truth, if any is near."""
    fits = fit_image(image, **shot.options)
    if not len(fits):
        return None
    found = np.column_stack([fits.center.value, fits.semi_major.value, fits.semi_minor.value])
    misses = np.abs(found - shot.truth).max(axis=1)
    return fits[int(np.argmin(misses))] if misses.min() < 0.5 * shot.scene.a else None
