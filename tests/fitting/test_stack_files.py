"""What a file says about its frames reaches the table. The fit is a quick one, of points."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from roifile import roiread

import napari_conicfit as cf
from tests.io.test_video import write as write_video

ANGLES = np.linspace(0, 6, 12)
CIRCLE = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)])
CIRCLE += np.random.default_rng(0).normal(0, 1e-6, CIRCLE.shape)


def circle(frame, near=None, gamma=None, **calibration):
    """A circle whose radius, in pixels, is the frame's brightness."""
    return cf.fit_conics([200 + CIRCLE * frame.mean()], "circle", **calibration)


def frames(*shape):
    """Frames whose brightness counts from 1."""
    levels = np.arange(1, np.prod(shape) + 1, dtype=np.uint8).reshape(shape)
    return np.tile(levels[..., None, None], (8, 9))


def radii(fits):
    return fits.radius.value.round(3).tolist()


@pytest.fixture
def calibrated(tmp_path):
    metadata = {"axes": "TZCYX", "unit": "um", "finterval": 0.5}
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, frames(2, 3, 2), imagej=True, resolution=(4, 4), metadata=metadata)
    return path


@pytest.mark.parametrize(
    ("options", "radius", "unit"),
    [
        ({}, 0.25, "µm"),
        ({"unit": "µm"}, 0.25, "µm"),
        ({"unit": "nm"}, 250, "nm"),
        ({"unit": "px"}, 1, "px"),
        ({"unit": "mm", "spacing": 2}, 2, "mm"),
    ],
)
def test_a_unit_alone_converts_the_files_pixel_size(calibrated, options, radius, unit):
    fits = cf.fit_stack(calibrated, circle, channel=0, **options)
    assert (radii(fits)[0], fits.unit) == (radius, unit)


def test_a_unit_that_has_nothing_to_convert_is_refused(tmp_path, calibrated):
    with pytest.raises(cf.FitError, match="does not convert to furlong"):
        cf.fit_stack(calibrated, circle, channel=0, unit="furlong")
    np.save(tmp_path / "a.npy", frames(2))
    with pytest.raises(cf.FitError, match="no pixel size to convert to µm"):
        cf.fit_stack(tmp_path / "a.npy", circle, unit="µm")


def test_a_hyperstack_gives_times_and_rois_on_their_planes(tmp_path, calibrated):
    fits = cf.fit_stack(calibrated, circle, channel=1, unit="px")
    assert fits.to_table()["time"].tolist() == [0, 0, 0, 0.5, 0.5, 0.5]
    fits.save(tmp_path / "a.json")
    cf.load(tmp_path / "a.json").save(tmp_path / "a.zip")
    for roi, radius in zip(roiread(tmp_path / "a.zip"), radii(fits), strict=True):
        plane = roi.t_position - 1, roi.z_position - 1, roi.c_position - 1
        assert frames(2, 3, 2)[plane].mean() == radius


@pytest.mark.parametrize(
    ("axes", "place"), [("ZTYX", (0, 1, 2, 3)), ("TZYX", (0, 1, 3, 2)), (None, (6, 0, 0, 0))]
)
def test_rois_go_by_the_names_of_the_axes(tmp_path, axes, place):
    metadata = {"axes": axes} if axes else {}
    tifffile.imwrite(tmp_path / "a.tif", frames(2, 3), photometric="minisblack", metadata=metadata)
    cf.fit_stack(tmp_path / "a.tif", circle).save(tmp_path / "a.zip")
    last = roiread(tmp_path / "a.zip")[-1]
    assert (last.position, last.c_position, last.z_position, last.t_position) == place


def test_a_stack_that_is_cut_short_has_rows_that_fail(calibrated):
    with tifffile.TiffFile(calibrated) as file:
        size = file.series[0].dataoffset + 7 * 72
    calibrated.write_bytes(calibrated.read_bytes()[:size])
    with pytest.warns(UserWarning, match="cut short"):
        fits = cf.fit_stack(calibrated, circle, channel=0)
    assert fits.ok.tolist() == [True] * 4 + [False] * 2


def test_the_order_of_numbered_files(tmp_path):
    for number, frame in enumerate(frames(11), 1):
        Image.fromarray(frame).save(tmp_path / f"f{number}.png")
    for given in (tmp_path, tmp_path / "f*.png", [tmp_path]):
        assert radii(cf.fit_stack(given, circle)) == list(range(1, 12))
    with pytest.warns(UserWarning, match=r"alphabetical.*f11\.png comes before f2\.png"):
        assert radii(cf.fit_stack(sorted(tmp_path.iterdir()), circle))[:3] == [1, 10, 11]
    assert radii(cf.fit_stack([tmp_path / f"f{n}.png" for n in (9, 10, 2)], circle)) == [9, 10, 2]
    np.save(tmp_path / "mask.npy", frames(1)[0])
    with pytest.warns(UserWarning, match="several kinds"):
        cf.fit_stack(tmp_path, circle)


def test_series(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for size in (2, 3):
            metadata = {"axes": "TYX", "PhysicalSizeX": size, "PhysicalSizeY": size}
            writer.write(frames(2), metadata=metadata)
    assert radii(cf.fit_stack(tmp_path / "a.ome.tif", circle, series=1)) == [3, 6]
    with pytest.raises(cf.FitError, match="this is an array"):
        cf.fit_stack(frames(2), circle, series=1)


def test_a_declared_gamma_is_noted_until_one_is_given(tmp_path):
    info = PngImagePlugin.PngInfo()
    info.add(b"gAMA", struct.pack(">I", 45455))
    Image.fromarray(frames(1)[0]).save(tmp_path / "a.png", pnginfo=info)
    assert "gamma=2.2" in cf.fit_stack(tmp_path / "a.png", circle).notes[0]
    assert not cf.fit_stack(tmp_path / "a.png", circle, gamma=2.2).notes


@pytest.mark.parametrize("name", ["a.avi", "a.tif"])
def test_a_file_is_resumed_from_its_checkpoint(tmp_path, name):
    if name == "a.avi":
        write_video(tmp_path / name, "mpeg4", 4)
    else:
        tifffile.imwrite(tmp_path / name, frames(5), compression="zstd")
    first = cf.fit_stack(tmp_path / name, circle, checkpoint=tmp_path / "kept")
    kept = (tmp_path / "kept").read_bytes()
    again = cf.fit_stack(tmp_path / name, circle, checkpoint=tmp_path / "kept")
    assert again.to_table().equals(first.to_table())
    assert (tmp_path / "kept").read_bytes() == kept


def test_a_checkpoint_of_release_0_1_is_kept_but_not_mixed_in(tmp_path):
    old = (Path(__file__).parent / "version1.partial").read_bytes()
    (tmp_path / "a.partial").write_bytes(old)
    fits = cf.fit_stack(frames(3), circle, checkpoint=tmp_path / "a.partial")
    assert radii(fits) == [1, 2, 3]
    assert "1 frame(s) from another release" in fits.notes[0]
    assert (tmp_path / "a.partial").read_bytes().startswith(old)
