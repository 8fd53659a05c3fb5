"""From several images to a comparison, in the real docks."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_conicfit as cf
from tests.experiments import PLACES, two_conditions, vesicles
from tests.io.frames import noise
from tests.io.writers import write_lif
from tests.viewer.driving import (
    LEFT,
    answer_dialog,
    assert_script_agrees,
    canvas,
    click,
    copied_result,
    drag,
    fitted,
    layer,
    on_ellipse,
    open_dock,
    press,
    wait,
)

IMAGE = vesicles(np.random.default_rng(0))


def reopened(viewer, dock, path):
    dock.export.save(path)
    viewer.window.remove_dock_widget(dock.native)
    viewer.open(path, plugin="napari-conicfit")
    QApplication.processEvents()
    (dock,) = viewer.window.dock_widgets.values()
    wait(dock)
    return dock


def test_quick_clicks_each_add_an_object_and_fit_stays_put(viewer):
    viewer.add_image(IMAGE[0])
    dock = open_dock(viewer, "Fit image")
    viewer.reset_view()
    press(dock, dock.more_options.button)
    place = dock.fit_button.native.mapTo(dock.native, QPoint(5, 5))
    press(dock, dock.click_mode)
    for center in PLACES:
        click(viewer, center)
    wait(dock)
    assert dock.fits.center.value == pytest.approx(PLACES, abs=0.1)
    assert dock.native.childAt(place) is dock.fit_button.native
    assert_script_agrees(dock)


def test_each_image_keeps_its_own_result(viewer):
    first = viewer.add_image(IMAGE[0], name="A")
    dock = fitted(viewer)
    press(dock, dock.corrections.delete_button)
    second = viewer.add_image(IMAGE[0, :, :64], name="B")
    assert (dock.image.value, dock.fits) == (second, None)
    press(dock, dock.fit_button)
    assert len(dock.fits) == 1
    dock.image.value = first
    assert dock.fits.number.tolist() == [2, 3]
    assert viewer.layers["A centres"].text.values.tolist() == ["2", "3"]
    assert dock.panel.table.rows.headerData(0, Qt.Orientation.Vertical) == "2"
    press(dock, dock.corrections.undo_button)
    assert len(dock.fits) == 3
    press(dock, dock.scale.bar_button)
    dock.scale.length.value = "1 µm"
    drag(viewer, (5, 5), (5, 9))
    assert "at least 10" in dock.status.text()


def test_intensities_follow_frames_corrections_and_typed_limits(viewer):
    movie = np.array([vesicles(np.random.default_rng(0), excess=e) for e in (50, 200)])
    viewer.add_image(movie, axis_labels="TCYX")
    dock = fitted(viewer, slices="follow", intensities="image")
    assert dock.fits.rim_excess_1 == pytest.approx(np.repeat([50, 200], 3), abs=12)
    assert layer(viewer, "centres").data[:, :2].tolist() == [[0, 0]] * 3 + [[1, 0]] * 3
    press(dock, dock.corrections.delete_button)
    press(dock, dock.click_mode)
    click(viewer, PLACES[0])
    wait(dock)
    assert (dock.fits[-1].track, dock.fits[-1].inside_1) == (0, pytest.approx(50, abs=2))
    dock.filters.choice.setCurrentText("rim_excess_1")
    QTest.keyClicks(dock.filters.other.fields[0], "120,5\r")
    assert dock.fits.frame.tolist() == [1, 1, 1]
    assert_script_agrees(dock)


def test_a_circle_is_drawn_moved_and_resized(viewer):
    viewer.add_image(np.hstack([IMAGE[0], np.random.default_rng(0).poisson(10, (64, 64))]))
    dock = fitted(viewer, kind="circle")
    press(dock, dock.corrections.delete_button)
    press(dock, dock.draw_button)
    for start, end in [((32, 215), (32, 225)), ((32, 225), (32, 232))]:
        drag(viewer, start, end)
        wait(dock)
        assert dock.fits[-1].radius.value == pytest.approx(end[1] - 215, abs=0.5)
        assert "drawn_outline" in dock.fits[-1].flags
    drag(viewer, (32, 215), PLACES[0] + 1)
    wait(dock)
    assert dock.fits[-1].center.value == pytest.approx(PLACES[0], abs=0.1)
    assert (len(dock.fits), dock.fits.doubtful.any()) == (3, False)
    assert_script_agrees(dock)


def test_picks_are_undone_and_come_back_with_their_baseline(viewer, tmp_path):
    viewer.add_image(np.zeros((200, 200)), scale=(2, 2))
    dock = open_dock(viewer, "Fit points")
    viewer.reset_view()
    dock.kind.value = "circle"
    press(dock, dock.pick_button)
    for place in [*on_ellipse((280, 200), 120, 120, np.pi, np.linspace(-1, 1, 5)), (350, 350)]:
        click(viewer, place)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    wait(dock)
    assert len(dock.source.value.data) == len(dock.fits[0].points) == 5
    press(dock, dock.baseline.draw_button)
    drag(viewer, (220, 40), (220, 360))
    table = dock.fits.to_table()
    assert table["contact_angle_left_deg"][0] == pytest.approx(60, abs=1)
    dock = reopened(viewer, dock, tmp_path / "drop.json")
    assert type(dock).__name__ == "FitPoints"
    pd.testing.assert_frame_equal(dock.fits.to_table(), table, rtol=1e-5)


def test_from_a_folder_to_a_comparison_and_back(viewer, tmp_path, monkeypatch):
    folder = two_conditions(tmp_path / "data")
    viewer.open(folder / "control" / "a.tif", plugin="napari")
    dock = fitted(viewer, kind="circle", intensities="image")
    answer_dialog(monkeypatch, folder)
    press(dock, dock.batch.folder_button)
    rows = dock.batch.list
    assert [rows.item(i, 1).text() for i in range(4)] == ["control"] * 2 + ["treated"] * 2
    count = len(viewer.layers)
    press(dock, dock.batch.next_button)
    press(dock, dock.corrections.delete_button)
    QTest.mouseClick(rows.viewport(), LEFT, pos=rows.visualItemRect(rows.item(2, 0)).center())
    press(dock, dock.fit_button)
    assert (dock.image.value.name[0], len(viewer.layers)) == ("a", count)
    rows.item(2, 1).setText("=late")
    whole = dock.everything()
    assert whole.condition.tolist() == ["control"] * 5 + ["=late"] * 3 + ["treated"] * 3
    assert whole.radius.value == pytest.approx([3.2] * 5 + [4] * 6, abs=0.3)
    pd.testing.assert_frame_equal(copied_result(dock).to_table(), whole.to_table())

    press(dock, dock.batch.compare_button)
    dock.plots.window.choice.setCurrentText("rim_excess_1")
    QTest.keyClicks(dock.plots.window.bins_field, "0 30 60\r")
    assert "n = 5 in 2 images" in dock.plots.window.figure.axes[0].get_legend().texts[0].get_text()
    answer_dialog(monkeypatch, tmp_path / "settings.json")
    press(dock, dock.batch.save_button)
    (alone,) = cf.fit_batch([folder / "control" / "a.tif"], settings=tmp_path / "settings.json")
    assert alone.rim_excess_1.tolist() == whole.rim_excess_1[:3].tolist()

    dock = reopened(viewer, dock, tmp_path / "all.json")
    pd.testing.assert_frame_equal(dock.everything().to_table(), whole.to_table())
    press(dock, dock.batch.next_button)
    press(dock, dock.click_mode)
    click(viewer, PLACES[0])
    wait(dock)
    assert len(dock.everything()) == 12
    assert np.isfinite(dock.fits.inside_1).all()
    pd.testing.assert_frame_equal(copied_result(dock).to_table(), dock.everything().to_table())


def test_open_layers_are_a_batch_and_settings_load(viewer, tmp_path, monkeypatch):
    first = viewer.add_image(IMAGE[0], name="A", scale=(2, 2), units="µm")
    second = viewer.add_image(IMAGE[0], name="B", scale=(4, 4), units="µm")
    dock = open_dock(viewer, "Fit image")
    dock.kind.value, dock.largest.value = "circle", "40"
    answer_dialog(monkeypatch, tmp_path / "settings.json")
    press(dock, dock.batch.save_button)
    dock.kind.value, dock.largest.value = "any", "5"
    press(dock, dock.batch.load_button)
    press(dock, dock.batch.layers_button)
    assert (first.visible, second.visible) == (True, False)
    radii = dock.everything().radius.value
    assert radii[3:] == pytest.approx(2 * radii[:3], rel=1e-3)
    pd.testing.assert_frame_equal(copied_result(dock).to_table(), dock.everything().to_table())


def test_a_thick_slice_is_fitted_as_it_is_shown(viewer):
    stack = np.zeros((5, 64, 184))
    stack[1, :, :64], stack[3, :, 64:] = IMAGE[0, :, :64], IMAGE[0, :, 64:]
    image = viewer.add_image(stack, scale=(2, 1, 1), projection_mode="max")
    viewer.dims.set_point(0, 4)
    viewer.dims.thickness = (4, 0, 0)
    assert np.array_equal(image._slice.image.raw, IMAGE[0])
    dock = fitted(viewer)
    assert dock.fits.center.value == pytest.approx(PLACES, abs=0.1)
    assert_script_agrees(dock)


def test_what_a_file_says_reaches_the_dock_only_while_it_holds(viewer, tmp_path):
    about = {"imagej": True, "resolution": (4, 4), "metadata": {"unit": "um", "xorigin": 3}}
    tifffile.imwrite(tmp_path / "a.tif", IMAGE[0], **about)
    (image,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    dock = fitted(viewer)
    assert (dock.pixel_size.value, "origin" in dock.status.text()) == ("0.25 µm", True)
    image.data = image.data[::2, ::2]
    assert dock.pixel_size.value == ""
    image.units = "a.u."
    press(dock, dock.fit_button)
    assert dock.fits.unit == "a.u."


def test_files_open_as_a_stack_and_a_line_scan_costs_no_other_series(viewer, tmp_path):
    write_lif(tmp_path / "a.lif", [(noise(3, 2, 1, 9), 0, 1), (noise(3, 2, 8, 9), 0, 1)])
    (image,) = viewer.open(tmp_path / "a.lif", plugin="napari-conicfit")
    assert image.visible
    (stack,) = viewer.open([tmp_path / "a.lif"] * 2, stack=True, plugin="napari-conicfit")
    assert stack.data.shape == (2, *image.data.shape)
