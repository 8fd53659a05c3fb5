"""Error and coverage of `fit_rings` on simulated patterns with known answers.

Run as ``python -m benchmarks.ring_accuracy [TRIALS [WORD]]``; WORD picks the cases that contain it.
"""

import sys
from functools import partial

import numpy as np

import napari_conicfit as cf
from tests.imaging.checks import holds
from tests.imaging.rings.patterns import (
    broad_halo,
    etalon,
    eyepiece,
    fringes,
    interferogram,
    off_frame,
    powder,
    spotty,
    stopped_beam,
)

# Name: how to draw it, its noise (None for counts), the options, and the components of a line.
CASES = {
    "Newton, noise 5%": (fringes, 0.05, {}, 1),
    "Newton, noise 20%": (fringes, 0.2, {}, 1),
    "Newton, noise 5%, blur 1 px": (partial(fringes, blur=1.0), 0.05, {}, 1),
    "Newton, noise 10%, field stop": (partial(fringes, stop=True), 0.1, {}, 1),
    "centre a quarter frame outside": (off_frame, 0.1, {}, 1),
    "saddle": (partial(fringes, sign=-1, rings=5), 0.1, {"kind": "hyperbola"}, 1),
    "Fabry–Pérot, finesse 12": (etalon, 0.05, {}, 1),
    "triplets, split by 0.2 order": (partial(etalon, split=0.2), 0.05, {}, 3),
    "three fringes in speckle": (interferogram, 0.03, {}, 1),
    "eyepiece, `distortion=True`": (eyepiece, 0.05, {"distortion": True}, 1),
    "broad halo": (broad_halo, None, {}, 0),
    "four rings of 20 spots": (spotty, None, {}, 0),
    "beam stop": (stopped_beam, None, {}, 0),
    "detector tilted by 50°": (powder, 0.05, {"kind": "any", "concentric": False}, 0),
}


def covers(estimate, truth):
    return holds(estimate, truth).mean()


def trial(draw, noise, options, components, rng):
    """Squared errors and coverage of the centre, the slope and, for single lines, the radii."""
    pattern = draw(rng)
    options, image = dict(options), pattern.noisy(noise, rng)
    distortion = options.pop("distortion", False)
    rings = cf.fit_rings(image, **options)
    center = rings.beam_center
    row = [np.sum((center.value - pattern.center) ** 2), covers(center, pattern.center)]
    if components:
        slope = rings.order_fit(components, distortion=distortion).slope
        row += [(100 * (slope.value / pattern.slope - 1)) ** 2, covers(slope, pattern.slope)]
    else:
        row += [np.nan] * 2
    if pattern.sizes is not None or components == 1:
        truth = pattern.nearest_radii(rings.radii.value)
        row += [np.mean((rings.radii.value - truth) ** 2), covers(rings.radii, truth)]
    return row + [np.nan] * (6 - len(row))


def main(trials="200", word=""):
    print("| pattern | centre, px | covers | slope, % | covers | radii, px | covers |")
    print("|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if word in name:
            rngs = (np.random.default_rng(seed) for seed in range(int(trials)))
            means = np.mean([trial(*case, rng) for rng in rngs], axis=0)
            cells = [
                "– | –" if np.isnan(square) else f"{square**0.5:.4f} | {share:.0%}"
                for square, share in means.reshape(-1, 2)
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
