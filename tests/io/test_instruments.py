"""The formats of the extra `formats`."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace

import fabio.cbfimage
import fabio.edfimage
import mrcfile
import nd2
import numpy as np
import pydicom
import pytest
from pylibCZIrw import czi

from napari_conicfit import FitError
from napari_conicfit.io.images import open_image
from napari_conicfit.io.images.lazy import read_image
from tests.io.frames import noise, pixels
from tests.io.writers import write_gatan, write_lif


def check(path, data, axes, spacing, unit, series=None):
    image = read_image(path, series)
    assert (image.axes, image.spacing, image.unit) == (axes, pytest.approx(spacing), unit)
    assert np.array_equal(pixels(open_image(path, series=series)), data)
    return image


def check_that_a_cut_is_noticed(path, **options):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    with pytest.raises(FitError, match=path.name):
        pixels(open_image(path, **options))


@pytest.mark.parametrize(
    "compression", ["uncompressed:", "zstd0:ExplicitLevel=1", "zstd1:PreProcess=HiLoByteUnpack"]
)
def test_czi_scenes_of_tiles(tmp_path, compression):
    data, path = noise(2, 3, 2, 40, 50, dtype=np.uint16) * 200, tmp_path / "a.czi"
    with czi.create_czi(str(path), compression_options=compression) as file:
        for scene, t, c in np.ndindex(2, 3, 2):
            for left in (0, 25):
                tile = data[scene, t, c, :, left : left + 25, None].copy()
                file.write(tile, (100 * scene + left, -7), {"T": t, "C": c}, scene=scene)
        file.write_metadata(scale_x=2e-7, scale_y=3e-7)
    assert check(path, data[1], "TCYX", (0.3, 0.2), "µm", series=1).series_count == 2


@pytest.mark.parametrize("compression", ["uncompressed:", "zstd1:ExplicitLevel=1"])
def test_czi_in_colour(tmp_path, compression):
    with czi.create_czi(str(tmp_path / "a.czi"), compression_options=compression) as file:
        file.write(noise(8, 9, 3)[..., ::-1].copy())
    check(tmp_path / "a.czi", noise(8, 9, 3), "YXS", None, "px")


def test_lif(tmp_path):
    first, second, path = noise(3, 2, 8, 9), noise(4, 2, 30, 20), tmp_path / "a.lif"
    write_lif(path, [(first, 0, 1), (second, 1e-7, 0.5)])
    check(path, first, "TCYX", None, "px")
    image = check(path, second, "TCYX", (0.2, 0.1), "µm", series=1)
    assert (image.series_count, image.times.tolist()) == (2, [0, 0.5, 1, 1.5])
    check_that_a_cut_is_noticed(path, series=1)


@pytest.mark.parametrize("calibrated", [True, False])
def test_nd2_through_a_stand_in_for_its_library(tmp_path, monkeypatch, calibrated):
    """No library writes ND2, so this holds only how nd2's answers are used."""
    data = noise(3, 4, 2, 8, 9)
    volume = SimpleNamespace(axesCalibrated=[calibrated] * 3, axesCalibration=(0.1, 0.2, 0.5))

    def frame_metadata(number):
        time = SimpleNamespace(relativeTimeMs=700 + 100 * number)
        return SimpleNamespace(channels=[SimpleNamespace(time=time)])

    file = SimpleNamespace(
        sizes=dict(zip("TZCYX", data.shape, strict=True)),
        is_legacy=False,
        attributes=SimpleNamespace(sequenceCount=12),
        metadata=SimpleNamespace(channels=[SimpleNamespace(volume=volume)]),
        frame_metadata=frame_metadata,
        read_frame=data.reshape(12, 2, 8, 9).__getitem__,
    )
    monkeypatch.setattr(nd2, "ND2File", lambda path: nullcontext(file))
    (tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    scale = ((0.2, 0.1), "µm") if calibrated else (None, "px")
    assert check(tmp_path / "a.nd2", data, "TZCYX", *scale).times.tolist() == [0, 0.4, 0.8]


@pytest.mark.parametrize("version", [3, 4])
def test_gatan(tmp_path, version):
    data, path = noise(3, 20, 30, dtype=np.uint16), tmp_path / f"a.dm{version}"
    write_gatan(path, version, data[0], [(0.25, "1/nm")] * 2)
    check(path, data[0], "YX", (0.25, 0.25), "1/nm")
    write_gatan(path, version, data[0], [(1.0, "nm"), (0.5, "eV")])
    with pytest.raises(FitError, match="spectrum"):
        read_image(path)
    write_gatan(path, version, data, [(1.0, ""), (2.0, "A"), (0.5, "nm")])
    check(path, data, "QYX", (0.2, 0.5), "nm")
    check_that_a_cut_is_noticed(path)


def test_mrc(tmp_path):
    data, path = noise(3, 20, 30, dtype=np.int16), tmp_path / "a.mrc"
    mrcfile.write(path, data[0])
    check(path, data[0], "YX", None, "px")
    with mrcfile.new(path, data, overwrite=True) as file:
        file.set_extended_header(np.zeros(10, "V4"))
        file.voxel_size = (1.5, 2.5, 9)
    check(path, data, "ZYX", (2.5, 1.5), "Å")
    check_that_a_cut_is_noticed(path)


def test_edf(tmp_path):
    data, path = noise(3, 40, 50, dtype=np.int32), tmp_path / "a.edf"
    image = fabio.edfimage.EdfImage(data[0], {"PSize_1": "1e-4", "PSize_2": "2e-4 m"})
    for frame in data[1:]:
        image.append_frame(data=frame)
    image.write(str(path))
    check(path, data, "QYX", (0.2, 0.1), "mm")
    check_that_a_cut_is_noticed(path)


def test_cbf(tmp_path):
    data, path = noise(60, 70, dtype=np.int32) * 99 - 1, tmp_path / "a.cbf"
    header = {
        "_array_data.header_convention": "PILATUS_1.2",
        "_array_data.header_contents": "# Detector: PILATUS\r\n# Pixel_size 172e-6 m x 75e-6 m",
    }
    fabio.cbfimage.CbfImage(data, header).write(str(path))
    check(path, data, "YX", (0.075, 0.172), "mm")
    check_that_a_cut_is_noticed(path)


@pytest.mark.parametrize("syntax", ["ExplicitVRLittleEndian", "DeflatedExplicitVRLittleEndian"])
def test_dicom(tmp_path, syntax):
    data, path = noise(3, 20, 30, dtype=np.uint16), tmp_path / "IM0001"
    for photometric, expected in (("MONOCHROME2", data), ("MONOCHROME1", 4095 - data)):
        file = pydicom.Dataset()
        file.set_pixel_data(data, photometric, 12)
        file.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
        file.PixelSpacing, file.FrameTime = [0.5, 0.25], 40
        file.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
        file.save_as(path, enforce_file_format=True)
        assert check(path, expected, "TYX", (0.5, 0.25), "mm").times.tolist() == [0, 0.04, 0.08]
    check_that_a_cut_is_noticed(path)


@pytest.mark.parametrize(
    ("suffix", "library", "reader", "line"),
    [
        ("mp4", "av", "video", r'pip install "av".*\.\[formats\]'),
        ("nd2", "nd2", "nikon", r'pip install "nd2".*\.\[formats\]'),
        ("dm3", "rsciio.digitalmicrograph", "gatan3", 'pip install "rosettasciio".*GPL'),
    ],
)
def test_a_missing_reader_is_named(tmp_path, monkeypatch, suffix, library, reader, line):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"napari_conicfit.io.images.{reader}", raising=False)
    (tmp_path / f"a.{suffix}").write_bytes(b"Anything")
    with pytest.raises(FitError, match=line):
        open_image(tmp_path / f"a.{suffix}")
