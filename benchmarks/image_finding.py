"""Recall and precision of `fit_image` on labelled real images, beside OpenCV's EdgeDrawing.

python -m benchmarks.image_finding [DATA_FOLDER]
"""

import numpy as np

import napari_conicfit as cf

from . import image_data as data


def score(pictures, finder, least, align):
    totals = np.zeros(3)
    for image, labelled in pictures:
        found = finder(image)
        totals += data.count_matches(found, labelled, least, align=align), len(labelled), len(found)
    return f"{totals[0] / totals[1]:.3f} | {totals[0] / totals[2]:.3f}"


def main():
    folder = data.data_folder()
    print("| set | labels | overlap | recall | precision | EdgeDrawing's recall | its precision |")
    print("|---|---|---|---|---|---|---|")
    for name, load, least, align in [
        ("calibration boards", data.boards, 0.8, True),
        ("the same, labels not moved", data.boards, 0.8, False),
        ("overlapping circles", data.circles, 0.8, False),
        ("nuclei", data.nuclei, 0.5, False),
    ]:
        pictures = list(load(folder))
        scores = [
            score(pictures, finder, least, align) for finder in (data.ours, data.edge_drawing)
        ]
        count = sum(len(labelled) for _, labelled in pictures)
        print(f"| {name} | {count} | {least} | {' | '.join(scores)} |")
    matched = count = 0
    for image, labelled in data.boards(folder):
        large = labelled[labelled[:, 2:4].min(axis=1) >= 5]
        matched += data.count_matches(data.ours(image), large, 0.8, align=True)
        count += len(large)
    print(
        f"\nOf the boards' {count} labels with a semi-minor axis of 5 px or more, {matched} match."
    )
    image, _ = next(data.nuclei(folder))
    fits = cf.fit_image(image, labels=data.nuclei_labels(folder))
    print(f"Given their labels, the nuclei have {len(fits)} rows, and {fits.ok.sum()} are fitted.")


if __name__ == "__main__":
    main()
