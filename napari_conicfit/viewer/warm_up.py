"""Compiling in the background from the moment that the first dock opens, and saying so."""

import logging
import threading
import time
from functools import cache

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLabel

from ..fitting.warm_up import compile_all

_QUIET_FOR = 1.5  # Seconds. Loading from the cache takes less, and is not worth a word.


def _compile() -> None:
    try:
        compile_all()
    except Exception:  # The user's own fit will meet the same problem, and say what it is.
        logging.getLogger(__name__).debug("Compiling ahead failed.", exc_info=True)


@cache
def _compiler() -> tuple[threading.Thread, float]:
    """The process's one compiling thread, and when it started."""
    thread = threading.Thread(target=_compile, daemon=True, name="napari-conicfit")
    thread.start()
    return thread, time.monotonic()


class CompilingNotice(QLabel):
    def __init__(self) -> None:
        super().__init__("Compiling in the background, once after installing. You can go on.")
        self.setWordWrap(True)
        self.setStyleSheet("color: #999")
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._look)
        self._timer.start(200)
        self._look()

    def _look(self) -> None:
        thread, started = _compiler()
        self.setVisible(thread.is_alive() and time.monotonic() > started + _QUIET_FOR)
        if not thread.is_alive():
            self._timer.stop()
