"""What each term of `imaging.detect.acceptance` is worth, by switching each off in turn.

python -m benchmarks.finding_terms [DATA_FOLDER]

A term is switched off by giving every candidate its usual value among the axons. Each entry
is the number of objects missed and of false rows, before measuring.
"""

from unittest import mock

import numpy as np
import skimage.data

from napari_conicfit.fitting.image import open_frame
from napari_conicfit.imaging.detect import acceptance
from napari_conicfit.imaging.detect.nesting import group, lacking_side
from napari_conicfit.imaging.detect.scale_space import build_scale_space
from napari_conicfit.imaging.detect.search import search
from tests.imaging.detect import cluttered

from . import image_data as data
from .common import print_table

PHOTOGRAPHS = ("astronaut", "brick", "camera", "chelsea", "grass", "page", "rocket", "text")


def drawn(**counts):
    return [
        getattr(cluttered, name)(np.random.default_rng([1, seed]))
        for name, count in counts.items()
        for seed in range(count)
    ]


def sets(folder):
    photographs = [(getattr(skimage.data, name)(), np.zeros((0, 5))) for name in PHOTOGRAPHS]
    return {
        "circles, nuclei, blood": [
            *data.circles(folder),
            *data.nuclei(folder),
            *data.blood(folder),
        ],
        "axons": list(data.axons(folder)),
        "dials, heaps": drawn(dial=10, heap=15),
        "cells, rafts": drawn(cells=10, raft=5),
        "lone objects": drawn(lone=150, faint=50),
        "no ellipses": drawn(texture=8, polygon=60, slope=10) + photographs,
    }


def searched(image, labelled, outlines):
    frame, request, _ = open_frame(image, outlines=outlines)
    return frame.pixels, request, search(build_scale_space(frame.pixels), 0), labelled


def tally(searches):
    missed = false = 0
    for pixels, request, found, labelled in searches:
        chosen = found.having(acceptance.hopeful(found.candidates.copy())).outlines
        chosen = chosen[~lacking_side(chosen, request.side)] if request.side else chosen
        e = group(pixels, chosen, request).ellipses
        rows = np.c_[e.center.real, e.center.imag, e.major, e.minor, np.angle(e.stretch) / 2]
        matched = data.count_matches(rows, labelled, 0.5) if len(labelled) else 0
        missed, false = missed + len(labelled) - matched, false + len(rows) - matched
    return f"{missed} / {false}"


def main():
    with mock.patch.dict(acceptance.WEIGHTS, constant=(0, 0, 0)):  # Keep the hopeless ones too.
        every = {
            name: [searched(*each, "inner" if name == "axons" else "all") for each in pictures]
            for name, pictures in sets(data.data_folder()).items()
        }
    objects = [
        found.having(acceptance.hopeful(found.candidates)) for *_, found, _ in every["axons"]
    ]
    usual = acceptance.terms(np.concatenate([found.outlines for found in objects]))
    changes = {"none": mock.patch.dict(acceptance.WEIGHTS)}
    for name, weights in list(acceptance.WEIGHTS.items())[1:]:
        constant = acceptance.WEIGHTS["constant"] + np.mean(usual[name]) * np.array(weights)
        changes[name] = mock.patch.dict(acceptance.WEIGHTS, {name: (0, 0, 0)}, constant=constant)
    changes |= {
        name: mock.patch.dict(acceptance.SETTINGS, {name: 0}) for name in acceptance.SETTINGS
    }
    changes["fellows"] = mock.patch.object(acceptance, "_FELLOWS", 1e9)
    rows = []
    for name, change in changes.items():
        with change:
            rows.append([name, *map(tally, every.values())])
    print_table(["switched off", *every], rows)


if __name__ == "__main__":
    main()
