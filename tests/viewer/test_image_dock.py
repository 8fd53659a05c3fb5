"""The "Fit image" dock on real layers."""

import dask.array as da
import mrcfile
import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from skimage.measure import label

import napari_conicfit as cf
from napari_conicfit import samples
from napari_conicfit.viewer.docks.actions import shader
from napari_conicfit.viewer.state import history
from tests.viewer.driving import (
    answer_dialog,
    assert_script_agrees,
    click,
    copied_script,
    fitted,
    layer,
    open_dock,
    press,
    type_in,
    wait,
)

IMAGE = samples.image("beads")
BEADS = samples.truth("beads")["curves"]
CENTERS = np.array([bead["center"] for bead in BEADS])
PAIR = IMAGE[:96, :170]  # The first two beads.


def by_x(points):
    return points[np.argsort(points[:, -1])]


def test_coins_table_selection_and_export(viewer, tmp_path, monkeypatch):
    viewer.open_sample("napari-conicfit", "coins")
    dock = fitted(viewer)
    centers, table = layer(viewer, "centres"), dock.panel.table
    assert "24 objects fitted" in dock.status.text()
    pd.testing.assert_frame_equal(centers.features, dock.fits.to_table())
    assert "skimage.data.coins()" in copied_script(dock)
    assert_script_agrees(dock)

    table.sortByColumn(table.rows.names.index("semi_major"), Qt.SortOrder.DescendingOrder)
    table.selectRow(0)
    largest = int(np.argmax(dock.fits.semi_major.value))
    assert set(centers.selected_data) == {largest}
    text = dock.panel.readout.toPlainText()
    assert f"{dock.fits[largest].semi_major} px" in text
    assert "P(ellipse)" not in text
    assert len(viewer.layers) == 4
    assert all(sentence[:30] in text for sentence in dock.fits[largest].flags.values())

    def row_in_table():
        return table.rows.order[table.selectionModel().selectedRows()[0].row()]

    click(viewer, centers.data[7])
    assert (row_in_table(), set(centers.selected_data)) == (7, {7})
    viewer.layers.selection.active, centers.mode = centers, "select"
    click(viewer, centers.data[11])
    assert row_in_table() == dock.panel.row == 11

    dock.export.table_button.native.click()
    assert len(QApplication.clipboard().text().splitlines()) == 25
    answer_dialog(monkeypatch, tmp_path / "t")
    dock.export.save_button.native.click()
    saved = pd.read_csv(tmp_path / "t.csv")
    assert saved["center_x"].tolist() == pytest.approx(centers.data[:, 1])
    dock.export.save(tmp_path / "t.csv" / "under a file.csv")
    assert "under a file.csv" in dock.status.text()
    assert "Saved" not in dock.status.text()


def test_fitting_again_and_display_controls_reuse_the_layers(viewer):
    viewer.add_image(PAIR, name="pair")
    dock = fitted(viewer)
    before, shading = list(viewer.layers), layer(viewer, "shading")
    dock.kind.value = "any"
    press(dock, dock.fit_button)
    fits = dock.fits
    dock.display.magnify.value = 50
    dock.display.levels[2].value = False
    wait(dock)
    assert list(viewer.layers) == before
    assert dock.fits is fits
    assert shading.name == "pair shading (errors ×50)"
    assert set(shading.vertex_values) == {-2, -1, 1, 2}
    assert "P(ellipse)" in dock.panel.readout.toPlainText()
    press(dock, dock.display.points)
    assert len(layer(viewer, "edge points").data) == sum(map(sum, fits.inliers))
    press(dock, dock.display.points)
    assert list(viewer.layers) == before
    dock.display.magnify.value = 1
    press(dock, dock.display.raw_center)
    assert shading.name == "pair shading"
    assert layer(viewer, "raw centres").data == pytest.approx(fits.center.raw)


