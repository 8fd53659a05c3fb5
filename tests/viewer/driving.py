"""Use a real viewer as a person does: with mouse events on its canvas, and by looking at it."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


def open_dock(viewer, title):
    dock = viewer.window.add_plugin_dock_widget("napari-conicfit", title)[1]
    QApplication.processEvents()
    return dock


def wait(dock, timeout=240):
    """Run the event loop until the dock is at rest. The first fit may have to compile."""
    deadline = time.monotonic() + timeout
    QApplication.processEvents()
    while dock.busy:
        assert time.monotonic() < deadline, "The dock is still busy."
        time.sleep(0.03)
        QApplication.processEvents()


def press(dock, widget):
    widget.native.click()
    wait(dock)


def canvas(viewer):
    return viewer.window._qt_viewer.canvas.native


def on_screen(viewer, world):
    """The (row, column) on the canvas of a position along the two displayed axes."""
    camera, widget = viewer.scene.camera, canvas(viewer)
    middle = np.array([widget.height(), widget.width()]) / 2
    return (np.asarray(world) - camera.center[-2:]) * camera.zoom + middle


def send(viewer, kind, world, button, held):
    row, column = on_screen(viewer, world)
    place = QPointF(round(column), round(row))
    event = QMouseEvent(kind, place, place, button, held, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(canvas(viewer), event)


def move(viewer, world, held=NONE):
    time.sleep(0.015)  # vispy and napari drop moves that follow one another more closely.
    QApplication.processEvents()
    viewer.window._qt_viewer.canvas.on_draw()  # Tell the layers the zoom, as painting would.
    send(viewer, QEvent.Type.MouseMove, world, NONE, held)


def hold(viewer, world):
    move(viewer, world)
    send(viewer, QEvent.Type.MouseButtonPress, world, LEFT, LEFT)


def release(viewer, world):
    send(viewer, QEvent.Type.MouseButtonRelease, world, LEFT, NONE)


def click(viewer, world):
    hold(viewer, world)
    release(viewer, world)


def look(viewer):
    """The canvas as (rows, columns, RGB). Lines take their width from the frame before."""
    QApplication.processEvents()
    viewer.window._qt_viewer.canvas.on_draw()
    canvas(viewer).setUpdatesEnabled(True)
    picture = viewer.screenshot(canvas_only=True, flash=False)
    canvas(viewer).setUpdatesEnabled(False)
    return picture[..., :3].astype(int)


def layer(viewer, role):
    (found,) = (x for x in viewer.layers if x.metadata.get("napari-conicfit role") == role)
    return found


def on_ellipse(center, semi_major, semi_minor, angle, t):
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return center + np.column_stack([semi_major * np.cos(t), semi_minor * np.sin(t)]) @ axes


def copied_script(dock):
    dock.export.python_button.native.click()
    return QApplication.clipboard().text()


def copied_result(dock):
    """What the script from "Copy as Python" gives."""
    names = {}
    exec(copied_script(dock), names)
    return names["fits"]
