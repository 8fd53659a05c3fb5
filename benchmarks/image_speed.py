"""Time and memory of `fit_image` on real images, beside Canny's edges and EdgeDrawing.

python -m benchmarks.image_speed [DATA_FOLDER]
"""

import multiprocessing
import resource
import sys
import time
import tracemalloc

import cv2
import numpy as np
from skimage.color import rgb2gray
from skimage.feature import canny

import napari_conicfit as cf

from . import image_data as data

CLUTTERED = (
    *("emulsion.jpg", "vesicles_membrane.tif", "beads_fluorescent.bmp", "beads_small.bmp"),
    *("nanoparticles.png", "yeast_phase.tif", "droplets_dic.tif", "organoids.jpg", "bubbles.jpg"),
    *("silica.tif", "axons_1.png", "blood_0.jpg"),
)


def seconds(function, image, repeats=5):
    """The least processor time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(image)
        times.append(time.process_time() - start)
    return min(times)


def allocated(image):
    tracemalloc.start()
    cf.fit_image(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def huge_frame(board):
    """The objects, seconds and peak resident bytes of a whole process, for 8192×8192 pixels."""
    cf.fit_image(board)
    frame = np.pad(board, [(0, 8192 - side) for side in board.shape], mode="symmetric")
    start = time.process_time()
    count = len(cf.fit_image(frame))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return count, time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024)


def cluttered(folder):
    ratios = []
    for name in CLUTTERED:
        file = cf.read_image(folder / "objects" / name)
        image = np.asarray(file.data, float)
        image = rgb2gray(image[..., :3]) if file.axes.endswith("S") else image
        image = image.reshape(-1, *image.shape[-2:])[0]
        ratios.append(seconds(cf.fit_image, image, 2) / seconds(canny, image))
    print(
        f"{len(ratios)} cluttered images take {min(ratios):.0f}–{max(ratios):.0f} times as long "
        f"as Canny, and {np.exp(np.mean(np.log(ratios))):.0f} times as a geometric mean."
    )


def main():
    cv2.setNumThreads(1)
    boards = [image for image, _ in data.boards(data.data_folder())]
    cf.fit_image(boards[0])
    functions = (cf.fit_image, canny, data.edge_drawing)
    times = np.array([[seconds(function, board) for function in functions] for board in boards])
    print("| time of `fit_image` on a board, over that of | median | worst board |\n|---|---|---|")
    for name, column in (("`skimage.feature.canny` alone", 1), ("OpenCV's EdgeDrawing", 2)):
        ratios = times[:, 0] / times[:, column]
        print(f"| {name} | {np.median(ratios):.1f} | {ratios.max():.1f} |")
    print(f"\nA board takes {1e3 * np.median(times[:, 0]):.0f} ms.")
    cluttered(data.data_folder())

    board = min(boards, key=lambda image: abs(len(cf.fit_image(image)) - 140))
    tenfold = np.pad(board, [(0, board.shape[0]), (0, 4 * board.shape[1])], mode="symmetric")
    slower = seconds(cf.fit_image, tenfold, 3) / seconds(cf.fit_image, board)
    larger = allocated(tenfold) / allocated(board)
    print(f"Ten boards in one frame: {slower:.1f} times the time, {larger:.1f} times the memory.")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        count, spent, peak = pool.apply(huge_frame, (board,))
    print(
        f"A frame of 8192×8192 with {count} ellipses takes {spent:.0f} s and {peak / 1e9:.1f} GB."
    )


if __name__ == "__main__":
    main()
