import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms, PngImagePlugin

from napari_conicfit import FitError
from napari_conicfit.io.images import open_image, open_regions
from napari_conicfit.io.images.lazy import read_image
from tests.io.frames import noise, pixels


@pytest.mark.parametrize("data", [noise(8, 9, dtype=np.uint16) * 200, noise(8, 9, 3)])
def test_png_whatever_its_name(tmp_path, data):
    Image.fromarray(data).save(tmp_path / "a.jpg", format="png")
    assert np.array_equal(pixels(open_image(tmp_path / "a.jpg")), data)


def test_jpeg(tmp_path):
    ramp = np.add.outer(np.arange(16), 5 * np.arange(24)).astype(np.uint8)
    Image.fromarray(ramp).save(tmp_path / "a.jpg", quality=98)
    assert np.allclose(pixels(open_image(tmp_path / "a.jpg")), ramp, atol=2)


def test_a_palette_gives_colours_or_labels(tmp_path):
    picture = Image.fromarray(np.eye(6, dtype=np.uint8))
    picture.putpalette([0, 0, 0, 10, 20, 30])
    picture.save(tmp_path / "a.png")
    assert pixels(open_image(tmp_path / "a.png"))[0, 0].tolist() == [10, 20, 30, 255]
    assert np.array_equal(pixels(open_image(tmp_path / "a.png", raw=True)), np.eye(6))


def test_npy_is_read_but_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", noise(5, 8, 9))
    assert np.array_equal(pixels(open_image(tmp_path / "a.npy")), noise(5, 8, 9))
    np.save(tmp_path / "b.npy", np.full((8, 9), None), allow_pickle=True)
    with pytest.raises(FitError, match="objects"):
        open_image(tmp_path / "b.npy")


@pytest.mark.parametrize("name", ["a.pgm", "a.webp", "a.bmp"])
def test_other_pictures(tmp_path, name):
    data = noise(8, 9) if name == "a.pgm" else noise(8, 9, 3)
    Image.fromarray(data).save(tmp_path / name, lossless=True)
    assert np.array_equal(pixels(open_image(tmp_path / name)), data)


@pytest.mark.parametrize("top", [5, 255, 4095, 65535])
def test_a_pgm_keeps_its_numbers(tmp_path, top):
    data = noise(8, 9, dtype=int) * 263 % (top + 1)
    body = data.astype(">u2" if top > 255 else "u1").tobytes()
    (tmp_path / "a.pgm").write_bytes(b"P5\n# A comment\n9 8\n%d\n" % top + body)
    assert np.array_equal(pixels(open_image(tmp_path / "a.pgm")), data)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(("samples", "read"), [(2, [0, 0, 0, 1]), (3, [0, 1, 2]), (4, range(4))])
def test_png_keeps_every_bit_and_its_opacity(tmp_path, dtype, samples, read):
    data = noise(8, 9, samples, dtype=dtype)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data))
    assert np.array_equal(pixels(open_image(tmp_path / "a.png")), data[..., list(read)])


def test_the_frames_of_a_gif_are_alike(tmp_path):
    first, *others = map(Image.fromarray, noise(3, 8, 9, 3))
    first.save(tmp_path / "a.gif", save_all=True, append_images=others)
    assert np.array_equal(read_image(tmp_path / "a.gif").data[..., :3].compute(), noise(3, 8, 9, 3))


def test_a_declared_encoding(tmp_path):
    def chunk(name, data):
        info = PngImagePlugin.PngInfo()
        info.add(name, data)
        return {"pnginfo": info}

    profile = {"icc_profile": ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()}
    for name, options, gamma in [
        ("a.png", {}, None),
        ("a.png", chunk(b"gAMA", struct.pack(">I", 45455)), 2.2),
        ("a.png", chunk(b"gAMA", struct.pack(">I", 100000)), None),
        ("a.png", chunk(b"sRGB", b"\0"), "srgb"),
        ("a.jpg", profile, "srgb"),
        ("a.tif", profile, "srgb"),
    ]:
        Image.fromarray(noise(8, 9, 3)).save(tmp_path / name, **options)
        assert open_image(tmp_path / name).gamma == gamma


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_mask_or_labels_saved_in_colour(tmp_path, name):
    labels = noise(8, 9) % 3
    Image.fromarray(labels).convert("RGB").save(tmp_path / name)
    assert np.array_equal(pixels(open_regions(tmp_path / name)), labels)
    colours = np.array([[0, 0, 0, 255], [0, 0, 9, 255], [9, 0, 0, 255]], np.uint8)
    Image.fromarray(colours[labels]).save(tmp_path / name)
    assert np.array_equal(pixels(open_regions(tmp_path / name)), np.array([0, 9, 9 << 16])[labels])


def test_a_folder_or_a_pattern_is_read_in_the_order_of_its_numbers(tmp_path):
    data = noise(12, 8, 9)
    for number, frame in enumerate(data, 1):
        Image.fromarray(frame).save(tmp_path / f"f{number}.png")
    (tmp_path / "notes.txt").write_text("Twelve frames.")
    (tmp_path / "._f1.png").write_bytes(b"Added by macOS")
    for path in (tmp_path, tmp_path / "f*.png"):
        assert np.array_equal(read_image(path).data.compute(), data)
    Image.fromarray(noise(9, 9)).save(tmp_path / "f13.png")
    with pytest.raises(FitError, match=r"Frame \[12\] differs"):
        read_image(tmp_path).data.compute()


def test_an_oversized_frame_is_refused_from_its_header(tmp_path):
    Image.fromarray(noise(8, 9)).save(tmp_path / "a.png")
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", 30_000, 30_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    tifffile.imwrite(tmp_path / "a.tif", shape=(30_000, 30_000), dtype=np.uint8)
    zarr.open(str(tmp_path / "a.zarr"), mode="w", shape=(30_000, 30_000), dtype="u1")
    for name in ("a.png", "a.tif", "a.zarr"):
        with pytest.raises(FitError, match="900,000,000 pixels in a frame is over the limit"):
            open_image(tmp_path / name)


@pytest.mark.parametrize(
    "content", [b"", b"x,y\n1,2\n", b"II*\0\xff\xff\0\0", b"\x89PNG\r\n\x1a\n"]
)
def test_what_is_not_an_image(tmp_path, content):
    (tmp_path / "a.tif").write_bytes(content)
    with pytest.raises(FitError, match=r"a\.tif: .*(empty|not an image|damaged)"):
        open_image(tmp_path / "a.tif")
