"""Compiling in the background from the moment that the first dock opens, and saying so."""

import logging
import threading
import time

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel

from ....fitting.warm_up import compile_all

_QUIET_FOR = 1.5  # Seconds. Loading from the cache takes less, and is not worth a word.


def _compile(points_first: bool) -> None:
    try:
        if points_first:
            compile_all(images=False)
        compile_all()
    except Exception:  # The user's own fit will meet the same problem, and say what it is.
        logging.getLogger(__name__).debug("Compiling ahead failed.", exc_info=True)


class CompilingNotice(QLabel):
    """Every dock has one, and they share the process's one compiling thread."""

    _thread: threading.Thread | None = None
    _started = 0.0

    def __init__(self, *, points_first: bool) -> None:
        super().__init__("Compiling in the background, once after installing. You can go on.")
        self.setWordWrap(True)
        self.setStyleSheet("color: #999")
        if CompilingNotice._thread is None:
            thread = threading.Thread(
                None, _compile, "napari-conicfit", [points_first], daemon=True
            )
            CompilingNotice._thread, CompilingNotice._started = thread, time.monotonic()
            thread.start()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._look)
        self._timer.start(200)
        self.hide()

    def _look(self) -> None:
        running = self._thread is not None and self._thread.is_alive()
        self.setVisible(running and time.monotonic() > self._started + _QUIET_FOR)
        if not running:
            self._timer.stop()
