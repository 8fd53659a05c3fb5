"""Spheres and ellipsoids in the docks."""

import numpy as np

from tests.imaging.volumes.scenes import three
from tests.viewer.driving import (
    answer_dialog,
    assert_script_agrees,
    click,
    fitted,
    layer,
    look,
    open_dock,
    open_tab,
    press,
    type_in,
    wait,
)


def test_a_stack_is_fitted_as_a_volume(viewer, tmp_path, monkeypatch):
    truth = three()
    image = viewer.add_image(truth.counts(), scale=(0.4, 0.2, 0.2), units="µm")
    dock = fitted(viewer, slices="volume", kind="circle", intensities="image")
    assert np.allclose(np.sort(dock.fits.radius.value), (2.2, 2.4, 2.6), atol=0.01)
    assert np.allclose(dock.fits.inside_0, 115, atol=3)
    for z in (8, 12):
        viewer.dims.set_current_step(0, z)
        drawn = layer(viewer, "curves").data[0]
        drawn = drawn[drawn[:, 0] == z] * (2, 1, 1)
        radii = np.linalg.norm(drawn[:, None] - truth.centers, axis=2) - truth.lengths[:, 0]
        assert len(drawn) and abs(radii).min(axis=1).max() < 0.5
    assert not layer(viewer, "surfaces").visible

    center = dock.fits[1].center.value[1:]
    click(viewer, center + 1)
    press(dock, dock.corrections.delete_button)
    press(dock, dock.click_mode)
    click(viewer, center + 0.5)
    wait(dock)
    assert dock.fits.edited.tolist() == ["", "", "added"]
    assert np.allclose(dock.fits[2].center.value[1:], center, atol=0.005)
    dock.filters.size.limits, dock.filters.cut.value = [2.3, None], True
    assert len(dock.fits) == 2
    assert_script_agrees(dock)

    open_tab(dock, "Summary")
    assert "Volume" in dock.summary.text.toPlainText()
    press(dock, dock.summary.labels_button)
    assert len(np.unique(viewer.layers[-1].data)) == 3
    answer_dialog(monkeypatch, tmp_path / "figure.png")
    press(dock, dock.export.figure_button)
    assert (tmp_path / "figure.png").exists()

    table = dock.fits.to_table()
    dock.export.save(tmp_path / "beads.json")
    viewer.layers.selection.active = image
    viewer.open(tmp_path / "beads.json", plugin="napari-conicfit")
    wait(dock)
    assert dock.fits.to_table().equals(table)
    image.visible, viewer.dims.ndisplay = False, 3
    red, _, blue = look(viewer).T
    assert np.mean(red > blue + 40) > 0.02


def test_a_series_of_volumes_takes_a_typed_z_step(viewer):
    truth = three()
    viewer.add_image(np.array([np.roll(truth.counts(t), t, axis=1) for t in range(2)]))
    dock = open_dock(viewer, "Fit image")
    dock.slices.value, dock.pixel_size.value, dock.z_step.value = "volume", "0.1 mm", "0.2"
    press(dock, dock.fit_button)
    assert sorted(dock.fits.track) == [0, 0, 1, 1, 2, 2]
    assert (dock.fits.axis_ratio.value < 1.02).all()
    for button in (dock.summary.tracks_button, dock.summary.labels_button):
        press(dock, button)
    assert viewer.layers[-1].data.shape == (2, 26, 80, 80) and viewer.layers[-1].data[1].any()
    assert_script_agrees(dock)


def test_picks_on_several_slices_give_a_sphere(viewer, tmp_path):
    viewer.add_image(np.zeros((20, 60, 60)), scale=(2, 1, 1))
    dock = open_dock(viewer, "Fit points")
    viewer.reset_view()
    dock.kind.value = "sphere"
    press(dock, dock.pick_button)
    for z in (10, 14):
        viewer.dims.set_current_step(0, z)
        radius = np.sqrt(15**2 - (2 * z - 20) ** 2)
        for turn in np.arange(4) * 1.5 + z:
            click(viewer, 30 + radius * np.array([np.cos(turn), np.sin(turn)]))
        wait(dock)
        assert ("one plane" in dock.status.text()) == (z == 10)
    assert np.allclose(
        [*dock.fits.center.value[0], *dock.fits.radius.value], (20, 30, 30, 15), atol=0.3
    )
    type_in(dock, dock.sigma, "0.1")
    assert_script_agrees(dock)
    table = dock.fits.to_table()
    dock.export.save(tmp_path / "sphere.json")
    viewer.open(tmp_path / "sphere.json", plugin="napari-conicfit")
    wait(dock)
    assert dock.fits.to_table().equals(table)
