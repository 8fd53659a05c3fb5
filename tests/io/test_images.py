import pickle
import struct
import zlib

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from napari_conicfit import FitError
from napari_conicfit.io.images import open_image


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def pixels(source):
    """Every frame, read as a worker in another process would."""
    frames = [pickle.loads(pickle.dumps(source.loader(i)))() for i in np.ndindex(source.shape)]
    return np.reshape(frames, source.shape + frames[0].shape)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("shape", "leading", "options"),
    [
        ((8, 9), (), {}),
        ((8, 9, 3), (), {"photometric": "rgb"}),
        ((5, 8, 9), (5,), {"byteorder": ">"}),
        ((5, 8, 9), (5,), {"metadata": None, "bigtiff": True}),
        ((2, 5, 32, 32), (2, 5), {"tile": (16, 16)}),
        ((2, 8, 9, 3), (2,), {"photometric": "rgb"}),
        ((3, 8, 9), (3,), {"photometric": "rgb", "planarconfig": "separate"}),
    ],
)
def test_tiff_layouts(tmp_path, shape, leading, options, compression):
    data = noise(*shape, dtype=np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", data, compression=compression, **options)
    source = open_image(tmp_path / "a.tif")
    assert (source.shape, source.spacing, source.unit) == (leading, None, "px")
    assert np.array_equal(pixels(source), data)


def test_planar_colour_from_another_program(tmp_path):
    data = noise(3, 8, 9)
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", data, **options)
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), np.moveaxis(data, 0, -1))


def test_frames_appended_one_by_one_are_a_stack(tmp_path):
    data = noise(5, 8, 9)
    for frame in data:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), data)
    tifffile.imwrite(tmp_path / "a.tif", noise(6, 6), append=True)
    with pytest.warns(UserWarning, match="first of its 6 series"):
        open_image(tmp_path / "a.tif")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_lzw(tmp_path, dtype):
    data = noise(2, 8, 9, dtype=dtype)
    first, second = map(Image.fromarray, data)
    first.save(tmp_path / "a.tif", compression="tiff_lzw", save_all=True, append_images=[second])
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), data)


def test_one_bit_mask(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9) > 99)
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), noise(8, 9) > 99)


def test_imagej_hyperstack(tmp_path):
    data = noise(5, 2, 8, 9)
    metadata = {"axes": "TCYX", "unit": "\\u00B5m"}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 2), metadata=metadata)
    source = open_image(tmp_path / "a.tif")
    assert (source.spacing, source.unit) == ((0.5, 0.25), "µm")
    assert np.array_equal(pixels(source.choose(1)), data[:, 1])
    with pytest.raises(FitError, match="2 channels"):
        source.choose(None)


def test_ome_tiff(tmp_path):
    data = noise(2, 5, 8, 9)
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 300, "PhysicalSizeYUnit": "nm"}
    tifffile.imwrite(tmp_path / "a.ome.tif", data, metadata={"axes": "CZYX", **sizes})
    source = open_image(tmp_path / "a.ome.tif")
    assert (source.spacing, source.unit) == (pytest.approx((0.3, 0.2)), "µm")
    assert np.array_equal(pixels(source.choose(0)), data[0])


def test_dots_per_inch_are_not_a_pixel_size(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9), resolution=(300, 300), resolutionunit="inch")
    assert open_image(tmp_path / "a.tif").spacing is None


def test_a_truncated_stack_keeps_its_first_frames(tmp_path):
    data, path = noise(5, 40, 40), tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as writer:
        for frame in data:
            writer.write(frame, metadata=None, contiguous=False)
    path.write_bytes(path.read_bytes()[:-100])
    source = open_image(path)
    assert np.array_equal(source.loader((3,))(), data[3])
    with pytest.raises(FitError, match=r"a\.tif"):
        source.loader((4,))()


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
    assert np.array_equal(pixels(open_image(tmp_path / "a.png", palette=False)), np.eye(6))


def test_npy_is_read_but_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", noise(5, 8, 9))
    assert np.array_equal(pixels(open_image(tmp_path / "a.npy")), noise(5, 8, 9))
    np.save(tmp_path / "b.npy", np.full((8, 9), None), allow_pickle=True)
    with pytest.raises(FitError, match="objects"):
        open_image(tmp_path / "b.npy")


def test_zarr_and_ome_zarr(tmp_path):
    data = noise(5, 2, 8, 9)
    group = zarr.open_group(str(tmp_path / "a.zarr"), mode="w")
    zarr.save_array(str(tmp_path / "a.zarr" / "0"), data)
    assert np.array_equal(pixels(open_image(tmp_path / "a.zarr" / "0")), data)

    axes = [{"name": "t"}, {"name": "c"}, *({"name": a, "unit": "micrometer"} for a in "yx")]
    level = {"path": "0", "coordinateTransformations": [{"scale": [1, 1, 0.5, 0.25]}]}
    group.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    source = open_image(tmp_path / "a.zarr")
    assert (source.spacing, source.unit) == ((0.5, 0.25), "µm")
    assert np.array_equal(pixels(source.choose(1)), data[:, 1])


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
