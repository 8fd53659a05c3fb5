"""`fit_fringes`: against the Cramér–Rao bound, on real stepped frames, and beside Canny's time.

Run as ``python -m benchmarks.fringes [TRIALS [DATA]]``. DATA is a folder with `fringes/`.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from skimage.feature import canny

import napari_conicfit as cf
from benchmarks.common import best_times
from tests.imaging.fringes.phases import SHAPES, Fringes, coefficient_errors, scores

LOST = 6  # Standard errors.


def trials(shape, count, speckle):
    rng, rows, misses = np.random.default_rng(1), [], []
    for _ in range(count):
        pattern = Fringes(shape, rng.uniform(), 200)
        try:
            fit = cf.fit_fringes(pattern.speckled(rng) if speckle else pattern.noisy(rng))
        except cf.FitError:
            continue
        if abs(z := scores(pattern, fit)).max() < LOST:
            rows.append(z)
            if np.isfinite(fit.phase_map()).all():
                misses.append(coefficient_errors(pattern, fit) / pattern.bound())
    return len(rows) / count, np.mean(np.abs(rows) < 1.96), np.sqrt(np.mean(np.square(misses)))


def accuracy(count):
    print("| fringes | found | 95% holds | RMS over the bound | found in speckle | 95% holds |")
    print("|---" * 6 + "|")
    for shape in SHAPES:
        (found, holds, ratio), speckle = (trials(shape, count, each) for each in (False, True))
        cells = f"{found:.1%} | {holds:.1%} | {ratio:.2f} | {speckle[0]:.1%} | {speckle[1]:.1%}"
        print(f"| {shape} | {cells} |", flush=True)


def stepped(data):
    print("\n| frames | degree | measure | least | greatest | median error | χ²/dof |")
    print("|---" * 7 + "|")
    for name, degree in (("phase_steps", 4), ("five_steps", 2)):
        table = cf.fit_stack(data / "fringes" / name, cf.fit_fringes, degree=degree).to_table()
        for measure in ("tilt_x", "tilt_y", "curvature_1", "curvature_2", "mean_curvature"):
            values, errors = table[measure], table[f"{measure}_err"]
            chi2 = (((values - np.average(values, weights=errors**-2)) / errors) ** 2).sum()
            numbers = values.min(), values.max(), errors.median(), chi2 / (len(table) - 1)
            print(f"| {name} | {degree} | {measure} |", *(f"{x:.3g} |" for x in numbers))


def speed():
    print("\n| a megapixel of | `fit_fringes`, ms | `canny`, ms | ratio |\n|---|---|---|---|")
    for shape in SHAPES:
        image = Fringes(shape, size=1024).noisy(np.random.default_rng(0))
        calls = {"ours": partial(cf.fit_fringes, image), "peer": partial(canny, image)}
        ours, peer = best_times(calls, rounds=3).values()
        print(f"| {shape} | {1e3 * ours:.0f} | {1e3 * peer:.0f} | {ours / peer:.1f} |")


if __name__ == "__main__":
    if sys.argv[2:]:
        stepped(Path(sys.argv[2]))
    speed()
    accuracy(int(sys.argv[1]) if sys.argv[1:] else 200)
