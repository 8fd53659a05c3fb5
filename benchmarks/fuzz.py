"""Random crops, flips, types and options of the real images. Only `FitError` may come out.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m benchmarks.fuzz [FIRST LAST]
"""

import sys
import traceback
import warnings

import imageio.v3 as iio
import numpy as np

from tests.imaging.test_fuzz import gives_fits, random_call

from .image_data import DATA

FOLDERS = ("objects", "microscopy", "fringes", "diffraction", "circles", "curves", "boards")
SUFFIXES = {".png", ".jpg", ".tif", ".tiff", ".bmp", ".pgm"}


def main(first="0", last="1000"):
    paths = [p for f in FOLDERS for p in sorted((DATA / f).iterdir()) if p.suffix in SUFFIXES]
    images = [iio.imread(path) for path in paths]
    images = [each[0] if each.ndim == 3 and each.shape[-1] > 4 else each for each in images]
    warnings.simplefilter("error")
    fitted = faults = 0
    for seed in range(int(first), int(last)):
        rng = np.random.default_rng(seed)
        function, view, options = random_call(images[seed % len(images)], rng, 320)
        try:
            fitted += gives_fits(function, view, options)
        except Exception:
            faults += 1
            print(f"seed {seed}: {function.__name__}, {view.shape} {view.dtype}, {list(options)}")
            print(traceback.format_exc(limit=-7), flush=True)
    print(f"{fitted} calls gave fits, and {faults} an exception that is no FitError.")
    return faults > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
