"""What every dock owes the viewer: no freezing, no tracebacks, nothing left behind."""

import threading

import numpy as np
import pytest
from qtpy import QtWidgets

import napari_conicfit as cf
from napari_conicfit import samples
from napari_conicfit.viewer.docks.widgets import warm_up
from napari_conicfit.viewer.state.jobs import Job
from tests.viewer.driving import layer, look, on_ellipse, open_dock, press, wait

TITLES = ["Fit image", "Fit points", "Fit rings"]
WHOLES = QtWidgets.QAbstractSpinBox | QtWidgets.QTableView | QtWidgets.QTabBar
PAIR = samples.image("beads")[:96, :170]


@pytest.fixture
def gate(monkeypatch):
    """Holds `fit_image` back until it is set, and counts the calls that start."""
    gate, fit_image = threading.Event(), cf.fit_image
    gate.calls = 0

    def held(*args, **options):
        assert threading.current_thread() is not threading.main_thread()
        gate.calls += 1
        gate.wait(60)
        return fit_image(*args, **options)

    monkeypatch.setattr(cf, "fit_image", held)
    yield gate
    gate.set()


def finish(gate, dock):
    gate.set()
    for thread in threading.enumerate():
        if thread.name == "napari-conicfit":
            thread.join()
    wait(dock)


@pytest.mark.parametrize("interruption", ["cancel", "delete", "close"])
def test_a_fit_can_be_interrupted(viewer, gate, qtbot, interruption):
    image = viewer.add_image(PAIR, name="pair")
    dock = open_dock(viewer, "Fit image")
    dock.fit_button.native.click()
    qtbot.waitUntil(lambda: gate.calls == 1)
    assert dock.work.progress.isVisible()
    if interruption == "cancel":
        dock.work.cancel_button.click()
        assert dock.status.text() == "Cancelled."
    elif interruption == "delete":
        viewer.layers.remove(image)
        assert "“pair” was removed" in dock.status.text()
    else:
        viewer.window.remove_dock_widget(dock.native)
    assert not dock.busy
    finish(gate, dock)
    assert dock.fits is None
    assert list(viewer.layers) == [image] * (interruption != "delete")


def test_cancel_stops_one_images_fit_which_shows_its_progress(viewer, qtbot, monkeypatch):
    reports, resumed = [], threading.Event()

    def heard(job, fraction, listen=Job._heard):
        reports.append(fraction)
        listen(job, fraction)
        if 0.1 < fraction < 0.9:
            resumed.wait(60)

    monkeypatch.setattr(Job, "_heard", heard)
    viewer.add_image(PAIR)
    dock = open_dock(viewer, "Fit image")
    visible = [w for w in dock.native.findChildren(QtWidgets.QAbstractButton) if w.isVisible()]
    assert [w.text() for w in visible if not w.isCheckable()] == ["Fit image"]
    dock.fit_button.native.click()
    qtbot.waitUntil(lambda: 10 <= dock.work.progress.value() < 90, timeout=200_000)
    dock.work.cancel_button.click()
    count = len(reports)
    finish(resumed, dock)
    assert len(reports) <= count + 1
    assert reports == sorted(reports)


def test_a_dock_says_that_it_is_compiling(viewer, qtbot, monkeypatch):
    done = threading.Event()
    monkeypatch.setattr(warm_up.CompilingNotice, "_thread", None)
    monkeypatch.setattr(warm_up, "compile_all", lambda: done.wait(60))
    dock = open_dock(viewer, "Fit image")
    qtbot.waitUntil(dock.compiling.isVisible)
    done.set()
    qtbot.waitUntil(dock.compiling.isHidden)


def test_cancel_stops_a_stack_early(viewer, gate, qtbot):
    viewer.add_image(np.broadcast_to(PAIR, (400, *PAIR.shape)))
    dock = open_dock(viewer, "Fit image")
    dock.slices.value = "all"
    dock.fit_button.native.click()
    qtbot.waitUntil(lambda: dock.work.progress.maximum() == 400, timeout=30_000)
    dock.work.cancel_button.click()
    finish(gate, dock)
    assert gate.calls < 100


