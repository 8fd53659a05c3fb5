"""Make the pictures of the docks, from sample and simulated images.

Run ``python -m docs.screenshots``; with no display, under
``xvfb-run -a -s "-screen 0 1600x1000x24"``.
"""

import time
from pathlib import Path

import napari
import numpy as np
from napari.settings import get_settings
from PIL import Image
from qtpy.QtWidgets import QApplication

from tests.imaging.rings.test_instruments import ceria
from tests.imaging.volumes.scenes import three

FOLDER = Path(__file__).parent / "images"


def wait(dock):
    QApplication.processEvents()
    while dock.busy:
        time.sleep(0.02)
        QApplication.processEvents()


def start(sample, title):
    viewer = napari.Viewer()
    viewer.open_sample("napari-conicfit", sample)
    return viewer, opened(viewer, title)


def opened(viewer, title):
    viewer.window.resize(1280, 700)
    _, dock = viewer.window.add_plugin_dock_widget("napari-conicfit", title)
    wait(dock)
    viewer.reset_view()
    return dock


def save(viewer, dock, name):
    wait(dock)
    for _ in range(3):  # Lines take their width from the frame before.
        picture = viewer.screenshot(canvas_only=False, flash=False)
        QApplication.processEvents()
    Image.fromarray(picture[..., :3]).save(FOLDER / f"{name}.png", optimize=True)
    viewer.close()


def objects(sample, name, magnify, row):
    viewer, dock = start(sample, "Fit image")
    dock.display.magnify.value = magnify
    dock.fit()
    wait(dock)
    dock.panel.table.selectRow(row)
    save(viewer, dock, name)


def finished():
    viewer, dock = start("vesicles", "Fit image")
    dock.kind.value = "circle"
    dock.pixel_size.value = "0.125 µm"
    dock.fit()
    wait(dock)
    dock.filters.cut.native.click()
    dock.display.color_by.value = "radius"
    tabs = dock.panel.tabs
    tabs.setCurrentIndex([tabs.tabText(i) for i in range(tabs.count())].index("Summary"))
    save(viewer, dock, "dock-finish")


def points():
    viewer, dock = start("parabolic_edge", "Fit points")
    dock.kind.value = "parabola"
    dock.pick_button.native.click()
    clicks = [[96, 65], [118, 74], [139, 92], [168, 120], [183, 160], [173, 196], [148, 226]]
    dock.source.value.add(np.array([*clicks, [118, 256], [181, 141]], float))
    dock.source.value.selected_data = set()
    save(viewer, dock, "dock-points")


def rings():
    viewer, dock = start("newtons_rings", "Fit rings")
    dock.feature.value = "dark"
    dock.pixel_size.value = "0.01 mm"
    dock.fit()
    save(viewer, dock, "dock-rings")


def fringes():
    y, x = np.mgrid[-1:1:300j, -1:1:300j]
    light = np.exp(-(x * x + y * y) / 2) * (np.hypot(x, y) < 0.92)
    phase = 4 * x + y + 1.4 * y * y + 0.5 * x * x
    viewer = napari.Viewer()
    viewer.add_image(
        np.random.default_rng(0).poisson(light * (30 + 24 * np.cos(2 * np.pi * phase))), name="flat"
    )
    dock = opened(viewer, "Fit rings")
    dock.kind.value, dock.display.magnify.value = "phase", 100
    dock.fit()
    save(viewer, dock, "dock-fringes")


def detector():
    viewer = napari.Viewer()
    viewer.add_image(ceria()[0], name="ceria", scale=(0.2, 0.2), units="mm")
    dock = opened(viewer, "Fit rings")
    dock.concentric.value, dock.pattern.wavelength.value, dock.pattern.d_spacings.value = (
        False,
        "0.5",
        "CeO2",
    )
    dock.fit()
    save(viewer, dock, "dock-detector")


def following():
    viewer = napari.Viewer()
    t, y, x = np.ogrid[:30, :120, :160]
    drop = np.tanh(38 * np.sqrt(1 - t / 40) - np.hypot(y - 60, x - 55 - 1.5 * t))
    viewer.add_image(np.random.default_rng(0).normal(drop, 0.3), name="drop")
    dock = opened(viewer, "Fit image")
    dock.kind.value, dock.slices.value = "circle", "follow"
    dock.fit()
    save(viewer, dock, "dock-follow")


def volume():
    viewer = napari.Viewer()
    viewer.add_image(
        three(ratios=(1.25, 1, 0.85)).counts(),
        name="beads",
        scale=(0.4, 0.2, 0.2),
        units="µm",
        visible=False,
    )
    dock = opened(viewer, "Fit image")
    dock.slices.value = "volume"
    dock.fit()
    wait(dock)
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = (-25, 30, 20)
    save(viewer, dock, "dock-volume")


if __name__ == "__main__":
    get_settings(path=None)  # napari's defaults; the user's own are neither read nor changed.
    objects("coins", "coins", magnify=10, row=0)
    finished()
    points()
    following()
    rings()
    fringes()
    detector()
    volume()
