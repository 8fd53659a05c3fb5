"""Result layers: what they hold, and what reaches the screen."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication
from scipy import stats

import napari_conicfit as cf
from napari_conicfit import samples
from napari_conicfit.viewer.state import drawing
from tests.viewer.driving import layer, look, on_ellipse, on_screen, wait


def noisy(count=40, noise=0.2, span=6.2):
    points = on_ellipse((100, 100), 70, 50, 0, np.linspace(0, span, count))
    return points + np.random.default_rng(1).normal(0, noise, points.shape)


def is_orange(pixels):
    return (pixels[..., 0] - pixels[..., 2] > 100) & (pixels[..., 0] > pixels[..., 1])


def aim(viewer, world, zoom):
    viewer.scene.camera.center, viewer.scene.camera.zoom = world, zoom


def test_curve_is_thin_and_in_place_at_any_zoom(viewer):
    image = viewer.add_image(
        np.zeros((200, 200)), scale=(0.03, 0.01), rotate=90, translate=(4, 2), units="mm"
    )
    fit = cf.fit_conic(noisy(), "ellipse")
    cf.add_to_viewer(viewer, fit, like=image, levels=())
    outline = fit.outline(2000)[0]
    end = np.array(image.data_to_world(outline[np.argmax(outline[:, 1])]))  # It runs along x here.
    for zoom in (60, 600, 20_000):
        aim(viewer, end, zoom)
        row, column = on_screen(viewer, end).astype(int)
        (lit,) = np.nonzero(is_orange(look(viewer)[row - 12 : row + 13, column]))
        assert 1 <= len(lit) <= 3
        assert abs(lit.mean() - 12) <= 2


@pytest.mark.parametrize(("magnify", "zoom"), [(1, 1000), (100, 10)])
def test_shading_steps_at_each_sigma_level(viewer, magnify, zoom):
    image = viewer.add_image(np.zeros((200, 200)))
    fit = cf.fit_conic(noisy(), "ellipse")
    cf.add_to_viewer(viewer, fit, like=image, magnify=magnify)
    outline = fit.outline(2000)[0]
    end = outline[np.argmax(outline[:, 1])]
    sigma = 0.01 / fit.z_score([end + np.array([0, 0.01])])[0]
    aim(viewer, end, zoom)
    row, column = on_screen(viewer, end).astype(int)
    blue = look(viewer)[row, column + 5 :, 2]
    steps = 6 + np.flatnonzero(np.diff(blue) < -8)
    expected = stats.t.ppf(stats.norm.cdf([1, 2, 3]), fit.dof) * sigma * magnify * zoom
    assert steps == pytest.approx(expected, rel=0.04, abs=3)


def test_saved_result_opens_as_layers(viewer, tmp_path):
    fits = cf.fit_conics([noisy(), noisy() + 150], "ellipse", spacing=0.5, unit="µm")
    fits.save(tmp_path / "run.json")
    viewer.open(tmp_path / "run.json", plugin="napari-conicfit")
    centers = viewer.layers["run centres"]
    assert centers.data * centers.scale == pytest.approx(fits.center.value)
    assert centers.features["semi_major"].tolist() == fits.semi_major.value.tolist()
    assert str(centers.units[0]) == "micrometer"
    viewer.reset_view()
    assert is_orange(look(viewer)).sum() > 500
    (dock,) = viewer.window.dock_widgets.values()
    wait(dock)
    assert (len(dock.fits), len(viewer.layers)) == (2, 3)

    viewer.add_image(np.zeros((300, 300)), scale=(2, 2), units="µm")
    centers = viewer.open(tmp_path / "run.json", plugin="napari-conicfit")[-1]
    assert centers.data == pytest.approx(2 * fits.center.value)
    assert list(centers.scale) == [2, 2]
    wait(dock)


def test_saved_fits_of_a_hyperstack_land_on_their_planes(viewer, tmp_path):
    stack = np.zeros((2, 2, 3, 96, 96), np.uint8)  # T, Z, C.
    stack[1, 0, 2] = samples.image("beads")[:96, :96]
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True)
    cf.fit_stack(tmp_path / "a.tif", channel=2).save(tmp_path / "a.json")
    viewer.open(tmp_path / "a.tif", plugin="napari")
    centers = viewer.open(tmp_path / "a.json", plugin="napari-conicfit")[-1]
    assert centers.data[:, :3].tolist() == [[1, 0, 2]]
    QApplication.processEvents()
    wait(*viewer.window.dock_widgets.values())


def test_reader_leaves_other_json_alone(tmp_path):
    from napari_conicfit.viewer.plugin.reader import get_reader

    (tmp_path / "other.json").write_text('{"format": "geojson"}')
    assert get_reader(str(tmp_path / "other.json")) is None
    assert get_reader(str(tmp_path / "missing.json")) is None


def test_a_name_keeps_a_second_result_and_none_updates_the_first():
    viewer = ViewerModel()
    first = cf.add_to_viewer(viewer, cf.fit_conic(noisy()))
    assert cf.add_to_viewer(viewer, cf.fit_conic(noisy() + 5)) == first == list(viewer.layers)
    assert layer(viewer, "centres").data[0] == pytest.approx([105, 105], abs=0.2)
    assert not set(cf.add_to_viewer(viewer, cf.fit_conic(noisy()), name="other")) & set(first)


@pytest.mark.parametrize("kind", ["any", "ellipse", "parabola", "hyperbola", "circle"])
def test_unbounded_bands_and_failed_rows_stay_near_the_image(kind):
    viewer = ViewerModel()
    image = viewer.add_image(np.zeros((200, 200)))
    fits = cf.fit_conics([noisy(8, 1.0, 0.8), np.zeros((6, 2))], kind)
    cf.add_to_viewer(viewer, fits, like=image, raw_center=True, limiting_parabola=True)
    assert len(layer(viewer, "shading").faces)
    assert np.abs(viewer.layers.extent.world).max() < 1000


def test_a_weak_fit_fades_out_near_its_own_curve():
    viewer, fit = ViewerModel(), cf.fit_conic(noisy(8, 1.0, 0.8), "circle")
    cf.add_to_viewer(viewer, fit, like=viewer.add_image(np.zeros((2000, 2000))))
    shading = layer(viewer, "shading")
    bands = shading.vertex_values > 0
    assert (
        np.abs(fit.distance(shading.vertices[bands])).max() < np.ptp(fit.points, axis=0).max() / 3
    )
    assert shading.vertex_values.max() == 6
    assert shading.colormap.map([1.0])[0, 3] == 0


def test_limiting_parabola_is_drawn_on_request():
    viewer, fit = ViewerModel(), cf.fit_conic(noisy(20, 0.3, 1.5), "ellipse")
    counts = []
    for wanted in (False, True):
        cf.add_to_viewer(viewer, fit, limiting_parabola=wanted)
        counts.append(len(set(layer(viewer, "curves").vertex_values)))
    assert counts[1] == counts[0] + 1


def test_a_large_result_is_shaded_in_part_and_says_so(monkeypatch):
    monkeypatch.setattr(drawing, "MOST_SHADED", 2)
    viewer = ViewerModel()
    with pytest.warns(UserWarning, match="drawn for 2 fits"):
        cf.add_to_viewer(viewer, cf.fit_conics([noisy()] * 5))
    assert (len(layer(viewer, "centres").data), len(layer(viewer, "edge points").data)) == (5, 80)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"like": np.zeros((3, 3))}, "like"),
        ({"magnify": 0}, "magnify"),
        ({"levels": "all"}, "levels"),
        ({"color_by": "size"}, "column"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    viewer = ViewerModel()
    with pytest.raises(cf.FitError, match=cause):
        cf.add_to_viewer(viewer, cf.fit_conic(noisy()), **options)
    assert not viewer.layers
