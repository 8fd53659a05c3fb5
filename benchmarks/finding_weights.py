"""Fit the weights of `imaging.detect.acceptance`, and show what each term is worth.

python -m benchmarks.finding_weights [DATA_FOLDER]

It prints weights to paste into that file. Then it fits them again without each term in turn, and
without the real images. Each entry is the number of objects missed and of false outlines.
"""

from multiprocessing import Pool
from typing import NamedTuple
from unittest import mock

import numpy as np
import skimage.data
from scipy.optimize import minimize
from scipy.special import expit

from napari_conicfit.fitting.image import open_frame
from napari_conicfit.imaging.detect import acceptance
from napari_conicfit.imaging.detect.candidates import ellipses_of
from napari_conicfit.imaging.detect.ellipses import Ellipses
from napari_conicfit.imaging.detect.scale_space import build_scale_space
from napari_conicfit.imaging.detect.search import search
from tests.imaging.detect import cluttered

from . import image_data as data
from .common import print_table

PHOTOGRAPHS = ("astronaut", "brick", "camera", "chelsea", "grass", "page", "rocket", "text")
# Each set's say in the fit, whatever its number of objects; and for a simulation, its pictures.
REAL = {"circles": 1, "nuclei": 1.5, "blood": 0.4, "axons": 2}
SIMULATED = {
    "packed": (5, 100),
    "stained": (2, 40),
    "cells": (1, 25),
    "raft": (2, 12),
    "dial": (2, 20),
    "heap": (1, 30),
    "still_life": (0.5, 25),
    "lone": (3, 300),
    "slender": (3, 150),
    "faint": (1, 80),
    "texture": (1, 12),
    "polygon": (2, 150),
    "slope": (1, 20),
}
SAY = REAL | {name: say for name, (say, _) in SIMULATED.items()} | {"photographs": 0.7}
COLUMNS = {
    "circles, nuclei, blood": ("circles", "nuclei", "blood"),
    "axons": ("axons",),
    "crowds": ("packed", "stained", "cells", "raft"),
    "scenes": ("dial", "heap", "still_life"),
    "lone objects": ("lone", "slender", "faint"),
    "no ellipses": ("texture", "polygon", "slope", "photographs"),
}
TERMS = list(acceptance.WEIGHTS)
FAULTS = (
    "clutter",
    "corners",
    "hollow",
    "elongation",
    "spot",
    "taken",
)  # They never count for one.
MISLABELLED = 0.1  # Allowing for wrong labels keeps a few odd outlines from setting the weights.
FOUND = 2.2  # An object that is found is worth so many false outlines.


class Picture(NamedTuple):
    name: str
    truth: np.ndarray
    candidates: np.ndarray


def searched(job):
    name, source = job
    if name in SIMULATED:
        source = getattr(cluttered, name)(np.random.default_rng([7, source]))
    pixels = open_frame(source[0])[0].pixels
    with mock.patch.object(acceptance, "_HOPELESS", -np.inf):
        return Picture(name, source[1], search(build_scale_space(pixels), 0).candidates)


def matches(candidates, truth):
    """For each: its best overlap with an object, which that is, and whether it is concentric."""
    count, found = len(candidates), ellipses_of(candidates)
    best, which, concentric = np.zeros(count), np.full(count, -1), np.zeros(count, bool)
    y, x, a, b, angle = truth.T
    true = Ellipses.with_axes(y + 1j * x, a, b, np.exp(1j * angle))
    gap = abs(found.center[:, None] - true.center) / true.radius
    i, j = np.nonzero((gap < 0.8) & (abs(np.log(found.radius[:, None] / true.radius)) < 0.6))
    overlap = found[i].overlap(true[j])
    order = np.argsort(overlap)
    best[i[order]], which[i[order]] = overlap[order], j[order]
    resized = found[i].scaled(true.radius[j] / found.radius[i]).overlap(true[j])
    concentric[i[(gap[i, j] < 0.22) & (resized > 0.75)]] = True
    return best, which, concentric


def design(candidates):
    found = acceptance.terms(candidates)
    return np.column_stack([found[name] for name in TERMS])


