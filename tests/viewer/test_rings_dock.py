"""The "Fit rings" dock."""

import numpy as np
import pytest

from napari_conicfit import samples
from tests.imaging.fringes.phases import Fringes
from tests.imaging.rings import patterns
from tests.imaging.rings.test_instruments import ANGLES, D_SPACINGS, ceria
from tests.viewer.driving import (
    answer_dialog,
    assert_script_agrees,
    click,
    copied_result,
    copied_script,
    layer,
    open_dock,
    open_tab,
    press,
    type_in,
    wait,
)


def test_newtons_rings_give_the_centre_the_slope_and_the_plot(viewer):
    truth = samples.truth("newtons_rings")
    viewer.open_sample("napari-conicfit", "newtons_rings")
    dock = open_dock(viewer, "Fit rings")
    viewer.reset_view()
    dock.feature.value = "dark"
    press(dock, dock.fit_button)
    rings, line = dock.fits, dock.fits.order_fit()
    assert len(rings) >= 10
    assert line.slope.value == pytest.approx(truth["slope"], rel=1e-3)
    assert f"{line.slope} px²" in dock.panel.readout.toPlainText()
    assert np.allclose(layer(viewer, "centres").data, truth["center"], atol=0.03)
    assert np.array_equal(copied_result(dock).coefficients, rings.coefficients)

    click(viewer, rings[2].outline()[0][20])
    assert dock.panel.row == 2
    for button, axes in ((dock.pattern.orders_button, 3), (dock.pattern.profile_button, 1)):
        press(dock, button)
        assert dock.plots.window.isVisible()
        assert len(dock.plots.window.figure.axes) == axes


def test_a_click_picks_one_of_two_patterns(viewer):
    y, x = np.mgrid[-80:80, -80:80]
    pattern = np.cos(2 * np.pi * (x**2 + y**2) / 900) * np.exp(-((np.hypot(x, y) / 70) ** 8))
    noise = np.random.default_rng(0).normal(0, 0.05, (160, 320))
    viewer.add_image(np.hstack([pattern, pattern]) + noise)
    dock = open_dock(viewer, "Fit rings")
    viewer.reset_view()
    dock.every_pattern.value = True
    press(dock, dock.fit_button)
    for rings in dock.fits.by_pattern():
        click(viewer, rings[1].outline()[0][20])
        assert f"Pattern {rings.pattern[0]}" in dock.panel.readout.toPlainText()
        assert str(rings.order_fit().slope) in dock.panel.readout.toPlainText()
    assert len(copied_result(dock).by_pattern()) == 2

    press(dock, dock.click_mode)
    for center in ([80, 240], [80, 80]):
        click(viewer, np.add(center, 3))
        wait(dock)
        assert dock.fits.beam_center.value == pytest.approx(center, abs=0.1)


def test_distortion_is_pointed_to_and_fitted(viewer):
    rng = np.random.default_rng(0)
    viewer.add_image(patterns.eyepiece(rng).noisy(0.05, rng))
    dock = open_dock(viewer, "Fit rings")
    press(dock, dock.fit_button)
    assert "“Fit lens distortion”" in dock.panel.readout.toPlainText()
    press(dock, dock.pattern.distortion)
    assert str(dock.fits.order_fit(distortion=True).slope) in dock.panel.readout.toPlainText()
    assert "distortion=True" in copied_script(dock)


def test_a_calibrant_gives_the_distance(viewer):
    rng = np.random.default_rng(0)
    viewer.add_image(patterns.powder(rng, 256, tilt=3, angles=ANGLES, width=0.6).noisy(0.1, rng))
    dock = open_dock(viewer, "Fit rings")
    press(dock, dock.fit_button)
    type_in(dock, dock.pattern.wavelength, "1")
    for text, answer in (
        ("", "give both"),
        ("3.1 or 2.7", "Write d-spacings as"),
        ("salt", "CeO2, LaB6"),
        (", ".join(map(str, D_SPACINGS)), str(dock.fits.detector(1, D_SPACINGS).distance)),
    ):
        type_in(dock, dock.pattern.d_spacings, text)
        assert answer in dock.panel.readout.toPlainText()
    assert "fits.detector(" in copied_script(dock)


