"""Work that runs off the interface's thread, one job at a time."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from ...core import progress
from ...core.errors import FitError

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
    """One piece of work. It touches no widget and no layer; the queue polls it."""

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


class JobQueue:
    """Its owner calls `poll` while it is `busy`. `changed` is called when a job starts or ends.

    A cancelled job ends at its next report of progress. The queue is free at once.
    """

    def __init__(
        self, say: Callable[[str], None], changed: Callable[[], None] = lambda: None
    ) -> None:
        self._say, self._changed = say, changed
        self.running: Job | None = None
        self._waiting: list[Job | Callable[[], None]] = []
        self._held = False

    @property
    def busy(self) -> bool:
        return self.running is not None

    def start(
        self, work: Callable[[Job], Any], finish: Callable[[Any], None], *, patient: bool = False
    ) -> None:
        """Run `work` in a thread, then `finish` with its result. It supersedes any earlier job.

        A `patient` job lets the running one finish, as a drag would otherwise never show a result,
        and shows the bar only if it takes long.
        """
        self._waiting = []
        if self.running is not None and not patient:
            self.running.cancelled = True
        self.queue(work, finish, patient=patient)

    def queue(
        self, work: Callable[[Job], Any], finish: Callable[[Any], None], *, patient: bool = True
    ) -> None:
        """As `start`, but after the jobs that are under way or waiting."""
        job = Job(work, finish)
        job.shown_from = time.monotonic() + PATIENCE * patient
        self._waiting.append(job)
        self._advance()

    def in_turn(self, action: Callable[[], None]) -> None:
        """Act once all earlier jobs have finished, and so on their results."""
        self._waiting.append(action)
        self._advance()

    def cancel(self) -> None:
        if self.running is not None:
            self.running.cancelled = True
        self.running, self._waiting = None, []
        self._changed()

    def poll(self) -> None:
        job = self.running
        if job is None or job.is_alive():
            return
        self.running = None
        if job.error is not None and not job.cancelled:
            self._say(sentence(job.error))
        elif not job.cancelled:
            self._act(lambda: job.finish(job.result))
        self._advance()

    def _act(self, action: Callable[[], None]) -> None:
        """The jobs that it asks for go before those that were waiting."""
        later, self._waiting, self._held = self._waiting, [], True
        try:
            action()
        except Exception as error:
            self._say(sentence(error))
        finally:
            self._waiting, self._held = self._waiting + later, False

    def _advance(self) -> None:
        while self.running is None and self._waiting and not self._held:
            if isinstance(first := self._waiting.pop(0), Job):
                self.running = first
                first.start()
            else:
                self._act(first)
        self._changed()
