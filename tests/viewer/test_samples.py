"""The manifest, and the sample images with their answers."""

import json
import runpy
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManifest

import napari_conicfit as cf
from napari_conicfit import samples

MANIFEST = PluginManifest.from_file(Path(cf.__file__).with_name("napari.yaml"))


def test_docks_are_in_the_measure_menu(viewer):
    from qtpy.QtWidgets import QMenu

    menus = viewer.window.layers_menu.findChildren(QMenu)
    (measure,) = (menu for menu in menus if menu.title() == "Measure")
    actions = {a.text().split(" (")[0]: a for a in measure.actions() if "Conic fit" in a.text()}
    assert sorted(actions) == ["Fit image", "Fit points", "Fit rings"]
    actions["Fit points"].trigger()
    (dock,) = viewer.window.dock_widgets.values()
    assert "Pick points" in dock.status.text()


@pytest.mark.parametrize("sample", MANIFEST.contributions.sample_data, ids=lambda s: s.key)
def test_samples_open_and_say_if_they_are_simulated(sample):
    (image,) = ViewerModel().open_sample("napari-conicfit", sample.key)
    simulated = sample.key not in ("coins", "cell")
    assert ("simulated" in image.name) == ("simulated" in sample.display_name) == simulated
    assert ("truth" in image.metadata) == simulated
    assert image.data.std() > 10


def test_the_script_draws_the_shipped_images(tmp_path):
    folder = samples.path("beads").parent
    runpy.run_path(str(folder / "draw.py"))["main"](tmp_path)
    truth = json.loads((tmp_path / "truth.json").read_text())
    assert len(truth) == 7
    for name in truth:
        assert truth[name] == samples.truth(name)
        drawn = iio.imread(tmp_path / samples.path(name).name).astype(int)
        assert np.abs(drawn - samples.image(name)).max() <= 1


def test_the_partial_arc_holds_its_answer():
    truth = samples.truth("partial_arc")
    (fit,) = cf.fit_image(samples.image("partial_arc"), near=truth["near"])
    assert (abs(fit.center.value - truth["curves"][0]["center"]) < 4 * fit.center.std).all()


def test_the_saddle_holds_its_answer():
    rings = cf.fit_rings(samples.image("hyperbolic_fringes"), "hyperbola")
    assert rings.beam_center.value == pytest.approx(
        samples.truth("hyperbolic_fringes")["center"], abs=0.03
    )