def test_an_image_with_no_rings_says_so(viewer):
    viewer.add_image(np.random.default_rng(0).normal(size=(100, 100)))
    dock = open_dock(viewer, "Fit rings")
    press(dock, dock.fit_button)
    assert dock.status.text().startswith("No bright rings were found")
    assert "=" not in dock.status.text()  # The advice names controls, not a script's arguments.
    assert len(viewer.layers) == 1
    assert not dock.pattern.widget.visible


def test_fringes_are_fitted_as_one_phase_and_reopen(viewer, tmp_path):
    pattern = Fringes("bowed", spherical=0.3)
    viewer.add_image(pattern.noisy(np.random.default_rng(0), 0.05))
    dock = open_dock(viewer, "Fit rings")
    viewer.reset_view()
    dock.kind.value = "phase"
    press(dock, dock.fit_button)
    assert "Raise Degree" in dock.panel.readout.toPlainText()
    dock.phase.degree.value = 4
    press(dock, dock.fit_button)
    assert "Z11 spherical" in dock.panel.readout.toPlainText()
    for role in ("curves", "shading"):
        y, x = layer(viewer, role).data[0].round().astype(int).clip(0, 159).T
        assert np.median(np.cos(2 * np.pi * pattern.phase[y, x])) > 0.9
    type_in(dock, dock.pixel_size, "0.1 mm")
    type_in(dock, dock.pattern.wavelength, "0.000633")
    assert str(dock.fits[0].radii_of_curvature(633e-6)) in dock.panel.readout.toPlainText()
    assert_script_agrees(dock)
    press(dock, dock.phase.maps_button)
    assert len(dock.plots.window.figure.axes) == 5

    table = dock.fits.to_table()
    dock.export.save(tmp_path / "phase.json")
    dock.kind.value = "ellipse"
    viewer.open(tmp_path / "phase.json", plugin="napari-conicfit")
    wait(dock)
    assert dock.kind.value == "phase" and dock.fits.to_table().equals(table)


def test_a_stack_of_fringes_is_counted(viewer):
    rng, orders = np.random.default_rng(0), 0.3 * np.arange(1, 6)
    viewer.add_image(np.array([Fringes("bowed", o, 80).noisy(rng, 0.05) for o in orders]))
    dock = open_dock(viewer, "Fit rings")
    dock.kind.value, dock.slices.value = "phase", "follow"
    press(dock, dock.fit_button)
    assert np.allclose(dock.fits.order.value, orders, atol=0.01)
    for title in ("Filter", "Summary", "Display"):
        open_tab(dock, title)
    assert "Curvature 1" in dock.summary.text.toPlainText()
    press(dock, dock.summary.frames_button)
    assert dock.plots.window.figure.axes[0].lines
    press(dock, dock.corrections.delete_button)
    assert len(dock.fits) == 4
    assert_script_agrees(dock)


def test_a_named_calibrant_is_saved_for_pyfai(viewer, tmp_path, monkeypatch):
    viewer.add_image(ceria()[0], scale=(0.2, 0.2), units="mm")
    dock = open_dock(viewer, "Fit rings")
    press(dock, dock.fit_button)
    type_in(dock, dock.pattern.wavelength, "0.5")
    type_in(dock, dock.pattern.d_spacings, "CeO2")
    press(dock, dock.pattern.profile_button)
    dock.plots.window.choice.setCurrentText("d")
    assert dock.plots.window.figure.axes[0].get_xlabel() == "d"
    answer_dialog(monkeypatch, tmp_path / "setup.poni")
    press(dock, dock.pattern.save_button)
    assert "Distance: 0.0598" in (tmp_path / "setup.poni").read_text()
