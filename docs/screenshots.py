"""Make the pictures of the docks, from the sample images.

Run ``python docs/screenshots.py``; with no display, under
``xvfb-run -a -s "-screen 0 1600x1000x24"``.
"""

import time
from pathlib import Path

import napari
import numpy as np
from napari.settings import get_settings
from PIL import Image
from qtpy.QtWidgets import QApplication

FOLDER = Path(__file__).parent / "images"


def wait(dock):
    QApplication.processEvents()
    while dock.busy:
        time.sleep(0.02)
        QApplication.processEvents()


def start(sample, title):
    viewer = napari.Viewer()
    viewer.window.resize(1280, 700)
    viewer.open_sample("napari-conicfit", sample)
    _, dock = viewer.window.add_plugin_dock_widget("napari-conicfit", title)
    wait(dock)
    viewer.reset_view()
    return viewer, dock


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


if __name__ == "__main__":
    get_settings(path=None)  # napari's defaults; the user's own are neither read nor changed.
    objects("coins", "coins", magnify=10, row=0)
    objects("beads", "dock-image", magnify=100, row=1)
    finished()
    points()
    rings()
