"""From a result to a figure without leaving napari: correct, filter, scale, plot and convert."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

import napari_conicfit as cf
from napari_conicfit import samples
from tests.viewer.driving import (
    LEFT,
    SHIFT,
    answer_dialog,
    assert_script_agrees,
    canvas,
    click,
    copied_script,
    drag,
    fitted,
    layer,
    look,
    on_screen,
    open_tab,
    press,
    slide,
    type_in,
    wait,
)

CONTROL = Qt.KeyboardModifier.ControlModifier
BEADS = samples.image("beads")[:170, :250]
CENTERS = np.array([samples.truth("beads")["curves"][i]["center"] for i in (0, 1, 2, 4, 5, 6)])


def beads_in(dock):
    """Which bead each row is."""
    offsets = dock.fits.center.value[:, None] - CENTERS
    return np.linalg.norm(offsets, axis=2).argmin(axis=1).tolist()


def test_delete_add_undo_and_come_back_to_it(viewer, tmp_path):
    viewer.add_image(BEADS, name="beads")
    dock = fitted(viewer)
    first, table = dock.fits, dock.panel.table
    click(viewer, CENTERS[1] + 8)
    click(viewer, CENTERS[4], SHIFT)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_Delete)
    assert sorted(beads_in(dock)) == [0, 2, 3, 5]
    assert len(layer(viewer, "centres").data) == table.rows.rowCount() == 4
    row, column = on_screen(viewer, CENTERS[1]).astype(int)
    assert (
        np.ptp(look(viewer)[row - 60 : row + 60, column], axis=1).max() < 10
    )  # Only grey is left.

    press(dock, dock.click_mode)
    assert len(dock.fits) == 4
    for bead in (4, 1):  # The second click does not wait for the first one's fit.
        click(viewer, CENTERS[bead] + 3)
    wait(dock)
    assert beads_in(dock)[4:] == [4, 1]
    assert dock.fits.edited.tolist() == [""] * 4 + ["added"] * 2
    assert table.rows.names[0] == "edited"
    assert_script_agrees(dock)
    press(dock, dock.click_mode)

    table.selectRow(0)
    press(dock, dock.corrections.delete_button)
    centers = layer(viewer, "centres")
    viewer.layers.selection.active, centers.mode = centers, "select"
    drag(viewer, CENTERS[4] - 20, CENTERS[5] + 25)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_Backspace)
    assert not {4, 5} & set(beads_in(dock))
    assert len(centers.data) == len(dock.fits) == 3
    assert_script_agrees(dock)
    dock.export.save(tmp_path / "run.json")
    corrected = dock.fits.to_table()

    for _ in range(4):
        press(dock, dock.corrections.undo_button)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_Z, CONTROL)
    assert dock.fits is first
    assert not dock.corrections.undo_button.enabled
    press(dock, dock.corrections.redo_button)
    assert len(dock.fits) == 4

    viewer.window.remove_dock_widget(dock.native)
    viewer.open(tmp_path / "run.json", plugin="napari-conicfit")
    QApplication.processEvents()
    (dock,) = viewer.window.dock_widgets.values()
    wait(dock)
    pd.testing.assert_frame_equal(dock.fits.to_table(), corrected)
    press(dock, dock.click_mode)
    click(viewer, CENTERS[5])
    wait(dock)
    assert len(viewer.layers["run centres"].data) == len(dock.fits) == 4
    assert "cf.load(" in copied_script(dock)
    assert_script_agrees(dock)


def test_deleting_edge_points_refits_and_an_example_finds_its_like(viewer):
    image = np.hstack([BEADS[:96, :170], 230 - BEADS[:96, :96]])  # The third bead is dark.
    viewer.add_image(image, scale=(2, 2))
    dock = fitted(viewer)
    click(viewer, 2 * CENTERS[1])
    row, editor = dock.panel.row, dock.corrections.edges
    before = dock.fits[row]
    press(dock, editor.toggle)
    assert editor.layer.data == pytest.approx(before.edges.points)
    drag(viewer, 2 * (CENTERS[1] - 28), 2 * (CENTERS[1] + (-8, 28)))
    gone = len(editor.layer.selected_data)
    QTest.keyClick(canvas(viewer), Qt.Key.Key_Backspace)
    after = dock.fits[row]
    assert (
        3
        < gone
        == len(before.edges) - len(after.edges)
        == len(before.edges) - len(editor.layer.data)
    )
    assert (after.edited, after.center.std[0] > before.center.std[0]) == ("changed", True)
    assert_script_agrees(dock)
    editor.layer.remove(range(len(after.edges) - 2))
    assert len(editor.layer.data) == len(dock.fits[row].edges) == len(after.edges)
    assert "points" in dock.status.text()
    press(dock, dock.corrections.undo_button)
    assert len(editor.layer.data) == len(before.edges)
    press(dock, editor.toggle)
    assert editor.layer not in viewer.layers

    assert len(dock.fits) == 3
    press(dock, dock.like_button)
    assert sorted(dock.fits.center.value[:, 1] / 2) == pytest.approx(CENTERS[:2, 1], abs=0.2)
    assert_script_agrees(dock)


def test_filter_scale_summary_and_figure(viewer, tmp_path, monkeypatch):
    viewer.open_sample("napari-conicfit", "vesicles")
    truth = samples.truth("vesicles")
    dock = fitted(viewer, kind="circle")
    everything = dock.fits
    assert len(everything) == 18
    open_tab(dock, "Filter")
    press(dock, dock.filters.cut)
    assert len(dock.fits) == 17
    slide(dock.filters.size.slider, 0, 0.4)
    least, count = dock.filters.size.limits[0], len(dock.fits)
    assert (
        3 < count == ((everything.radius.value >= least) & everything.inside((320, 400))).sum() < 17
    )
    assert len(layer(viewer, "centres").data) == dock.panel.table.rows.rowCount() == count
    press(dock, dock.filters.flagged)
    assert_script_agrees(dock)
    press(dock, dock.filters.flagged)

    open_tab(dock, "Scale")
    pixels = dock.fits.radius.value
    press(dock, dock.scale.bar_button)
    drag(viewer, *truth["scale_bar"]["ends"])
    assert "known length" in dock.status.text()
    dock.scale.percent.value = "1.5"
    error = pytest.approx(np.hypot(0.015, 0.5 * np.sqrt(2) / 80), rel=0.01)  # With the line's own.
    type_in(dock, dock.scale.length, "10 um")
    assert dock.fits.radius.value == pytest.approx(pixels / 8, rel=0.015)
    assert (dock.fits.unit, dock.fits.scale_err) == ("µm", error)
    assert_script_agrees(dock)
    press(dock, dock.scale.object_button)
    assert dock.fits[dock.panel.row].radius.value == pytest.approx(5, rel=1e-4)
    for _ in range(2):
        press(dock, dock.corrections.undo_button)
    assert (dock.fits.unit, dock.pixel_size.value, len(dock.fits)) == ("px", "", count)
    press(dock, dock.corrections.redo_button)

    open_tab(dock, "Summary")
    assert f"{dock.fits.summary().loc['radius', 'median']:.4g}" in dock.summary.text.toPlainText()
    press(dock, dock.summary.histogram_button)
    assert sum(bar.get_height() for bar in dock.plots.window.figure.axes[0].patches) == count
    answer_dialog(monkeypatch, tmp_path / "sizes.pdf")
    dock.plots.window.save_button.click()
    assert (tmp_path / "sizes.pdf").read_bytes().startswith(b"%PDF")
    press(dock, dock.summary.profile_button)
    legend = dock.plots.window.figure.axes[0].get_legend().get_texts()
    assert f"{dock.fits.profile[0]}, n = {count}" in legend[0].get_text()
    press(dock, dock.summary.labels_button)
    assert np.array_equal(viewer.layers[-1].data, dock.fits.to_labels((320, 400)))
    press(dock, dock.summary.shapes_button)
    assert viewer.layers[-1].features["radius"].tolist() == dock.fits.radius.value.tolist()

    dock.display.color_by.value = "radius"
    assert len(set(layer(viewer, "curves").vertex_values)) > 4
    answer_dialog(monkeypatch, tmp_path / "figure.svg")
    press(dock, dock.export.figure_button)
    figure = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    assert all(text in figure for text in (">10 µm<", "radius (µm)", f">{dock.fits.number[-1]}<"))
    dock.export.save(tmp_path / "table.csv")
    assert len(pd.read_csv(tmp_path / "table.csv")) == count

    press(dock, dock.fit_button)  # The scale and its error outlast a new fit.
    assert (dock.fits.unit, dock.fits.scale_err) == ("µm", error)
    assert_script_agrees(dock)


def test_a_stack_is_plotted_against_frame_and_corrected_in_a_frame(viewer):
    viewer.add_image(samples.image("droplets")[:6])
    truth = samples.truth("droplets")["frames"]
    dock = fitted(viewer, kind="circle", slices="follow")
    open_tab(dock, "Summary")
    press(dock, dock.summary.frames_button)
    plot = dock.plots.window.canvas
    plot.draw()
    (ax,) = plot.figure.axes
    assert len(ax.lines) == len(ax.collections) == 2
    x, y = ax.transData.transform((4, truth[4][0]["radius"]))
    QTest.mouseClick(plot, LEFT, pos=QPoint(round(x), round(plot.height() - y)))
    assert viewer.dims.current_step[0] == dock.fits[dock.panel.row].frame == 4
    assert dock.fits[dock.panel.row].center.value == pytest.approx(truth[4][0]["center"], abs=0.2)

    press(dock, dock.corrections.delete_button)
    press(dock, dock.click_mode)
    click(viewer, truth[4][0]["center"])
    wait(dock)
    assert (len(dock.fits), dock.fits[-1].frame, dock.fits[-1].edited) == (12, 4, "added")
    assert sorted(np.bincount(dock.fits.track)) == [6, 6]
    assert_script_agrees(dock)
    press(dock, dock.summary.tracks_button)
    assert viewer.layers[-1].data.shape == (12, 4)
    press(dock, dock.summary.labels_button)
    assert np.array_equal(viewer.layers[-1].data, dock.fits.to_labels((6, 96, 144)))


def test_a_crowd_is_shaded_where_the_user_looks(viewer):
    from napari_conicfit.viewer.plugin.show import present

    t = np.arange(12)[:, None] / 2
    places = 20 * np.argwhere(np.ones((20, 20)))[:, None] + 10
    sets = (
        places
        + 6 * np.hstack([np.cos(t), np.sin(t)])
        + np.random.default_rng(0).normal(0, 0.1, (400, 12, 2))
    )
    dock = present(viewer, np.zeros((400, 400)), cf.fit_conics(sets, "circle"))
    for corner in (10, 390):
        viewer.scene.camera.center = (corner, corner)
        wait(dock)
        distances = np.hypot(*(layer(viewer, "shading").vertices - corner).T)
        assert distances.min() < 1
        assert distances.max() < 300
