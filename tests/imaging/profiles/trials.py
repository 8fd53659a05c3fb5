"""Monte Carlo trials of `fit_image` on objects of each profile, with no hint of where they are."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import napari_conicfit as cf

from .objects import random_thing

SIZE_IN_DOUBT = {"profile_misfit", "unresolved", "apparent_outline"}


class Trials(NamedTuple):
    """A row for each object that was found. The first three have a column for each axis."""

    errors: np.ndarray
    stds: np.ndarray
    covered: np.ndarray
    profiles: np.ndarray
    flagged: np.ndarray

    @classmethod
    def of(cls, pairs):
        """From pairs of a fit, or None, and the thing that it is of."""
        rows = [_row(fit, thing) for fit, thing in pairs if fit is not None]
        return cls(*map(np.array, zip(*rows, strict=True)))

    @property
    def bias(self):
        """The mean error of the axes, and its own standard error."""
        each = self.errors.mean(axis=1)
        return each.mean(), each.std() / np.sqrt(len(each))

    @property
    def safe(self):
        """The share of intervals that hold the truth, or have a flag that doubts the size."""
        return (self.covered | self.flagged[:, None]).mean()


def _row(fit, thing):
    axes, truths = (fit.semi_major, fit.semi_minor), np.array([thing.a, thing.b])
    low, high = np.transpose([axis.interval() for axis in axes])
    return (
        [axis.value for axis in axes] - truths,
        [axis.std for axis in axes],
        (low <= truths) & (truths <= high),
        fit.profile,
        bool(SIZE_IN_DOUBT & fit.flags.keys()),
    )


def nearest(fits, thing):
    """The fit of this thing, or None."""
    if not len(fits):
        return None
    found = np.column_stack([fits.center.value, fits.semi_major.value, fits.semi_minor.value])
    misses = np.abs(found - thing.truth).max(axis=1)
    return fits[int(misses.argmin())] if misses.min() < 0.6 * thing.a else None


def single_objects(drawing, count, profile="auto", seed=0, **given):
    """Each object in a frame of its own. `given` is for `random_thing`."""
    pairs = []
    for trial in range(count):
        rng = np.random.default_rng([seed, trial])
        thing = random_thing(drawing, rng, **given)
        kind = "circle" if thing.a == thing.b else "ellipse"
        fits = cf.fit_image(thing.image(rng), kind, profile=profile)
        pairs.append((nearest(fits, thing), thing))
    return Trials.of(pairs)


def crowds(drawing, frames, seed=0):
    """Frames of 30 like objects, with radii of 5 to 8 px."""
    pairs, side = [], 48
    for frame in range(frames):
        rng = np.random.default_rng([seed, frame])
        model, tiles, things = random_thing(drawing, rng, blur=rng.uniform(0.7, 1.5)), [], []
        for corner in side * np.indices((5, 6)).reshape(2, -1).T:
            radius, center = rng.uniform(5, 8), side / 2 + rng.uniform(-4, 4, 2)
            thing = replace(model, a=radius, b=radius, center=center, width=min(model.width, 2.5))
            picture = thing.picture(side)
            tiles.append(picture - picture[0, 0])
            things.append(replace(thing, center=center + corner))
        image = np.block([tiles[row * 6 : row * 6 + 6] for row in range(5)])
        fits = cf.fit_image(image + rng.normal(0, model.noise, image.shape), "circle")
        pairs += [(nearest(fits, thing), thing) for thing in things]
    return Trials.of(pairs)
