"""How `fit_stack` scales: two threads against one, and memory against the number of frames.

Run with `python -m benchmarks.stacks` on a Linux machine that is otherwise idle.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask
import numpy as np
import zarr

import napari_conicfit as cf

SIDE, PITCH, FRAMES = 1024, 128, 16


def write_stack(path: Path, count: int) -> None:
    """Frames of 64 noisy beads that jiggle, one frame to a chunk."""
    rng = np.random.default_rng(0)
    shape = (count, SIDE, SIDE)
    stack = zarr.open(str(path), mode="w", shape=shape, chunks=(1, SIDE, SIDE), dtype="u2")
    y, x = np.mgrid[:SIDE, :SIDE] % PITCH - PITCH / 2
    frames = []
    for dy, dx in rng.normal(0, 1, (min(count, FRAMES), 2)):
        beads = 1500 + 500 * np.tanh((20 - np.hypot(y - dy, x - dx)) / 1.5)
        frames.append(rng.normal(beads, 50).astype(np.uint16))
    for t in range(count):
        stack[t] = frames[t % len(frames)]


def seconds(path: Path, threads: int) -> float:
    with dask.config.set(num_workers=threads):
        start = time.perf_counter()
        fits = cf.fit_stack(path)
        elapsed = time.perf_counter() - start
    assert fits.ok.sum() == FRAMES * (SIDE // PITCH) ** 2
    return elapsed


def peak_megabytes(path: Path) -> float:
    """The peak resident memory of a new process that fits the stack and keeps the result."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_fit_and_weigh, path).result()


def _fit_and_weigh(path: Path) -> float:
    with dask.config.set(num_workers=2):
        cf.fit_stack(path)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.zarr"), Path(folder, "long.zarr")
        write_stack(short, FRAMES)
        write_stack(long, 10 * FRAMES)
        seconds(short, 2)  # Compiles.
        one, two = np.min([[seconds(short, n) for n in (1, 2)] for _ in range(3)], axis=0)
        few, many = peak_megabytes(short), peak_megabytes(long)
    print("| | from | to | ratio |\n|---|---|---|---|")
    print(
        f"| frames a second | {FRAMES / one:.1f} on one thread | {FRAMES / two:.1f} on two "
        f"| {one / two:.2f} |"
    )
    print(
        f"| peak memory | {few:.0f} MB for {FRAMES} frames | {many:.0f} MB for {10 * FRAMES} "
        f"| {many / few:.2f} |"
    )


if __name__ == "__main__":
    main()
