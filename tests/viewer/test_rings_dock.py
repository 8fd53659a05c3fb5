"""The "Fit rings" dock."""

import numpy as np
import pytest

from napari_conicfit import samples
from tests.viewer.driving import click, copied_result, layer, open_dock, press, wait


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
    press(dock, dock.plot_button)
    assert dock.plot_window.isVisible()


def test_a_click_picks_one_of_two_patterns(viewer):
    y, x = np.mgrid[-80:80, -80:80]
    pattern = np.cos(2 * np.pi * (x**2 + y**2) / 900) * np.exp(-((np.hypot(x, y) / 70) ** 8))
    noise = np.random.default_rng(0).normal(0, 0.05, (160, 320))
    viewer.add_image(np.hstack([pattern, pattern]) + noise)
    dock = open_dock(viewer, "Fit rings")
    viewer.reset_view()
    press(dock, dock.click_mode)
    for center in ([80, 240], [80, 80]):
        click(viewer, np.add(center, 3))
        wait(dock)
        assert dock.fits.beam_center.value == pytest.approx(center, abs=0.1)


def test_an_image_with_no_rings_says_so(viewer):
    viewer.add_image(np.random.default_rng(0).normal(size=(100, 100)))
    dock = open_dock(viewer, "Fit rings")
    press(dock, dock.fit_button)
    assert dock.status.text().startswith("No bright rings were found")
    assert "=" not in dock.status.text()  # The advice names controls, not a script's arguments.
    assert len(viewer.layers) == 1
    assert not dock.plot_button.enabled
