"""Picking by hand, with real mouse events."""

import re

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_conicfit as cf
from napari_conicfit import samples
from napari_conicfit.core.uncertainty.bands import band_width
from tests.viewer.driving import (
    LEFT,
    assert_script_agrees,
    canvas,
    click,
    copied_result,
    copied_script,
    drag,
    hold,
    layer,
    move,
    on_ellipse,
    open_dock,
    press,
    release,
    type_in,
    wait,
)

BEADS = samples.truth("beads")["curves"]


def picking_dock(viewer, image, **placement):
    viewer.add_image(image, name="image", **placement)
    dock = open_dock(viewer, "Fit points")
    viewer.reset_view()
    press(dock, dock.pick_button)
    return dock


def test_fit_follows_each_click_drag_and_delete(viewer):
    dock = picking_dock(viewer, np.zeros((200, 200)), scale=(2, 2), units="µm")
    picks = viewer.layers.selection.active
    assert (picks.mode, list(picks.scale)) == ("add", [2, 2])
    places = on_ellipse((200, 200), 150, 90, 0.4, np.linspace(0, 4.5, 8))
    for count, place in enumerate(places):
        if count < 5:
            assert f"Click {5 - count} more point" in dock.status.text()
            assert not dock.fits
        click(viewer, place)
        wait(dock)
        if count == 4:
            assert len(layer(viewer, "curves").vertices)
            assert "1 more point to get error bars" in dock.status.text()
    assert viewer.layers.selection.active is picks
    assert dock.fits.center.value[0] == pytest.approx([200, 200], abs=3)
    assert f"{dock.fits[0].semi_major} µm" in dock.panel.readout.toPlainText()
    before = list(viewer.layers)

    def shown():
        arrays = [layer(viewer, role).vertices for role in ("curves", "shading")]
        arrays.append(layer(viewer, "centres").data)
        return [array.tobytes() for array in arrays] + [dock.panel.readout.toPlainText()]

    hold(viewer, places[3])
    for step in (6, 12):
        last = shown()
        move(viewer, places[3] + step, LEFT)
        assert all(new != old for new, old in zip(shown(), last, strict=True))
        expected = cf.fit_conic(picks.data, "ellipse", spacing=2).center.value
        assert 2 * layer(viewer, "centres").data[0] == pytest.approx(expected)
    release(viewer, places[3] + 12)
    assert len(picks.data) == 8
    assert layer(viewer, "centres").features["center_y"][0] == pytest.approx(expected[0])
    assert list(viewer.layers) == before

    QTest.keyClick(canvas(viewer), Qt.Key.Key_Backspace)
    assert len(picks.data) == len(dock.fits[0].points) == 7
    move(viewer, (200, 200))
    assert picks.mode == "add"
    picks.data = picks.data[:3]
    assert "Click 2 more points" in dock.status.text()
    assert len(layer(viewer, "curves").vertices) == len(layer(viewer, "centres").data) == 0


def test_ring_marks_the_widest_band_and_crosses_mark_outliers(viewer):
    points = on_ellipse((100, 100), 70, 50, 0, np.linspace(0, 4.5, 30))
    points += np.random.default_rng(0).normal(0, 0.3, points.shape)
    viewer.add_points(points)
    dock = open_dock(viewer, "Fit points")
    wait(dock)
    record, (ring,) = dock.fits[0]._record, layer(viewer, "next click").data
    widths = band_width(record, dock.fits[0].outline(500)[0])
    assert band_width(record, ring[None])[0] == pytest.approx(widths.max(), rel=0.01)

    viewer.layers["points"].add([110, 105])
    press(dock, dock.robust)
    assert layer(viewer, "rejected").data.tolist() == [[110, 105]]
    assert "1 rejected" in dock.panel.readout.toPlainText()
    assert np.array_equal(copied_result(dock).coefficients, dock.fits.coefficients)


