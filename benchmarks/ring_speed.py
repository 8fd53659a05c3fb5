"""The time of `fit_rings` on megapixel patterns, beside scikit-image's Canny on the same image.

Run as ``python -m benchmarks.ring_speed``.
"""

import time
from functools import partial

import numpy as np
from skimage.feature import canny

import napari_conicfit as cf
from tests.imaging.rings.patterns import etalon, fringes, powder

SIZE = 1024
CASES = {
    "Newton, coarse": (partial(fringes, rings=12), {}),
    "Newton, fine": (partial(fringes, rings=40), {}),
    "saddle": (partial(fringes, rings=10, sign=-1), {"kind": "hyperbola"}),
    "triplets": (partial(etalon, split=0.2), {}),
    "tilted detector": (partial(powder, width=0.2), {"kind": "any", "concentric": False}),
}


def best_times(*functions, repeats=5):
    """The least CPU time of each function, taken in turns."""
    times = np.empty((repeats, len(functions)))
    for repeat, index in np.ndindex(times.shape):
        start = time.process_time()
        functions[index]()
        times[repeat, index] = time.process_time() - start
    return times.min(axis=0)


def main():
    print("| pattern | rings | `fit_rings`, ms | `canny`, ms | ratio |\n|---|---|---|---|---|")
    for name, (draw, options) in CASES.items():
        rng = np.random.default_rng(0)
        image = draw(rng, SIZE).noisy(0.1, rng)
        fit = partial(cf.fit_rings, image, **options)
        count = len(fit())
        ours, peer = best_times(fit, partial(canny, image))
        print(f"| {name} | {count} | {1e3 * ours:.0f} | {1e3 * peer:.0f} | {ours / peer:.1f} |")


if __name__ == "__main__":
    main()
