"""A real napari window for each test. With no display these tests fail; they are never skipped."""

import gc
import logging
import os
import sys
import threading

import pytest

from tests.viewer.driving import canvas


@pytest.fixture(scope="module", autouse=True)
def _default_settings():
    """napari saves its settings at each change; keep the developer's own out of it."""
    from napari import settings

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settings, "_SETTINGS", settings.NapariSettings(config_path=None))
        yield


@pytest.fixture(scope="session", autouse=True)
def _display():
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        pytest.fail("These tests need a display. Run `make test`, or `xvfb-run -a pytest`.")


@pytest.fixture
def viewer(qtbot, caplog):
    """pytest-qt fails a test on a traceback in a slot; this, on an error that a dock hid."""
    import napari

    caplog.set_level(logging.DEBUG, "napari_conicfit")
    gc.freeze()  # Closing a viewer collects garbage; spare it all that is loaded already.
    viewer = napari.Viewer()
    viewer.window.resize(1150, 720)
    canvas(viewer).setUpdatesEnabled(False)  # Software rendering is slow: `look` paints on demand.
    yield viewer
    viewer.close()
    gc.unfreeze()
    for thread in threading.enumerate():
        if thread.name == "napari-conicfit":
            thread.join()
    hidden = [r.exc_info[1] for r in caplog.get_records("call") if r.name.startswith("napari_con")]
    assert not hidden
