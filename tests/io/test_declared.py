"""What a file says of itself is used, or the result says that it was not."""

import struct
import unicodedata

import fabio.cbfimage
import fabio.edfimage
import mrcfile
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

import napari_conicfit as cf
from napari_conicfit.io.images import open_image
from tests.io.frames import noise
from tests.io.writers import write_lif

Y, X = np.ogrid[:48, :64]
DISC = (120 + 100 * np.tanh(10 - np.hypot(Y - 20, X - 30))).astype(np.uint8)


def said(path, **options):
    return " ".join(cf.fit_image(path, **options).notes)


def dicom(data=DISC, **attributes):
    file = pydicom.Dataset()
    file.set_pixel_data(data, "MONOCHROME2", 8)
    file.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
    file.update(attributes)
    return file


@pytest.mark.parametrize(
    ("unit", "per", "size"), [("um", "CENTIMETER", 0.5), ("um", "NONE", 5e-5), ("cm", 3, 5e-5)]
)
def test_imagej_resolution_as_imagej_reads_it(tmp_path, unit, per, size):
    about = {"description": f"ImageJ=1.54f\nunit={unit}\n", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", DISC, resolution=(2e4, 2e4), resolutionunit=per, **about)
    assert cf.read_image(tmp_path / "a.tif").spacing == pytest.approx((size, size))


def test_imagej_origin_and_depth(tmp_path):
    about = {"axes": "ZYX", "unit": "um", "spacing": 3, "xorigin": 12}
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([DISC] * 2), imagej=True, resolution=(2, 2), metadata=about
    )
    image = cf.read_image(tmp_path / "a.tif")
    assert image.z_spacing == 3
    assert "origin at x 12, y 0" in image.notes[0]


@pytest.mark.parametrize("key", ["PSize", "Psize", "PSIZE"])
@pytest.mark.parametrize("size", ["0.172 mm", "172 um", "172_um", "1.72e-4", "1.72e-4_m", "wide"])
def test_edf_pixel_sizes(tmp_path, key, size):
    header = {f"{key}_1": size, f"{key}_2": size}
    fabio.edfimage.EdfImage(DISC, header).write(str(tmp_path / "a.edf"))
    image = cf.read_image(tmp_path / "a.edf")
    assert image.spacing == (None if size == "wide" else pytest.approx((0.172, 0.172)))
    assert bool(image.notes) == (size == "wide")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.bmp", "a.tif", "a.dcm"])
def test_oblong_pixels_are_named(tmp_path, name):
    path = tmp_path / name
    for wide in (1, 2):
        if name == "a.dcm":
            dicom(PixelAspectRatio=[1, wide]).save_as(path, enforce_file_format=True)
        else:
            Image.fromarray(DISC).save(path, dpi=(254, 254 * wide))
        assert ("spacing=(1, 2)" in said(path)) == (wide == 2)
    assert "as wide as high" not in said(path, spacing=(1, 2))


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.webp", "a.tif"])
def test_a_turned_picture_is_measured_as_napari_shows_it(tmp_path, name):
    from napari_builtins.io._read import imread

    exif, path = Image.Exif(), tmp_path / name
    exif[274] = 6
    Image.fromarray(DISC).save(path, exif=exif, **({} if "tif" in name else {"quality": 100}))
    assert imread(str(path)).shape[:2] == DISC.shape
    assert cf.fit_image(path)[0].center.value == pytest.approx((20, 30), abs=0.05)
    assert "turned or mirrored" in said(path)


@pytest.mark.parametrize(("flags", "dtype"), [(0, np.uint8), (1, np.int8)])
def test_imod_bytes_and_an_mrc_with_no_size(tmp_path, flags, dtype):
    mrcfile.write(path := tmp_path / "a.mrc", DISC.view(np.int8), voxel_size=1)
    data = path.read_bytes()
    path.write_bytes(data[:152] + struct.pack("<2i", 1146047817, flags) + data[160:])
    image = cf.read_image(path)
    assert np.array_equal(image.data.compute(), DISC.view(dtype))
    assert image.unit == "px"
    assert "1 Å" in image.notes[0]


@pytest.mark.parametrize("metadata", [{}, None])
@pytest.mark.parametrize("frames", [1, 5])
def test_a_thumbnail_is_passed_over(tmp_path, metadata, frames):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(DISC[::4, ::4], subfiletype=1, metadata=metadata)
        for _ in range(frames):
            file.write(DISC, metadata=metadata)
    image = cf.read_image(tmp_path / "a.tif")
    assert np.array_equal(image.data.compute(), np.squeeze([DISC] * frames))
    assert image.series_count == 1


