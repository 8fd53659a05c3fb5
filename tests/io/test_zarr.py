import numpy as np
import pytest
import zarr

from napari_conicfit import FitError
from napari_conicfit.fitting.sources import load_picture
from napari_conicfit.io.images import open_image
from napari_conicfit.io.images.lazy import read_image
from tests.io.frames import noise, pixels

SPACE = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
CHANNEL = {"name": "stain", "type": "channel"}


def describe(path, version, **metadata):
    group = zarr.open_group(str(path), mode="a", zarr_format=2 if version == "0.4" else 3)
    group.attrs.update(metadata if version == "0.4" else {"ome": {"version": version, **metadata}})
    return group


def write(path, version, data, axes, steps, outer=()):
    def listed(pairs):
        return [{"type": kind, kind: values} for kind, values in pairs]

    levels = [{"path": "0", "coordinateTransformations": listed(steps)}]
    image = {"axes": axes, "datasets": levels, "coordinateTransformations": listed(outer)}
    group = describe(path, version, multiscales=[image])
    group.create_array("0", shape=data.shape, dtype=data.dtype)[...] = data
    return path


@pytest.fixture(params=["0.4", "0.5"])
def version(request):
    return request.param


def test_a_plain_array(tmp_path):
    zarr.save_array(str(tmp_path / "a"), noise(5, 2, 8, 9))
    assert np.array_equal(pixels(open_image(tmp_path / "a")), noise(5, 2, 8, 9))


def test_scales_and_translations_compose(tmp_path, version):
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, CHANNEL, *SPACE]
    steps = [("scale", [5, 1, 0.5, 0.25]), ("translation", [0, 0, 10, 20])]
    outer = [("scale", [2, 1, 2, 4]), ("translation", [0, 0, 1, 2])]
    path = write(tmp_path / "a.zarr", version, noise(3, 2, 8, 9), axes, steps, outer)
    for given in (path, path / "0"):
        image = read_image(given)
        assert (image.axes, image.spacing, image.origin) == ("TCYX", (1, 1), (21, 82))
        assert (image.unit, image.times) == ("µm", pytest.approx([0, 0.01, 0.02]))
        assert np.array_equal(image.data.compute(), noise(3, 2, 8, 9))


def test_a_translation_reaches_the_fit_in_the_unit_asked_for(tmp_path, version):
    steps = [("scale", [0.5, 0.25]), ("translation", [10, 20])]
    path = write(tmp_path / "a.zarr", version, noise(8, 9), SPACE, steps)
    world = load_picture(path, unit="nm").calibration.to_world(np.array([2.0, 4.0]))
    assert world.tolist() == [11_000, 21_000]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (0, 2, 1)])
@pytest.mark.parametrize("count", [1, 3])
def test_channels_and_axes_in_any_order(tmp_path, version, order, count):
    data, axes, sizes = noise(count, 8, 9), [CHANNEL, *SPACE], [1, 0.5, 0.25]
    steps = [("scale", [sizes[i] for i in order])]
    path = write(tmp_path / "a", version, data.transpose(order), [axes[i] for i in order], steps)
    picture = load_picture(path, channel=count - 1)
    assert np.array_equal(picture.pixels, data[-1])
    assert picture.calibration.linear.diagonal().tolist() == [0.5, 0.25]
    if count == 1:
        assert np.array_equal(load_picture(path).pixels, data[0])


def test_the_images_of_a_collection_or_a_plate_are_series(tmp_path, version):
    describe(tmp_path / "b", version, **{"bioformats2raw.layout": 3})
    describe(tmp_path / "p", version, plate={"wells": [{"path": "A/1"}]})
    describe(tmp_path / "p/A", version)
    describe(tmp_path / "p/A/1", version, well={"images": [{"path": "0"}, {"path": "1"}]})
    for root, folder in (("b", "b"), ("p", "p/A/1")):
        for n in range(2):
            write(tmp_path / folder / str(n), version, noise(8, 9), SPACE, [("scale", [n + 1] * 2)])
        image = read_image(tmp_path / root, series=1)
        assert (image.series_count, image.spacing) == (2, (2, 2))


def test_a_scale_that_cannot_be_used_as_it_is(tmp_path, version):
    bare = [{"name": name, "type": "space"} for name in "yx"]
    with pytest.warns(UserWarning, match="no unit"):
        image = read_image(write(tmp_path / "a", version, noise(8, 9), bare, [("scale", [2, 1])]))
    assert (image.spacing, image.unit) == ((2, 1), "a.u.")
    with pytest.raises(FitError, match="3 numbers, but it has 2 axes"):
        read_image(write(tmp_path / "b", version, noise(8, 9), SPACE, [("scale", [1, 2, 1])]))
