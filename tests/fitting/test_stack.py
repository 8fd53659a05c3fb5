import threading
from functools import partial

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from PIL import Image

import napari_conicfit as cf
from napari_conicfit.fitting.warm_up import compile_all

STARTS = np.array([(20.3, 18.6), (44.2, 50.4)])
STEPS = np.array([(0.5, 1.5), (0.0, -2.0)])
RADII = (9, 11)


def movie(count=5, shown=lambda t, i: True):
    """Two discs that drift apart, the second of which overtakes the first along x."""
    y, x = np.mgrid[:64, :72]
    frames = np.random.default_rng(0).normal(40, 2, (count, 64, 72))
    for t, frame in enumerate(frames):
        for i, (cy, cx) in enumerate(STARTS + t * STEPS):
            frame += shown(t, i) * 60 * (1 + np.tanh(RADII[i] - np.hypot(y - cy, x - cx)))
    return frames.round().astype(np.uint8)


def same(a, b, but=()):
    a, b = (fits.to_table().drop(columns=list(but), errors="ignore") for fits in (a, b))
    pd.testing.assert_frame_equal(a, b, check_exact=True)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Small jobs run as Python until their kernels are compiled, which rounds differently."""
    compile_all()


@pytest.fixture(scope="module")
def reference():
    return cf.fit_stack(movie(), kind="circle")


def test_each_frame_is_what_fit_image_gives(reference):
    assert reference.frame.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    first = cf.fit_image(movie()[0], "circle")
    same(reference[reference.frame == 0], first, but=["frame"])
    later = cf.fit_image(movie()[3], "circle", profile=first)
    same(reference[reference.frame == 3], later, but=["frame"])


def test_every_kind_of_stack_gives_one_table(tmp_path, reference):
    frames = movie()
    zarr.save_array(str(tmp_path / "a.zarr"), frames)
    tifffile.imwrite(tmp_path / "a.tif", frames)
    files = [tmp_path / f"{t}.png" for t in range(len(frames))]
    for frame, file in zip(frames, files, strict=True):
        Image.fromarray(frame).save(file)
    stacks = da.from_array(frames, chunks=(2, 30, 72)), zarr.open(str(tmp_path / "a.zarr"))
    for stack in (*stacks, list(frames), tmp_path / "a.zarr", str(tmp_path / "a.tif"), files):
        fits = cf.fit_stack(stack, kind="circle")
        same(fits, reference, but=["file"])
    assert fits.file[2] == str(files[1])


def test_several_leading_axes_and_colour():
    stack = np.repeat(movie(6).reshape(3, 2, 64, 72, 1), 3, axis=-1)
    table = cf.fit_stack(stack, near=(20, 22)).to_table()
    assert table[["frame", "frame_0", "frame_1"]].to_numpy().tolist() == [
        [2 * t + z, t, z] for t in range(3) for z in range(2)
    ]
    assert cf.fit_stack(stack, near=(20, 22), follow=True).track.tolist() == [0, 1] * 3


def test_a_file_gives_its_pixel_size_and_channels(tmp_path, reference):
    path, data = tmp_path / "a.tif", np.stack([0 * movie(), movie()], axis=1)
    metadata = {"axes": "TCYX", "unit": "micron"}
    tifffile.imwrite(path, data, imagej=True, resolution=(4, 4), metadata=metadata)
    fits = cf.fit_stack(path, kind="circle", channel=1)
    assert fits.unit == "µm"
    assert np.allclose(fits.radius.value, reference.radius.value / 4, atol=1e-3)
    same(cf.fit_stack(path, kind="circle", channel=1, unit="px"), reference, but=["file"])
    with pytest.raises(cf.FitError, match=r"a\.tif: It has 2 channels"):
        cf.fit_stack(path)


def test_labels_for_each_frame():
    labels = (movie(2) > 100) * np.array([3, 7])[:, None, None] * (np.arange(64) < 32)[:, None]
    assert cf.fit_stack(movie(2), labels=labels).label.tolist() == [3, 7]
    assert cf.fit_stack(movie(2), labels=labels, follow=True).label.tolist() == [3, 3]
    with pytest.raises(cf.FitError, match="leading axes of labels"):
        cf.fit_stack(movie(3), labels=labels)


def test_a_failed_frame_is_a_flagged_row_and_an_empty_one_a_note(tmp_path):
    def broken():
        raise OSError("bad sector")

    frames = list(da.from_array(movie(3, lambda t, i: t != 2)))
    frames[0] = da.from_delayed(dask.delayed(broken)(), (64, 72), np.uint8)
    fits = cf.fit_stack([*frames, tmp_path / "none.png"])
    assert (fits.frame.tolist(), fits.ok.tolist()) == ([0, 1, 1, 3], [False, True, True, False])
    assert "bad sector" in fits[0].flags["failed"]
    assert "No such file" in fits[3].flags["failed"]
    assert fits.notes[0].startswith("Frame 2: ")


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        ([], {}, "empty list"),
        (np.zeros(9), {}, "holds no image"),
        (3, {}, "must be an array"),
        (np.zeros((2, 9, 9)), {"kind": "oval"}, "Unknown kind"),
        (np.zeros((2, 9, 9)), {"radius": 3}, "fit_image .*'radius'"),
        (np.zeros((2, 9, 9)), {"spacing": -1}, "spacing"),
        (da.zeros((2, 30_000, 30_000)), {}, "over the limit"),
    ],
)
def test_what_would_fail_in_every_frame_is_raised(stack, options, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_stack(stack, **options)


def test_tracks_follow_their_objects_across_a_gap():
    frames = list(movie(12, lambda t, i: (t, i) != (4, 1)))
    frames[7] = np.zeros((2, 2))
    fits = cf.fit_stack(frames, kind="circle", follow=True, spacing=0.5, unit="µm")
    assert len(fits) == 24
    assert fits.frame[~fits.ok].tolist() == [4, 7, 7]
    found = fits[fits.ok]
    which = (found.radius.value > 5).astype(int)
    assert len(set(zip(which, found.track, strict=True))) == 2
    truth = STARTS[which] + found.frame[:, None] * STEPS[which]
    assert np.allclose(found.center.value, truth / 2, atol=0.03)


def test_a_track_ends_when_its_object_is_gone():
    frames = movie(3, lambda t, i: t == 1 or (t and i))
    fits = cf.fit_stack(frames[np.minimum(np.arange(25), 2)], follow=True)
    assert np.bincount(fits.frame).tolist() == [0, 2, *[2] * 21, 1, 1]


def test_an_object_that_enters_starts_a_track_unless_one_was_pointed_at():
    frames = movie(4, lambda t, i: i == 0 or t > 1)
    assert cf.fit_stack(frames, follow=True).track.tolist() == [0, 0, 0, 1, 0, 1]
    assert cf.fit_stack(frames, follow=True, near=STARTS[0]).track.tolist() == [0] * 4


def test_a_track_stays_on_the_weaker_of_two_nested_edges():
    t, y, x = np.ogrid[:4, :64, :72]
    r = np.hypot(y - 30, x - 25 - 5 * t)
    frames = (
        3 * np.tanh(8 - r) - np.tanh(14 - r) + np.random.default_rng(0).normal(0, 0.05, r.shape)
    )
    fits = cf.fit_stack(frames, kind="circle", follow=True)
    for track in (0, 1):
        assert np.ptp(fits.radius.value[fits.track == track]) < 0.1
    assert sorted(fits.radius.value.round()) == [8] * 4 + [14] * 4


def test_an_open_curve_is_followed():
    t, y, x = np.ogrid[:4, :80, :100]
    frames = np.tanh((y - 20 - 2 * t - (x - 50) ** 2 / 60) / np.hypot(1, (x - 50) / 30))
    frames += np.random.default_rng(0).normal(0, 0.05, frames.shape)
    near = [(47, 10), (27, 30), (20, 50), (27, 70), (47, 90)]
    fits = cf.fit_stack(frames, kind="parabola", near=near, follow=True)
    assert np.allclose(fits.vertex.value, [(20 + 2 * t, 50) for t in range(4)], atol=0.2)


def test_rings_keep_their_tracks_when_a_new_one_appears():
    y, x = np.mgrid[:140, :140]
    r = np.hypot(y - 70.3, x - 68.8)
    frames = np.random.default_rng(0).normal(0, 0.03, (2, 140, 140))
    for frame, radii in zip(frames, [(32, 41, 49, 55), (21, 33, 42, 50, 56)], strict=True):
        frame += sum(np.exp(-((r - radius) ** 2) / 4) for radius in radii)
    fits = cf.fit_stack(frames, cf.fit_rings, follow=True)
    assert fits.track.tolist() == [0, 1, 2, 3, 4, 0, 1, 2, 3]


def test_frames_are_read_a_few_at_a_time_and_cancelling_stops_that():
    read = []

    def frame(block, block_id):
        read.append(block_id[0])
        return movie(1)

    def progress(done, total):
        assert (total, threading.current_thread()) == (500, caller)
        if done == 3:
            raise InterruptedError

    caller, stack = threading.current_thread(), da.zeros((500, 64, 72), chunks=(1, -1, -1))
    with dask.config.set(num_workers=2), pytest.raises(InterruptedError):
        cf.fit_stack(stack.map_blocks(frame, meta=movie(1)), progress=progress)
    assert 3 <= len(read) < 12


FITTED = []


def counted(image, near=None, kind="circle"):
    FITTED.append(image.tobytes())
    return cf.fit_image(image, kind, near=near)


@pytest.mark.parametrize("follow", [False, True])
def test_a_checkpoint_restores_only_what_was_asked_the_same_way(tmp_path, follow):
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    path, frames = tmp_path / "run.partial", movie()
    run = partial(cf.fit_stack, fit=counted, follow=follow, checkpoint=path)
    with pytest.raises(KeyboardInterrupt):
        run(frames, progress=stop)
    with open(path, "ab") as file:
        file.write(b'0123 {"result": "Conic')
    whole = run(frames, checkpoint=None)
    for stack, options, count in [(frames, {}, 2), (frames, {}, 0), (frames, {"kind": "any"}, 5)]:
        FITTED.clear()
        fits = run(stack, **options)
        assert len(set(FITTED) if follow else FITTED) == count  # A track looks again, by itself.
        if not options:
            same(fits, whole)
    frames[-1] += 1
    FITTED.clear()
    run(frames)
    assert len(set(FITTED) if follow else FITTED) == 1


def test_a_checkpoint_never_writes_to_another_file(tmp_path):
    (tmp_path / "thesis.txt").write_text("Chapter 1")
    with pytest.raises(cf.FitError, match="not a checkpoint"):
        cf.fit_stack(movie(1), checkpoint=tmp_path / "thesis.txt")
    assert (tmp_path / "thesis.txt").read_text() == "Chapter 1"