def test_labels_clicks_and_a_region_choose_the_objects(viewer):
    image = viewer.add_image(IMAGE, scale=(2, 2))
    dock = open_dock(viewer, "Fit image")
    viewer.reset_view()
    press(dock, dock.click_mode)
    for bead in (5, 2, 5):
        click(viewer, 2 * CENTERS[bead] + 5)
        wait(dock)
    assert dock.fits.center.value == pytest.approx(2 * CENTERS[[5, 2]], abs=0.2)
    assert "already" in dock.status.text()
    assert_script_agrees(dock)
    press(dock, dock.click_mode)

    dock.region.value = viewer.add_shapes(np.array([[0, 0], [185, 330]]), shape_type="rectangle")
    press(dock, dock.fit_button)
    assert by_x(dock.fits.center.value) == pytest.approx(2 * CENTERS[:2], abs=0.2)
    assert_script_agrees(dock)
    dock.region.value = None

    parts = label(IMAGE > 120)
    wanted = parts[tuple(CENTERS[6].astype(int))]
    dock.objects.value = labels = viewer.add_labels(np.where(parts == wanted, 40, 0))
    press(dock, dock.fit_button)
    assert "same scale" in dock.status.text()
    labels.scale = image.scale
    press(dock, dock.fit_button)
    assert dock.fits.label.tolist() == [40]
    assert layer(viewer, "centres").data[0] == pytest.approx(CENTERS[6], abs=0.1)
    assert_script_agrees(dock)


def test_results_are_in_the_world_of_a_transformed_rgb_pyramid(viewer):
    rgb = np.dstack([0 * PAIR, PAIR, 0 * PAIR])
    image = viewer.add_image(
        [da.from_array(rgb), da.from_array(rgb[::2, ::2])],
        rgb=True,
        scale=(0.3, 0.2),
        translate=(5, -7),
        rotate=25,
        shear=[0.1],
        affine=[[1, 0.2, 3], [0, 1.1, 4], [0, 0, 1]],
        units="µm",
    )
    dock = fitted(viewer)
    truth = by_x(np.array([image.data_to_world(center) for center in CENTERS[:2]]))
    assert dock.fits.unit == "µm"
    assert by_x(dock.fits.center.value) == pytest.approx(truth, abs=0.03)
    centers = layer(viewer, "centres")
    assert by_x(np.array([centers.data_to_world(c) for c in centers.data])) == pytest.approx(
        truth, abs=0.03
    )
    assert_script_agrees(dock)
    dock.channel.value = 0
    press(dock, dock.fit_button)
    assert len(dock.fits) == len(centers.data) == 0
    assert dock.status.text().endswith(".")


def test_one_slice_or_all_with_rolled_axes(viewer, monkeypatch):
    for module in (history, shader):
        monkeypatch.setattr(module, "MOST_SHADED", 4)
    stack = np.stack([np.roll(PAIR, shift, axis=1) for shift in (0, 2, 4)], axis=1)  # (y, t, x)
    viewer.add_image(da.from_array(stack), scale=(1, 5, 1), translate=(0, 10, 0))
    viewer.dims.order = (1, 2, 0)
    viewer.dims.set_point(1, 20)
    dock = fitted(viewer)
    expected = np.insert(CENTERS[:2] + np.array([0, 4]), 1, 2, axis=1)
    assert by_x(layer(viewer, "centres").data) == pytest.approx(expected, abs=0.1)
    assert_script_agrees(dock)

    dock.slices.value = "follow"
    press(dock, dock.fit_button)
    centers = layer(viewer, "centres")
    assert centers.data[:, 1].tolist() == centers.features["frame"].tolist() == [0, 0, 1, 1, 2, 2]
    assert centers.features.groupby("track")["center_x"].diff().dropna().tolist() == pytest.approx(
        [2] * 4, abs=0.05
    )
    assert_script_agrees(dock)
    for index in (1, 0):  # Too many to shade at once, so the shading follows the slider.
        viewer.dims.set_current_step(1, index)
        wait(dock)
        assert set(layer(viewer, "shading").vertices[:, 1]) == {index}


