"""Recall, precision and repeatability of `fit_image` on real images, beside OpenCV's EdgeDrawing.

python -m benchmarks.image_finding [DATA_FOLDER]
"""

import numpy as np

import napari_conicfit as cf

from . import image_data as data
from .common import print_table

# Name: the pictures, the least overlap of a match, whether labels are aligned, and the options.
SETS = {
    "calibration boards": (data.boards, 0.8, True, {}),
    "overlapping circles": (data.circles, 0.8, False, {}),
    "nuclei": (data.nuclei, 0.5, False, {}),
    'axons, `outlines="inner"`': (data.axons, 0.5, False, {"outlines": "inner"}),
    "red blood cells": (data.blood, 0.5, False, {}),
}
_DRAWS = 4  # Of three examples, from each picture.


def score(answers, least, align):
    """`answers` are pairs of what was found and what was labelled."""
    matched, labels, rows = np.sum(
        [(data.count_matches(f, t, least, align=align), len(t), len(f)) for f, t in answers], axis=0
    )
    return f"{matched / labels:.3f} / {matched / max(rows, 1):.3f}"


def with_examples(pictures, options):
    """Examples are the centres of three labels, drawn from the middle half by size."""
    rng = np.random.default_rng(0)
    for image, labelled in pictures * _DRAWS:
        order = np.argsort(labelled[:, 2] * labelled[:, 3])
        usual = order[len(order) // 4 : -len(order) // 4]
        example = labelled[rng.choice(usual, 3, replace=False), :2]
        yield data.ours(image, example=example, **options), labelled


def repeatability(pictures, options):
    """The share of objects that a flip, a transposition and a crop by one pixel each keep."""
    same, total = np.zeros((2, 3))
    for image, _ in pictures:
        found = data.ours(image, **options)
        flipped, turned, cropped = (
            data.ours(view, **options)
            for view in (image[:, ::-1], image.swapaxes(0, 1), image[1:, 1:])
        )
        others = [
            flipped * (1, -1, 1, 1, -1) + (0, image.shape[1] - 1, 0, 0, 0),
            turned[:, [1, 0, 2, 3, 4]] * (1, 1, 1, 1, -1) + (0, 0, 0, 0, np.pi / 2),
            cropped + (1, 1, 0, 0, 0),
        ]
        same += [data.count_matches(other, found, 0.5) for other in others]
        total += [max(len(other), len(found)) for other in others]
    return " / ".join(f"{share:.0%}" for share in same / total)


def main():
    folder, rows = data.data_folder(), []
    for name, (load, least, align, options) in SETS.items():
        pictures = list(load(folder))
        rows.append(
            [
                name,
                sum(len(labelled) for _, labelled in pictures),
                least,
                score([(data.ours(i, **options), t) for i, t in pictures], least, align),
                score(with_examples(pictures, options), least, align) if least < 0.8 else "",
                score([(data.edge_drawing(i), t) for i, t in pictures], least, align),
                repeatability(pictures, options),
            ]
        )
    header = ["set", "labels", "overlap", "no hint", "three examples", "EdgeDrawing"]
    print_table([*header, "kept by a flip / transposition / crop"], rows)
    matched = count = 0
    for image, labelled in data.boards(folder):
        large = labelled[labelled[:, 2:4].min(axis=1) >= 5]
        matched += data.count_matches(data.ours(image), large, 0.8, align=True)
        count += len(large)
    print(f"Of the boards' {count} labels with a semi-minor axis of 5 px or more, {matched} match.")
    image, _ = next(data.nuclei(folder))
    fits = cf.fit_image(image, labels=data.nuclei_labels(folder))
    print(f"Given their labels, the nuclei have {len(fits)} rows, and {fits.ok.sum()} are fitted.")


if __name__ == "__main__":
    main()
