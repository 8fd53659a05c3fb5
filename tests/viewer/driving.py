"""Use a real viewer as a person does: with mouse events on its canvas, and by looking at it."""

import time

import numpy as np
import pandas as pd
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
NO_KEY, SHIFT = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier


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


def send(viewer, kind, world, button, held, keys=NO_KEY):
    row, column = on_screen(viewer, world)
    place = QPointF(round(column), round(row))
    event = QMouseEvent(kind, place, place, button, held, keys)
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


def click(viewer, world, keys=NO_KEY):
    move(viewer, world)
    send(viewer, QEvent.Type.MouseButtonPress, world, LEFT, LEFT, keys)
    send(viewer, QEvent.Type.MouseButtonRelease, world, LEFT, NONE, keys)


def drag(viewer, start, end):
    hold(viewer, start)
    for place in np.linspace(start, end, 3)[1:]:
        move(viewer, place, LEFT)
    release(viewer, end)


def type_in(dock, field, text):
    field.native.selectAll()
    field.native.insert(text)
    QTest.keyClick(field.native, Qt.Key.Key_Return)
    wait(dock)


def open_tab(dock, title):
    bar = dock.panel.tabs.tabBar()
    (index,) = (i for i in range(bar.count()) if bar.tabText(i) == title)
    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(index).center())
    QApplication.processEvents()


def slide(slider, start, end):
    """Drag the handle at one share of a slider's length to another."""
    first, last = (
        QPoint(round(8 + (slider.width() - 16) * x), slider.height() // 2) for x in (start, end)
    )
    QTest.mousePress(slider, LEFT, pos=first)
    QApplication.sendEvent(
        slider, QMouseEvent(QEvent.Type.MouseMove, QPointF(last), QPointF(last), NONE, LEFT, NO_KEY)
    )
    QTest.mouseRelease(slider, LEFT, pos=last)


def answer_dialog(monkeypatch, path):
    monkeypatch.setattr(QFileDialog, "exec", lambda dialog: dialog.selectFile(str(path)) or 1)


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


def assert_script_agrees(dock):
    shown = dock.fits.to_table().drop(columns="curve", errors="ignore")  # A name in the layer.
    pd.testing.assert_frame_equal(copied_result(dock).to_table(), shown, rtol=1e-9)


def fitted(viewer, **controls):
    dock = open_dock(viewer, "Fit image")
    viewer.reset_view()
    for name, value in controls.items():
        getattr(dock, name).value = value
    press(dock, dock.fit_button)
    return dock
