"""How the time and the memory of `fit_batch` grow with the number of images.

Run as ``python -m benchmarks.batches``.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import tifffile

import napari_conicfit as cf
from napari_conicfit import samples


def main():
    image = samples.image("beads").astype(np.float32)
    image = np.pad(
        image, [(0, 1024 - side) for side in image.shape], "constant", constant_values=np.nan
    )
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{k}.tif") for k in range(50)]
        for file in files:
            tifffile.imwrite(file, image)
        cf.fit_batch(files[:2], intensities=True)
        print("| images of 4 MB | seconds | peak memory, MB |\n|---|---|---|")
        for count in (5, 50):
            start = time.perf_counter()
            cf.fit_batch(files[:count], intensities=True)
            seconds = time.perf_counter() - start
            tracemalloc.start()
            cf.fit_batch(files[:count], intensities=True)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"| {count} | {seconds:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