def test_curves_are_separate_in_a_layer_and_on_each_slice(viewer):
    dock = picking_dock(viewer, np.zeros((3, 200, 200)))
    dock.kind.value = "circle"
    circles = [(0, (60, 60), 40), (0, (140, 140), 30), (2, (100, 100), 50)]
    for number, (index, center, radius) in enumerate(circles):
        viewer.dims.set_current_step(0, index)
        if number == 1:
            press(dock, dock.new_button)
        assert "Click 3 more points" in dock.status.text()
        for place in on_ellipse(center, radius, radius, 0, np.arange(4) * 1.5):
            click(viewer, place)
        wait(dock)
    table = layer(viewer, "centres").features
    assert table[["frame", "curve"]].to_numpy().tolist() == [[0, 1], [0, 2], [2, 2]]
    assert table["radius"].tolist() == pytest.approx([40, 30, 50], abs=0.5)
    assert layer(viewer, "centres").data[:, 0].tolist() == [0, 0, 2]
    dock.panel.table.selectRow(1)
    assert viewer.dims.current_step[0] == 0
    assert dock.panel.row == 1


def test_snap_turns_rough_clicks_into_a_measurement(viewer):
    truth = samples.truth("parabolic_edge")
    viewer.open_sample("napari-conicfit", "parabolic_edge")
    dock = open_dock(viewer, "Fit points")
    viewer.reset_view()
    dock.kind.value = "parabola"
    press(dock, dock.pick_button)
    for place in truth["near"]:
        click(viewer, place)
    clicks = dock.source.value.data.copy()
    dock.display.points.value = True
    press(dock, dock.snap)
    vertex = dock.fits[0].vertex
    assert (vertex.std < 0.1).all()
    assert (abs(vertex.value - truth["curves"][0]["vertex"]) < 4 * vertex.std).all()
    assert len(layer(viewer, "edge points").data) > 20
    assert np.array_equal(dock.source.value.data, clicks)
    assert np.array_equal(copied_result(dock).coefficients, dock.fits.coefficients)


def test_shapes_are_fitted_and_snapped_in_the_images_own_pixels(viewer):
    viewer.add_image(samples.image("beads"), scale=(0.5, 0.5), translate=(10, 20), units="µm")
    centers = np.array([bead["center"] for bead in BEADS[:2]]) / 2 + (10, 20)
    shapes = viewer.add_shapes(units="µm")
    shapes.add_ellipses(np.array([centers[0] + 0.5, [BEADS[0]["semi_major"] / 2] * 2]))
    shapes.add_polygons(on_ellipse(**BEADS[1], t=np.arange(6)) / 2 + (10.4, 20))
    dock = open_dock(viewer, "Fit points")
    wait(dock)
    assert dock.fits.center.value - centers == pytest.approx(
        np.array([[0.5, 0.5], [0.4, 0]]), abs=1e-3
    )
    press(dock, dock.snap)
    assert dock.fits.center.value == pytest.approx(centers, abs=0.04)


def test_a_users_layer_may_have_its_own_units_axes_and_curve_names(viewer):
    viewer.add_image(np.zeros((2, 3, 99, 99)), scale=(1, 1, 0.5, 0.5), units=("s", *["µm"] * 3))
    nanometres = on_ellipse((25_000, 20_000), 9000, 6000, 0, np.arange(7))
    points = viewer.add_points(nanometres, units="nm", features={"curve": ["=A1"] * 7})
    dock = open_dock(viewer, "Fit points")
    viewer.dims.current_step = (1, 2, 0, 0)
    wait(dock)
    assert layer(viewer, "centres").data[0] == pytest.approx([1, 2, 50, 40])
    assert (dock.fits.unit, dock.fits.semi_major.value[0]) == ("µm", pytest.approx(9))
    press(dock, dock.new_button)
    points.add(nanometres / 2)
    wait(dock)
    assert dock.fits.curve.tolist() == ["=A1", "1"]
    dock.export.table_button.native.click()
    assert "'=A1" in QApplication.clipboard().text()


