"""A real napari window for each test. With no display these tests fail; they are never skipped."""

import logging
import os
import sys
import threading

import pytest


@pytest.fixture(scope="session", autouse=True)
def _display():
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        pytest.fail("These tests need a display. Run `make test`, or `xvfb-run -a pytest`.")


@pytest.fixture
def viewer(qtbot, caplog):
    """pytest-qt fails a test on a traceback in a slot; this, on an error that a dock hid."""
    import napari

    caplog.set_level(logging.DEBUG, "napari_conicfit")
    napari.settings.get_settings().application.save_window_geometry = False
    viewer = napari.Viewer()
    viewer.window.resize(1150, 720)
    yield viewer
    viewer.close()
    for thread in threading.enumerate():
        if thread.name == "napari-conicfit":
            thread.join()
    hidden = [r.exc_info[1] for r in caplog.get_records("call") if r.name.startswith("napari_con")]
    assert not hidden
