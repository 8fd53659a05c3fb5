import uuid
import warnings
from contextlib import suppress

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_conicfit import FitError
from napari_conicfit.fitting.sources import load_picture
from napari_conicfit.fitting.stack.frames import Stack
from napari_conicfit.io.images import open_image, open_regions
from napari_conicfit.io.images.lazy import read_image
from tests.io.frames import noise, pixels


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
    assert open_image(tmp_path / "a.tif").series_count == 6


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


def page_by_page(path, data, **options):
    with tifffile.TiffWriter(path) as writer:
        for frame in data.reshape(-1, *data.shape[-2:]):
            writer.write(frame, contiguous=False, **options)


def with_pillow(path, data, **options):
    first, *others = map(Image.fromarray, data.reshape(-1, *data.shape[-2:]))
    first.save(path, save_all=True, append_images=others, **options)


IMAGEJ = {"imagej": True, "metadata": {"axes": "TZYX"}}


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (tifffile.imwrite, {}),
        (tifffile.imwrite, {"compression": "zlib"}),
        (tifffile.imwrite, {"metadata": None}),
        (tifffile.imwrite, {"truncate": True}),
        (tifffile.imwrite, {"ome": True}),
        (tifffile.imwrite, {"ome": True, "compression": "lzw", "bigtiff": True}),
        (tifffile.imwrite, IMAGEJ),
        (tifffile.imwrite, IMAGEJ | {"truncate": True}),
        (tifffile.imwrite, IMAGEJ | {"compression": "zlib"}),
        (page_by_page, {}),
        (page_by_page, {"metadata": None}),
        (with_pillow, {}),
        (with_pillow, {"compression": "tiff_lzw"}),
    ],
)
def test_a_stack_cut_anywhere_has_right_frames_or_failures(tmp_path, write, options):
    data, path = noise(2, 5, 12, 14, dtype=np.uint16), tmp_path / "a.tif"
    write(path, data, **options)
    whole, truth, most = path.read_bytes(), data.reshape(10, 12, 14), 0
    for size in range(7, len(whole), len(whole) // 23):
        path.write_bytes(whole[:size])
        read, count = 0, None
        with warnings.catch_warnings(action="ignore"), suppress(FitError):
            source = open_image(path)
            count = np.prod(source.shape)
            for number, index in enumerate(np.ndindex(source.shape)):
                with suppress(FitError):
                    assert np.array_equal(source.loader(index)(), truth[number]), size
                    read += 1
        assert read == 10 or read != count, size
        most = max(most, read)
    assert most > 0


def test_a_description_copied_from_a_larger_image_cuts_nothing(tmp_path):
    Image.fromarray(noise(8, 9)).save(tmp_path / "a.tif", description='{"shape": [80, 90]}')
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), noise(8, 9))
    Image.fromarray(noise(8, 9)).save(tmp_path / "a.tif", description="ImageJ=1.53\nimages=4\n")
    with pytest.warns(UserWarning, match="declares 4 frames, but holds 1"):
        assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), noise(8, 9))


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        (np.uint16, {"compression": "zstd"}),
        (np.uint16, {"bitspersample": 12}),
        (np.int8, {"compression": "lzw"}),
        (np.uint32, {"compression": "lzw", "predictor": True, "byteorder": ">"}),
        (np.float64, {"compression": "lzw", "predictor": True}),
    ],
)
def test_compression_and_packing_keep_the_values(tmp_path, dtype, options):
    data = noise(5, 8, 10, dtype=dtype) * dtype(13)
    if "bitspersample" in options:  # Two values in three bytes.
        a, b = data.reshape(-1, 2).T
        packed = np.column_stack([a >> 4, (a << 4) | (b >> 8), b]).astype(np.uint8)
        tifffile.imwrite(tmp_path / "a.tif", packed.reshape(5, 8, 15), metadata=None)
        with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
            for page in file.pages:
                page.tags["ImageWidth"].overwrite(10)
                page.tags["BitsPerSample"].overwrite(12)
    else:
        tifffile.imwrite(tmp_path / "a.tif", data, **options)
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), data)


