"""The time and memory of a PNG figure of a thousand fits, beside matplotlib's of the bare image."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import napari_conicfit as cf
from benchmarks.common import print_table


def bare(path, image):
    figure = Figure(figsize=(7, 7))
    figure.add_axes((0, 0, 1, 1)).imshow(image, cmap="gray")
    figure.savefig(path, dpi=300)


def cost(job, *arguments):
    job(*arguments)
    start = time.perf_counter()
    job(*arguments)
    seconds = time.perf_counter() - start
    tracemalloc.start()
    job(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main():
    y, x = np.indices((1024, 1024)) % 32 - 16
    image = np.tanh(10 - np.hypot(y, x)) + np.random.default_rng(0).normal(0, 0.1, y.shape)
    fits = cf.fit_image(image)
    with tempfile.TemporaryDirectory() as folder:
        ours, peer = (cost(job, Path(folder, "a.png"), image) for job in (fits.save_figure, bare))
    rows = [
        [name, f"{a:.1f}", f"{a / b:.2f}"]
        for name, a, b in zip(("seconds", "MB in arrays"), ours, peer, strict=True)
    ]
    print_table([f"{len(fits)} fits", "`save_figure`", "over `imshow` alone"], rows)


if __name__ == "__main__":
    main()