def test_planar_colour_is_colour_unless_a_stack_is_asked_for(tmp_path):
    tifffile.imwrite(
        path := tmp_path / "a.tif", np.stack([DISC] * 3), photometric="rgb", planarconfig=2
    )
    assert cf.read_image(path).axes == "YXS"
    assert "marked as colours" in said(path)
    assert [len(cf.fit_stack(path, channel=c)) for c in (None, 0)] == [3, 1]


@pytest.mark.parametrize("start", [132, None])
@pytest.mark.parametrize("implicit", [True, False])
def test_dicom_with_no_preamble(tmp_path, start, implicit):
    file, path = dicom(PixelSpacing=[2, 2]), tmp_path / "IM1"
    if start:
        file.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2" + ".1" * (not implicit)
    else:
        del file.file_meta
    pydicom.dcmwrite(path, file, implicit_vr=implicit, enforce_file_format=bool(start))
    path.write_bytes(path.read_bytes()[start:])
    assert np.array_equal(cf.read_image(path).data.compute(), DISC)


def test_dicom_slices_give_their_step(tmp_path):
    for z in range(3):
        place = {"ImagePositionPatient": [0, 0, 9 - 2.5 * z], "PixelSpacing": [2, 2]}
        file = dicom(ImageOrientationPatient=[1, 0, 0, 0, 1, 0], **place)
        file.save_as(tmp_path / f"{z}.dcm", enforce_file_format=True)
    image = cf.read_image(tmp_path)
    assert (image.axes, image.z_spacing) == ("ZYX", 2.5)


def test_lif_times_follow_the_stamps(tmp_path):
    seconds = np.repeat([0, 1, 7], 2) + np.tile([0, 0.2], 3)
    write_lif(tmp_path / "a.lif", [(noise(3, 2, 8, 9), 1e-7, 3.5)], seconds)
    assert cf.read_image(tmp_path / "a.lif").times.tolist() == [0, 1, 7]


@pytest.mark.parametrize("form", [fabio.cbfimage.CbfImage, fabio.edfimage.EdfImage])
def test_a_detector_file_cut_anywhere_is_refused(tmp_path, form):
    path = tmp_path / f"a.{form.DEFAULT_EXTENSIONS[0]}"
    form(DISC.astype(np.int32)).write(str(path))
    data = path.read_bytes()
    for length in range(1, 1500, 23):
        path.write_bytes(data[:length])
        with pytest.raises(cf.FitError):
            cf.read_image(path)


@pytest.mark.parametrize(
    ("tag", "curve", "gamma"),
    [
        (b"gTRC", b"curv" + struct.pack(">4xIH", 1, 563), 2.2),  # Adobe RGB
        (b"kTRC", b"para" + struct.pack(">4xH2xi", 0, 117965), 1.8),
        (b"kTRC", b"curv" + struct.pack(">4xI", 0), None),
        (b"kTRC", b"curv", None),
    ],
)
def test_the_tone_curve_of_a_profile(tmp_path, tag, curve, gamma):
    profile = bytes(128) + struct.pack(">I4sII", 1, tag, 144, len(curve)) + curve
    for name in ("a.png", "a.jpg", "a.tif"):
        Image.fromarray(DISC).save(tmp_path / name, icc_profile=profile)
        assert open_image(tmp_path / name).gamma == gamma


def test_names_that_are_nearly_one(tmp_path):
    names = ["gauché", unicodedata.normalize("NFD", "gauché")] * 2 + ["left"] * 3 + ["LEFT"] * 3
    rows = "".join(f"{name},{i},{i * i}\n" for i, name in enumerate(names))
    (tmp_path / "a.csv").write_text("curve,x,y\n" + rows, encoding="utf-8")
    with pytest.warns(UserWarning, match="'left' and 'LEFT'"):
        assert [len(each) for each in cf.read_points(tmp_path / "a.csv")] == [4, 3, 3]


@pytest.mark.parametrize("fit", [cf.fit_image, cf.find_edges, cf.fit_rings, cf.fit_stack])
def test_a_vast_array_is_refused_at_once(fit):
    with pytest.raises(cf.FitError, match="over the limit"):
        fit(np.broadcast_to(np.uint8(0), (200_000, 200_000)))