def test_a_palette_is_looked_up_unless_it_is_imagejs_display(tmp_path):
    indices, path = noise(8, 9), tmp_path / "a.tif"
    shuffled = np.random.default_rng(1).permutation(256).astype(np.uint16)
    tifffile.imwrite(path, indices, colormap=np.tile(shuffled * 257, (3, 1)))
    assert np.array_equal(pixels(open_image(path)), shuffled[indices])
    assert np.array_equal(pixels(open_regions(path)), indices)
    colours = noise(3, 256, dtype=np.uint16)
    tifffile.imwrite(path, indices, colormap=colours * 256, imagej=True)
    assert np.array_equal(pixels(open_image(path)), colours.T[indices])
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite(path, indices, colormap=green, imagej=True)
    assert np.array_equal(pixels(open_image(path)), indices)


def test_inks_and_white_as_zero_become_brightness(tmp_path):
    picture = Image.frombytes("CMYK", (9, 8), noise(8, 9, 4).tobytes())
    picture.save(tmp_path / "a.tif")
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), picture.convert("RGB"))
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9), photometric="miniswhite")
    assert np.array_equal(pixels(open_image(tmp_path / "a.tif")), 255 - noise(8, 9))


@pytest.mark.parametrize("metadata", [{}, None])
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_only_a_declared_opacity_is_taken_for_one(tmp_path, metadata, planar):
    def write(count, photometric, *extra):
        stored = data[..., :count]
        stored = stored if planar == "contig" else np.moveaxis(stored, -1, 0)
        options = {"photometric": photometric, "extrasamples": extra, "planarconfig": planar}
        tifffile.imwrite(path, stored, metadata=metadata, **options)

    data, path = noise(8, 9, 4), tmp_path / "a.tif"
    write(2, "minisblack", "unassalpha")
    assert np.array_equal(load_picture(path).pixels, data[..., [0, 0, 0, 1]])
    write(4, "rgb", "unassalpha")
    assert np.array_equal(load_picture(path).pixels, data)
    write(4, "rgb", "unspecified")
    assert np.array_equal(load_picture(path).pixels, data[..., :3])
    assert np.array_equal(load_picture(path, channel=3).pixels, data)
    if (planar, metadata) == ("separate", {}):
        return  # That is how tifffile writes an array of four grey frames.
    write(4, "minisblack", 0, 0, 0)
    assert np.array_equal(load_picture(path, channel=3).pixels, data[..., 3])
    with pytest.raises(FitError, match="4 channels"):
        load_picture(path)


@pytest.mark.parametrize("axes", ["CYX", "YXC"])
@pytest.mark.parametrize("count", [2, 4, 5])
def test_named_channels_wherever_they_stand(tmp_path, axes, count):
    data = noise(count, 8, 9)
    stored = data if axes == "CYX" else np.moveaxis(data, 0, -1)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="minisblack", metadata={"axes": axes})
    image = read_image(tmp_path / "a.tif")
    assert image.axes == "CYX"
    assert np.array_equal(image.data.compute(), data)