def regress(x, y, weight, names, start, mislabelled=0.0, pull=0.0):
    """Logistic regression, with each weight of its right sign and pulled towards `start`."""
    scale = np.sqrt(np.average(x * x, axis=0, weights=weight)) + 1e-9
    x, start = x / scale, start * scale
    free = ("constant", "softness")
    bounds = [(None, None) if n in free else (None, 0) if n in FAULTS else (0, None) for n in names]

    def cost(b):
        p = expit(x @ b).clip(1e-12, 1 - 1e-12)
        yes, no = mislabelled + p, mislabelled + 1 - p
        slope = weight * p * (1 - p) * ((1 - y) / no - y / yes)
        misfit = -weight @ (y * np.log(yes) + (1 - y) * np.log(no))
        return misfit + pull * (b - start) @ (b - start), slope @ x + 2 * pull * (b - start)

    options = {"maxiter": 2000, "maxcor": 40, "ftol": 1e-13}
    return minimize(cost, start, jac=True, bounds=bounds, options=options).x / scale


def fit_prior(pictures, say):
    """On a sample of all the candidates."""
    rng, parts = np.random.default_rng(0), []
    for name, truth, candidates in pictures:
        some = candidates[rng.permutation(len(candidates))[:500]]
        best, _, concentric = matches(some, truth)
        weight = np.full(len(some), say[name] * len(candidates) / len(some))
        parts.append(
            (design(some), np.maximum(concentric, np.interp(best, (0.55, 0.85), (0, 1))), weight)
        )
    return regress(*map(np.concatenate, zip(*parts, strict=True)), TERMS, np.zeros(len(TERMS)))


def selected(picture):
    """The design of those that are selected and significant; which are objects, and other sides."""
    c, among, setting = acceptance.in_company(acceptance.hopeful(picture.candidates.copy()), 0)
    best, which, concentric = matches(c, picture.truth)
    labels, first = np.unique(np.where(best > 0.5, which, -1), return_index=True)
    true = np.isin(np.arange(len(c)), first[labels >= 0])
    x = [design(c) * (1 - among[:, None]), design(c) * among[:, None], *setting.values()]
    columns = np.column_stack(x), true, concentric & ~true, np.full(len(c), picture.name)
    return [each[acceptance.significance(c, c["trust"]) > 0] for each in columns]


def fit_odds(pictures, say, prior):
    """Prints the weights, and then the table."""
    x, true, side, sets = map(np.concatenate, zip(*map(selected, pictures), strict=True))
    names = np.array([*TERMS, *TERMS, *acceptance.SETTINGS])
    start = np.r_[prior, prior, np.zeros(len(acceptance.SETTINGS))]
    weight = np.array([say[name] for name in sets]) * np.where(true, FOUND, 1 - 0.7 * side)
    rows = []
    for left_out in ("nothing", *TERMS[1:], *acceptance.SETTINGS, "the real images"):
        used = names != left_out
        some = weight * ~(np.isin(sets, list(REAL)) & (left_out == "the real images"))
        b = regress(x[:, used], true | side, some, names[used], start[used], MISLABELLED, 0.004)
        if left_out == "nothing":
            columns = np.array([prior, *b[: 2 * len(TERMS)].reshape(2, -1)]).round(1).T.tolist()
            print("WEIGHTS =", dict(zip(TERMS, map(tuple, columns), strict=True)))
            settings = b[2 * len(TERMS) :].round(1).tolist()
            print("SETTINGS =", dict(zip(acceptance.SETTINGS, settings, strict=True)))
        rows.append([left_out])
        for members in COLUMNS.values():
            passed = (x[:, used] @ b > 0) & np.isin(sets, members)
            count = sum(len(each.truth) for each in pictures if each.name in members)
            rows[-1].append(f"{count - (passed & true).sum()} / {(passed & ~true & ~side).sum()}")
    print_table(["fitted without", *COLUMNS], rows)


def main():
    folder = data.data_folder()
    jobs = [(name, each) for name in REAL for each in getattr(data, name)(folder)]
    jobs += [("photographs", (getattr(skimage.data, n)(), np.zeros((0, 5)))) for n in PHOTOGRAPHS]
    jobs += [(name, seed) for name, (_, count) in SIMULATED.items() for seed in range(count)]
    with Pool() as pool:
        pictures = [each for each in pool.map(searched, jobs, 1) if len(each.candidates)]
    counts = {name: sum(len(p.truth) for p in pictures if p.name == name) for name in SAY}
    say = {name: SAY[name] / max(counts[name], 150) for name in SAY}
    prior = fit_prior(pictures, say)
    weights = {name: (weight, 0, 0) for name, weight in zip(TERMS, prior.round(1), strict=True)}
    with mock.patch.dict(acceptance.WEIGHTS, weights):
        fit_odds(pictures, say, prior)


if __name__ == "__main__":
    main()
