from fractions import Fraction

import av
import numpy as np
import pytest

from napari_conicfit import FitError
from napari_conicfit.io.images import open_image
from napari_conicfit.io.images.lazy import read_image
from tests.io.frames import noise, pixels


def write(path, codec, count=60, ticks=None, form="yuv420p", container=None, rate=25, **options):
    """A pattern that slides, so that no two frames are alike."""
    scene = np.kron(noise(4, 40), np.ones((8, 8), np.uint8))
    with av.open(str(path), "w", options=container or {}) as file:
        stream = file.add_stream(codec, rate, {"g": "12", **options})
        stream.width, stream.height, stream.pix_fmt = 48, 32, form
        for number, tick in enumerate(ticks or range(count)):
            frame = av.VideoFrame.from_ndarray(scene[:, 2 * number :][:, :48].copy(), "gray")
            frame.pts, frame.time_base = tick, Fraction(1, rate)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    with av.open(str(path)) as file:
        return np.array([frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)])


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", {"bf": "3"}),
        ("a.mp4", "libx264", {"bf": "3", "x264-params": "open-gop=1:b-adapt=0"}),
        ("a.mov", "mpeg4", {"bf": "2"}),
        ("a.avi", "mpeg4", {}),
        ("a.avi", "mpeg4", {"bf": "2"}),
        ("a.avi", "libx264", {"bf": "3"}),
        ("a.avi", "mjpeg", {"form": "yuvj420p"}),
        ("a.mkv", "libx264", {"bf": "3"}),
        ("a.webm", "libvpx", {}),
        ("a.mts", "libx264", {"bf": "3"}),
        ("a.wmv", "wmv2", {}),
        ("a.mpg", "mpeg2video", {"bf": "2"}),
        ("a.mpg", "mpeg1video", {}),
    ],
)
def test_frames_in_any_order_are_those_of_playing_it(tmp_path, name, codec, options):
    played = write(tmp_path / name, codec, **options)
    source = open_image(tmp_path / name)
    assert (source.shape, source.axes) == ((60,), "T")
    assert source.times == pytest.approx(np.arange(60) / 25)
    for number in [*range(60), *np.random.default_rng(0).permutation(60)]:
        assert np.array_equal(source.loader((number,))(), played[number]), number
    assert np.array_equal(pixels(source), played)


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "mpeg4")])
def test_dropped_frames_show_in_the_times(tmp_path, name, codec):
    write(tmp_path / name, codec, ticks=[0, 1, 2, 7, 8, 20])
    image = read_image(tmp_path / name)
    assert image.times == pytest.approx(np.array([0, 1, 2, 7, 8, 20]) / 25)
    assert image.data.compute().shape == (6, 32, 48, 3)


def test_a_video_trimmed_by_an_edit_list_starts_where_it_is_shown(tmp_path):
    played = write(tmp_path / "a.mp4", "libx264", ticks=range(-5, 25))
    assert len(played) == 25
    assert np.array_equal(pixels(open_image(tmp_path / "a.mp4")), played)


def test_deep_grey_stays_so(tmp_path):
    write(tmp_path / "a.avi", "ffv1", 3, form="gray16le")
    image = read_image(tmp_path / "a.avi")
    assert (image.axes, image.data.dtype) == ("TYX", np.uint16)


@pytest.mark.parametrize(
    ("name", "codec", "container"),
    [
        ("a.mp4", "libx264", {"movflags": "faststart"}),
        ("a.avi", "mpeg4", None),
        ("a.webm", "libvpx", None),
        ("a.mkv", "mpeg4", None),
    ],
)
def test_a_video_that_is_cut_short_fails_in_its_missing_frames(tmp_path, name, codec, container):
    path = tmp_path / name
    played = write(path, codec, container=container)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(UserWarning, match="cut short"):
        source = open_image(path)
    assert source.shape == (60,)
    read = 0
    with pytest.raises(FitError, match="cut short"):
        for read in range(60):
            assert np.array_equal(source.loader((read,))(), played[read])
    assert 10 < read < 55


@pytest.mark.parametrize("rate", [30, 700, 5000])
def test_fast_matroska_has_its_exact_rate(tmp_path, rate):
    played = write(tmp_path / "a.mkv", "ffv1", rate=rate, g="3")
    source = open_image(tmp_path / "a.mkv")
    assert source.times == pytest.approx(np.arange(60) / rate)
    for number in np.random.default_rng(0).permutation(60):
        assert np.array_equal(source.loader((number,))(), played[number]), number


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.webm", "libvpx"),
        ("a.avi", "mpeg4"),
        ("a.mp4", "mpeg4"),
        ("a.wmv", "wmv2"),
        ("a.mts", "libx264"),
    ],
)
def test_a_cut_anywhere_is_called_one(tmp_path, name, codec):
    write(path := tmp_path / name, codec)
    data = path.read_bytes()
    for length in np.linspace(300, len(data) - 3, 12).astype(int) | 1:
        path.write_bytes(data[:length])
        with pytest.raises((FitError, UserWarning), match="cut short"):
            open_image(path)


@pytest.mark.parametrize(
    ("curve", "gamma"), [("bt2020-10", 2), ("smpte2084", "pq"), ("arib-std-b67", "hlg")]
)
def test_a_declared_transfer_function(tmp_path, curve, gamma):
    write(tmp_path / "a.mp4", "libx264", 3, **{"x264-params": f"transfer={curve}"})
    assert open_image(tmp_path / "a.mp4").gamma == gamma


def test_a_turned_video_says_so(tmp_path):
    with av.open(str(tmp_path / "a.mp4"), "w") as file:
        stream = file.add_stream("mpeg4", 25, width=48, height=32)
        stream.set_display_rotation(90)
        file.mux(stream.encode(av.VideoFrame.from_ndarray(noise(32, 48), "gray")))
        file.mux(stream.encode())
    image = read_image(tmp_path / "a.mp4")
    assert image.data.shape == (1, 32, 48, 3)
    assert "turned" in image.notes[0]