def test_each_ome_series_has_its_own_pixel_size(tmp_path):
    path, data = tmp_path / "a.ome.tif", noise(3, 8, 9)
    with tifffile.TiffWriter(path) as writer:
        for frame, size in zip(data, (0.1, 0.2, 0.4), strict=True):
            writer.write(frame, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    for series, size in enumerate((0.1, 0.2, 0.4)):
        image = read_image(path, series)
        assert (image.spacing, image.series_count) == ((size, size), 3)
        assert np.array_equal(load_picture(image).pixels, data[series])
    with pytest.warns(UserWarning, match="first of its 3 series"):
        assert load_picture(path).calibration.pixel_size == pytest.approx(0.1)
    with pytest.raises(FitError, match="from 0 to 2"):
        read_image(path, 3)


def write_set(folder, data, images):
    """A file for each of `data`. `images` lists the files that make each image, along T."""
    ids = [uuid.UUID(int=number).urn for number in range(len(data))]
    xml = "".join(
        f'<Image ID="Image:{i}"><Pixels ID="Pixels:{i}" DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="9" SizeY="8" SizeZ="1" SizeC="1" SizeT="{2 * len(files)}" '
        f'PhysicalSizeX="{i + 1}" PhysicalSizeY="{i + 1}"><Channel SamplesPerPixel="1"/>'
        + "".join(
            f'<TiffData FirstT="{2 * t}" IFD="0" PlaneCount="2">'
            f'<UUID FileName="{n}.ome.tif">{ids[n]}</UUID></TiffData>'
            for t, n in enumerate(files)
        )
        + "</Pixels></Image>"
        for i, files in enumerate(images)
    )
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    paths = [folder / f"{number}.ome.tif" for number in range(len(data))]
    for path, frames, name in zip(paths, data, ids, strict=True):
        text = f'<?xml version="1.0"?><OME xmlns="{space}" UUID="{name}">{xml}</OME>'
        tifffile.imwrite(path, frames, description=text, metadata=None)
    return paths


@pytest.mark.parametrize("images", [[(0, 1, 2)], [(0,), (1,), (2,)]])
def test_the_frames_of_a_set_of_files_count_once(tmp_path, images):
    data = noise(3, 2, 8, 9)
    paths = write_set(tmp_path, data, images)
    for given in (paths, tmp_path):
        stack = Stack(given, {})
        assert np.array_equal([stack.inputs(f)["image"]() for f in stack], data.reshape(6, 8, 9))
        assert [part.source.spacing[0] for part in stack.parts] == [1, 2, 3][: len(images)]


def test_a_missing_file_of_a_set_gives_frames_that_fail(tmp_path):
    paths = write_set(tmp_path, noise(3, 2, 8, 9), [(0, 1, 2)])
    paths[1].unlink()
    source = open_image(paths[0])
    assert np.array_equal(source.loader((4,))(), noise(3, 2, 8, 9)[2, 0])
    with pytest.raises(FitError, match="missing"):
        source.loader((2,))()


@pytest.mark.parametrize(
    ("options", "metadata", "times"),
    [
        ({"imagej": True}, {"finterval": 2, "tunit": "min"}, [0, 120]),
        ({"imagej": True}, {"fps": 7}, None),  # The speed of playing, not of recording.
        ({"ome": True}, {"TimeIncrement": 40, "TimeIncrementUnit": "ms"}, [0, 0.04]),
        ({"ome": True}, {"Plane": {"DeltaT": [3, 4.5]}}, [0, 1.5]),
    ],
)
def test_frame_times(tmp_path, options, metadata, times):
    metadata = {"axes": "TYX", **metadata}
    tifffile.imwrite(tmp_path / "a.tif", noise(2, 8, 9), metadata=metadata, **options)
    assert read_image(tmp_path / "a.tif").times == pytest.approx(times)


@pytest.mark.parametrize(
    ("tag", "text", "spacing", "unit"),
    [
        (34682, "[Scan]\r\nPixelWidth=2e-006\r\nPixelHeight=3e-006\r\n", (3, 2), "µm"),
        (34118, "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 5.0 nm\r\n", (320, 320), "nm"),
        (34118, "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 1.5 µm\r\n", (1500, 1500), "nm"),
    ],
)
def test_electron_microscopes(tmp_path, tag, text, spacing, unit):
    data = text.encode("cp1252")
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 16), extratags=[(tag, "B", len(data), data)])
    source = open_image(tmp_path / "a.tif")
    assert (source.spacing, source.unit) == (pytest.approx(spacing), unit)