def test_pixel_size_comes_from_a_tiff_or_from_the_user(viewer, tmp_path):
    path = tmp_path / "pair.tif"
    tifffile.imwrite(path, PAIR, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    (image,) = viewer.open(path, plugin="napari")
    dock = fitted(viewer)
    assert dock.fits.unit == "µm"
    assert by_x(dock.fits.center.value) == pytest.approx(CENTERS[:2] / 4, abs=0.03)
    assert "pair.tif" in copied_script(dock)
    assert_script_agrees(dock)

    image.scale = scale = [3, 3]
    assert "Fit again" in dock.status.text()
    assert list(layer(viewer, "curves").scale) == scale
    press(dock, dock.fit_button)
    assert by_x(dock.fits.center.value) == pytest.approx(CENTERS[:2] * 3, abs=0.3)

    for text, size, unit in [
        ("6.5/40 µm", 0.1625, "µm"),
        ("1e-3", 1e-3, "world units"),
        ("0.05 1/nm", 0.05, "1/nm"),
    ]:
        type_in(dock, dock.pixel_size, text)
        assert by_x(dock.fits.center.value) / size == pytest.approx(CENTERS[:2], abs=0.1)
        assert dock.fits.unit == unit
    type_in(dock, dock.pixel_size, "wide")
    assert "not a pixel size" in dock.status.text()
    dock.pixel_size.value = "2 x 3 n<b>m"
    press(dock, dock.fit_button)
    assert by_x(dock.fits.center.value) == pytest.approx(CENTERS[:2] * (2, 3), abs=0.3)
    assert by_x(layer(viewer, "centres").data) == pytest.approx(CENTERS[:2], abs=0.1)
    assert "n<b>m" in dock.panel.readout.toPlainText()
    assert list(image.scale) == scale


def test_a_segmentation_is_fitted_by_itself(viewer):
    viewer.add_labels(label(PAIR > 115))
    dock = fitted(viewer)
    assert dock.fits.center.value == pytest.approx(
        CENTERS[:2][dock.fits.center.value[:, 1].argsort()], abs=0.15
    )
    assert sorted(dock.fits.label) == [1, 2]
    assert_script_agrees(dock)


def test_the_options_reach_the_fit_and_the_dock_says_what_was_measured(viewer):
    viewer.add_image(samples.image("vesicles")[:85, :165])
    dock = fitted(viewer)
    assert "membrane" in dock.panel.readout.toPlainText()
    QTest.mouseClick(dock.panel.profile, Qt.MouseButton.LeftButton)
    assert dock.plots.window.figure.axes[0].get_ylabel() == "brightness"
    dock.profile.value, dock.outlines.value, dock.gamma.value = "band", "outer", "1,1"
    dock.known.radius.value = "22 ± 3"
    press(dock, dock.fit_button)
    assert set(dock.fits.profile) == {"band"}
    script = copied_script(dock)
    assert all(x in script for x in ("gamma=1.1", "'radius': (22.0, 3.0)", "'outer'", "'circle'"))
    assert_script_agrees(dock)
    dock.known.center.value = "3"
    press(dock, dock.fit_button)
    assert "Write Known centre as" in dock.status.text()


def test_an_instruments_file_opens_with_its_pixel_size(viewer, tmp_path):
    with mrcfile.new(tmp_path / "pair.mrc", PAIR.astype(np.float32)) as file:
        file.voxel_size = 2.5
    (image,) = viewer.open(tmp_path / "pair.mrc", plugin="napari-conicfit")
    assert list(image.scale) == [2.5, 2.5]
    dock = fitted(viewer)
    assert dock.fits.unit == "Å"
    assert by_x(dock.fits.center.value) == pytest.approx(2.5 * CENTERS[:2], abs=0.3)
    assert "cf.read_image(" in copied_script(dock)
    assert_script_agrees(dock)


def test_command_line_view_opens_the_result_in_a_dock(viewer):
    from napari_conicfit.viewer.plugin.show import present

    dock = present(viewer, PAIR, cf.fit_image(PAIR, spacing=0.5, unit="µm"))
    wait(dock)
    assert list(viewer.layers[0].scale) == [0.5, 0.5]
    assert by_x(layer(viewer, "centres").data) == pytest.approx(CENTERS[:2], abs=0.1)
    assert dock.panel.table.rows.rowCount() == 2
