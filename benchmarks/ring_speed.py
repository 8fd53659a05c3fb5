"""The time of `fit_rings` on megapixel patterns, beside scikit-image's Canny on the same image.

Run as ``python -m benchmarks.ring_speed``.
"""

from functools import partial

import numpy as np
from skimage.feature import canny

import napari_conicfit as cf
from benchmarks.common import best_times
from tests.imaging.rings.patterns import etalon, fringes, powder

SIZE = 1024
CASES = {
    "Newton, coarse": (partial(fringes, rings=12), {}),
    "Newton, fine": (partial(fringes, rings=40), {}),
    "saddle": (partial(fringes, rings=10, sign=-1), {"kind": "hyperbola"}),
    "triplets": (partial(etalon, split=0.2), {}),
    "tilted detector": (partial(powder, width=0.2), {"kind": "any", "concentric": False}),
}


def main():
    print("| pattern | rings | `fit_rings`, ms | `canny`, ms | ratio |\n|---|---|---|---|---|")
    for name, (draw, options) in CASES.items():
        rng = np.random.default_rng(0)
        image = draw(rng, SIZE).noisy(0.1, rng)
        fit = partial(cf.fit_rings, image, **options)
        count = len(fit())
        ours, peer = best_times({"ours": fit, "peer": partial(canny, image)}, rounds=5).values()
        print(f"| {name} | {count} | {1e3 * ours:.0f} | {1e3 * peer:.0f} | {ours / peer:.1f} |")


if __name__ == "__main__":
    main()