def callback_count(viewer, layers):
    groups = [viewer.layers.events, viewer.dims.events, viewer.scene.camera.events]
    groups += [each.events for each in layers]
    count = sum(len(emitter.callbacks) for group in groups for emitter in group.emitters.values())
    count += sum(len(each.mouse_move_callbacks) for each in layers)
    return count + len(viewer.keymap) + len(viewer.mouse_drag_callbacks)


def test_closing_leaves_no_callback(viewer):
    image = viewer.add_image(PAIR)
    points = viewer.add_points(on_ellipse((50, 50), 30, 20, 0, np.arange(7)))
    for title in TITLES:
        before = callback_count(viewer, [image, points])
        dock = open_dock(viewer, title)
        dock.fit()
        wait(dock)
        assert callback_count(viewer, [image, points]) > before
        viewer.window.remove_dock_widget(dock.native)
        assert callback_count(viewer, [image, points]) == before


def test_docks_are_small_and_explain_each_control(viewer):
    viewer.add_image(np.zeros((2, 30, 30, 3), np.uint8), name="a long name " * 20, rgb=True)
    viewer.add_image(np.stack([np.dstack([PAIR] * 3)] * 2), rgb=True)
    viewer.add_labels(np.zeros(PAIR.shape, int))
    viewer.add_shapes()
    controls = QtWidgets.QAbstractButton | QtWidgets.QComboBox | QtWidgets.QLineEdit
    for title in TITLES:
        dock = open_dock(viewer, title)
        dock.fit()
        wait(dock)
        assert not dock.more_options.content.isVisible()
        press(dock, dock.more_options.button)
        assert dock.more_options.content.isVisible()
        size = dock.native.minimumSizeHint()
        assert size.width() <= 400
        assert size.height() <= 690  # What napari leaves of a window 768 high.
        for widget in dock.native.findChildren(QtWidgets.QWidget):
            inner = isinstance(widget.parent(), WHOLES)
            assert inner or not isinstance(widget, controls) or widget.toolTip(), widget
        viewer.window.remove_dock_widget(dock.native)


def test_layer_choices_follow_the_list(viewer):
    dock = open_dock(viewer, "Fit image")
    press(dock, dock.fit_button)
    assert "Open an image" in dock.status.text()
    labels = viewer.add_labels(PAIR.astype(np.int32))
    assert "Convert to Image" in dock.status.text()
    viewer.layers.remove(labels)
    first, second = viewer.add_image(PAIR, name="one"), viewer.add_image(PAIR, name="two")
    dock.image.value = second
    second.name, first.name = "three", "two"
    combo = dock.image.native
    assert [combo.itemText(i) for i in range(combo.count())] == ["two", "three"]
    assert dock.image.value is second
    press(dock, dock.fit_button)
    viewer.layers.remove(layer(viewer, "curves"))
    viewer.layers.remove(second)
    assert dock.image.choices == (first,)
    dock.panel.table.selectRow(1)
    assert dock.panel.row == 1


def test_3d_view_gives_a_sentence(viewer):
    viewer.add_image(np.stack([PAIR] * 3))
    viewer.add_points(np.insert(on_ellipse((50, 50), 30, 20, 0, np.arange(7)), 0, 1, axis=1))
    docks = [open_dock(viewer, title) for title in TITLES[:2]]
    for ndisplay in (2, 3, 2):
        viewer.dims.ndisplay = ndisplay
        docks[0].fit()
        for dock in docks:
            wait(dock)
            assert ("2-D view" in dock.status.text()) == (ndisplay == 3)
        if ndisplay == 3:
            assert look(viewer).any()
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    wait(docks[1])
    assert not viewer.layers
