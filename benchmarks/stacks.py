"""How `fit_stack` scales: two threads against one, and memory against the number of frames.

The last row follows a pupil through ten minutes of video, which takes a few minutes.

Run with `python -m benchmarks.stacks` on a Linux machine that is otherwise idle.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import av
import dask
import numpy as np
import zarr
from skimage.feature import canny

import napari_conicfit as cf
from benchmarks.common import best_times

SIDE, PITCH, FRAMES = 1024, 128, 16
RATE = 25  # Frames a second of the video.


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


def write_video(path: Path, minutes: int) -> None:
    """A dark pupil that sways and widens, in H.264."""
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:480, :640]
    frames = []
    for phase in np.linspace(0, 2 * np.pi, 2 * RATE, endpoint=False):
        distance = np.hypot(y - 240, x - 320 - 30 * np.sin(phase)) - 40 - 5 * np.cos(phase)
        frames.append(rng.normal(110 + 60 * np.tanh(distance / 1.5), 2).astype(np.uint8))
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", RATE, {"preset": "ultrafast", "crf": "28"})
        stream.height, stream.width = y.shape
        for t in range(60 * RATE * minutes):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frames[t % len(frames)], "gray")))
        file.mux(stream.encode())


def seconds(path: Path, threads: int) -> float:
    with dask.config.set(num_workers=threads):
        start = time.perf_counter()
        fits = cf.fit_stack(path)
        elapsed = time.perf_counter() - start
    assert fits.ok.sum() == FRAMES * (SIDE // PITCH) ** 2
    return elapsed


def following_over_canny(path: Path) -> float:
    """The time of following the pupil through frames in memory, over Canny's on them."""
    frames = np.asarray(cf.read_image(path).data[:200])
    frames = frames[..., 0] if frames.ndim == 4 else frames

    def follow() -> None:
        assert cf.fit_stack(frames, follow=True, near=(240, 320)).ok.all()

    def edges() -> None:
        for frame in frames:
            canny(frame)

    ours, peer = best_times({"ours": follow, "peer": edges}, 3).values()
    return ours / peer


def peak_megabytes(path: Path, **options: Any) -> float:
    """The peak resident memory of a new process that fits the stack and keeps the result."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_fit_and_weigh, path, options).result()


def _fit_and_weigh(path: Path, options: dict[str, Any]) -> float:
    with dask.config.set(num_workers=2):
        assert cf.fit_stack(path, **options).ok.all()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.zarr"), Path(folder, "long.zarr")
        write_stack(short, FRAMES)
        write_stack(long, 10 * FRAMES)
        seconds(short, 2)  # Compiles.
        one, two = np.min([[seconds(short, n) for n in (1, 2)] for _ in range(3)], axis=0)
        few, many = peak_megabytes(short), peak_megabytes(long)
        video = {}
        for minutes in (1, 10):
            write_video(path := Path(folder, "pupil.mp4"), minutes)
            video[minutes] = peak_megabytes(path, follow=True, near=(240, 320))
        following = following_over_canny(path)
    print("| | from | to | ratio |\n|---|---|---|---|")
    print(
        f"| frames a second | {FRAMES / one:.1f} on one thread | {FRAMES / two:.1f} on two "
        f"| {one / two:.2f} |"
    )
    print(
        f"| peak memory | {few:.0f} MB for {FRAMES} frames | {many:.0f} MB for {10 * FRAMES} "
        f"| {many / few:.2f} |"
    )
    print(
        f"| peak memory, video | {video[1]:.0f} MB for 1 minute | {video[10]:.0f} MB for 10 "
        f"| {video[10] / video[1]:.2f} |"
    )
    print(f"\nFollowing the pupil takes {following:.2f} times as long as Canny on its frames.")


if __name__ == "__main__":
    main()
