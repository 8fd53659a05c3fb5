"""Work that runs off the interface's thread, with a progress bar and a Cancel button."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from ..core import progress
from ..core.errors import FitError

PATIENCE = 0.4  # Seconds.
_PERCENT = 100


class Cancelled(Exception):
    """Ends a cancelled job."""


def sentence(error: Exception) -> str:
    """An error as the dock shows it. The traceback of an unforeseen one goes to the log."""
    if isinstance(error, FitError):
        return str(error)
    logging.getLogger(__name__).debug("The dock's work failed.", exc_info=error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try a smaller image."
    return f"That did not work: {error or type(error).__name__}"


class Job(threading.Thread):
    """One piece of work. It touches no widget and no layer; the bar polls it."""

    def __init__(self, work: Callable[["Job"], Any], finish: Callable[[Any], None]) -> None:
        super().__init__(daemon=True, name="napari-conicfit")
        self.work, self.finish = work, finish
        self.cancelled = False
        self.steps = self.done = 0
        self.format = "%p%"
        self.shown_from = 0.0
        self.result: Any = None
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            with progress.listening(self._heard):
                self.result = self.work(self)
        except Cancelled:
            pass
        except Exception as error:
            self.error = error

    def report(self, done: int, steps: int) -> None:
        """Note how many slices are done, and stop here if the job has been cancelled."""
        self.check()
        self.done, self.steps, self.format = done, steps, "%v of %m"

    def check(self, fraction: float = 0.0) -> None:
        """Stop here if the job has been cancelled. As a listener, this ignores the progress."""
        if self.cancelled:
            raise Cancelled

    def _heard(self, fraction: float) -> None:
        self.check()
        self.done, self.steps, self.format = int(_PERCENT * fraction), _PERCENT, "%p%"


class WorkBar(QWidget):
    """Runs one job at a time, and shows itself only while it does.

    A cancelled job ends at its next report of progress. The dock is free at once.
    """

    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say = say
        self._running: Job | None = None
        self._waiting: list[Job] = []
        self._timer = QTimer(self)
        self._timer.setInterval(15)
        self._timer.timeout.connect(self._poll)
        self.progress = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop, and keep the last result.")
        self.cancel_button.clicked.connect(self._cancel_clicked)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.progress, 1)
        row.addWidget(self.cancel_button)
        self.hide()

    @property
    def busy(self) -> bool:
        return self._running is not None

    def start(
        self, work: Callable[[Job], Any], finish: Callable[[Any], None], *, patient: bool = False
    ) -> None:
        """Run `work` in a thread, then `finish` with its result. It supersedes any earlier job.

        A `patient` job lets the running one finish, as a drag would otherwise never show a result,
        and shows the bar only if it takes long.
        """
        self._waiting = []
        if self._running is not None and not patient:
            self._running.cancelled = True
        self.queue(work, finish, patient=patient)

    def queue(
        self, work: Callable[[Job], Any], finish: Callable[[Any], None], *, patient: bool = True
    ) -> None:
        """As `start`, but after the jobs that are under way or waiting."""
        self._waiting.append(Job(work, finish))
        self._waiting[-1].shown_from = time.monotonic() + PATIENCE * patient
        if self._running is None:
            self._start_waiting()

    def cancel(self) -> None:
        if self._running is not None:
            self._running.cancelled = True
        self._waiting = []
        self._start_waiting()

    def _cancel_clicked(self) -> None:
        self.cancel()
        self._say("Cancelled.")

    def _start_waiting(self) -> None:
        self._running = self._waiting.pop(0) if self._waiting else None
        self.setVisible(self._running is not None and time.monotonic() >= self._running.shown_from)
        if self._running is None:
            self._timer.stop()
            return
        self.progress.setRange(0, 0)
        self._running.start()
        self._timer.start()

    def _poll(self) -> None:
        job = self._running
        if job is None:
            return
        if job.is_alive():
            self.setVisible(time.monotonic() >= job.shown_from)
            self.progress.setFormat(job.format)
            self.progress.setMaximum(job.steps)
            self.progress.setValue(job.done)
            return
        self._start_waiting()
        if job.cancelled:
            return
        try:
            if job.error is not None:
                raise job.error
            job.finish(job.result)
        except Exception as error:
            self._say(sentence(error))
