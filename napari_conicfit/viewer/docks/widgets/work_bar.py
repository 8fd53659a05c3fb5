"""The progress bar of a dock's queue of jobs, with a Cancel button."""

import time
from collections.abc import Callable

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from ...state.jobs import JobQueue


class WorkBar(QWidget):
    """It polls `jobs`, and shows itself only while one runs."""

    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self.jobs, self._say = JobQueue(say, self._update), say
        self._timer = QTimer(self)
        self._timer.setInterval(15)
        self._timer.timeout.connect(self._poll)
        self.progress = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setToolTip("Stop, and keep the last result.")
        self.cancel_button.clicked.connect(self._cancel)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.progress, 1)
        row.addWidget(self.cancel_button)
        self.hide()

    def _cancel(self) -> None:
        self.jobs.cancel()
        self._say("Cancelled.")

    def _poll(self) -> None:
        self.jobs.poll()
        self._update()

    def _update(self) -> None:
        job = self.jobs.running
        self.setVisible(job is not None and time.monotonic() >= job.shown_from)
        if job is None:
            self._timer.stop()
            return
        self.progress.setFormat(job.format)
        self.progress.setRange(0, job.steps)
        self.progress.setValue(job.done)
        if not self._timer.isActive():
            self._timer.start()