def test_problems_are_sentences_and_pass(viewer):
    points = viewer.add_points(np.arange(12.0).reshape(6, 2))
    dock = open_dock(viewer, "Fit points")
    wait(dock)
    assert "collinear" in dock.status.text()
    dock.sigma.value = "wide"
    points.data = on_ellipse((0, 0), 5, 3, 0, np.arange(5))
    assert "must be a positive number" in dock.status.text()
    dock.sigma.value = "0,1"
    dock.sigma.native.editingFinished.emit()
    wait(dock)
    assert (dock.fits[0].sigma, dock.fits[0].dof) == (0.1, np.inf)
    press(dock, dock.snap)
    assert "choose an image" in dock.status.text()


def test_picks_follow_their_image_when_it_is_calibrated(viewer):
    dock = picking_dock(viewer, np.zeros((100, 100)))
    dock.source.value.add(on_ellipse((50, 50), 30, 20, 0, np.arange(6)))
    wait(dock)
    image = viewer.layers["image"]
    image.scale, image.units = (0.1, 0.1), "mm"
    wait(dock)
    assert (dock.fits.unit, dock.fits.semi_major.value[0]) == ("mm", pytest.approx(3))
    assert all(list(each.scale) == [0.1, 0.1] for each in viewer.layers)


# napari's own thumbnail of a Points layer casts its NaN.
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast::napari.layers.points.points")
def test_what_is_known_spares_points_and_missing_ones_are_counted(viewer):
    x = np.array([20.0, 50, 90])
    points = viewer.add_points(np.column_stack([100 - (x - 45) ** 2 / 40, x]))
    dock = open_dock(viewer, "Fit points")
    dock.kind.value = "parabola"
    press(dock, dock.known.upright)
    assert dock.fits.vertex.value[0] == pytest.approx([100, 45])
    assert_script_agrees(dock)

    dock.kind.value = "ellipse"
    noise = np.random.default_rng(0).normal(0, 0.1, (9, 2))
    for angle in (0, np.pi / 2):
        points.data = on_ellipse((50, 60), 30, 20, angle, np.arange(9) / 2) + noise
        wait(dock)
        assert abs(dock.fits.angle.value[0]) == pytest.approx(angle)
        assert not dock.fits.doubtful.any()
    press(dock, dock.known.upright)

    arc = on_ellipse((50, 60), 30, 30, 0, np.arange(9) / 10) + noise
    points.data = np.vstack([arc, [np.nan, np.nan]])
    type_in(dock, dock.known.radius, "30")
    assert (dock.fits[0].kind, dock.fits[0].radius.value) == ("circle", pytest.approx(30))
    assert "1 NaN omitted" in dock.panel.readout.toPlainText()
    assert_script_agrees(dock)
    dock.known.radius.value = ""
    type_in(dock, dock.known.center, "60, 50")
    assert dock.fits.center.value[0] == pytest.approx([50, 60])


def test_a_baseline_gives_the_contact_angles(viewer):
    dock = picking_dock(viewer, np.zeros((200, 200)), scale=(2, 2))
    dock.kind.value = "circle"
    cap = on_ellipse((140, 100), 60, 60, np.pi, np.linspace(-1, 1, 9))
    dock.source.value.add(cap + np.random.default_rng(0).normal(0, 0.1, cap.shape))
    wait(dock)
    press(dock, dock.baseline.draw_button)
    drag(viewer, (220, 40), (220, 360))
    angles = re.findall(r"([\d.]+) ± [\d.]+°", dock.panel.readout.toPlainText())
    assert list(map(float, angles)) == pytest.approx([60, 60], abs=1)
    assert ".with_baseline(" in copied_script(dock)
    assert_script_agrees(dock)


def test_snap_follows_the_middle_of_a_bright_line(viewer):
    radius = np.hypot(*(np.indices((100, 100)) - 50))
    noise = np.random.default_rng(0).normal(0, 0.02, radius.shape)
    dock = picking_dock(viewer, np.exp(-((radius - 30) ** 2) / 4) + noise)
    dock.source.value.add(on_ellipse((50, 50), 31, 31, 0, np.arange(6)))
    press(dock, dock.snap)
    assert dock.fits[0].semi_major.value == pytest.approx(30, abs=0.1)
    assert "middle" in dock.panel.readout.toPlainText()
