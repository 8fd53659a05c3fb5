"""Where dask tasks run: on the cluster if there is a client, and on local threads if not."""

import sys
from concurrent.futures import CancelledError, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

import dask
from dask.system import CPU_COUNT

from ...core.errors import FitError


class Workers:
    """Runs a few tasks at a time, so that memory does not grow with the number of frames."""

    def __init__(self) -> None:
        self._client = _client()
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._running: dict[Any, Any] = {}
        if self._client is None:
            serial = dask.config.get("scheduler", None) in (
                "sync",
                "synchronous",
                "single-threaded",
            )
            threads = 1 if serial else dask.config.get("num_workers", None) or CPU_COUNT
            self._pool = ThreadPoolExecutor(threads, thread_name_prefix="conicfit")
        else:
            threads = max(sum(self._client.nthreads().values()), 1)
        self._capacity = 2 * threads + 2  # A worker's next task is there before it asks.

    def __len__(self) -> int:
        return len(self._running)

    @property
    def has_room(self) -> bool:
        return len(self) < self._capacity

    def start(self, task: Any, ticket: Any) -> None:
        if self._client is None:
            future = self._pool.submit(task.compute, scheduler="sync")
        else:
            future = self._client.compute(task)
        self._running[future] = ticket
        future.add_done_callback(self._done.put)

    def finished(self, timeout: float) -> tuple[Any, Any] | None:
        """The ticket of a task that has ended, with its result or its error; None if none has."""
        try:
            future = self._done.get(timeout=timeout)
        except Empty:
            self._check_cluster(False)
            return None
        ticket = self._running.pop(future)
        try:
            return ticket, future.result()
        except (Exception, CancelledError) as error:
            self._check_cluster(isinstance(error, CancelledError))
            return ticket, error

    def _check_cluster(self, cancelled: bool) -> None:
        if self._client is not None and (cancelled or self._client.status != "running"):
            raise FitError("The connection to the dask scheduler was lost.")

    def close(self) -> None:
        """Drop the tasks that have not started, without waiting for those that have."""
        if self._client is None:
            self._pool.shutdown(wait=False, cancel_futures=True)
        else:
            for future in self._running:
                future.release()


def _client() -> Any:
    """The client that dask would use now. Nobody has one without having imported distributed."""
    if "distributed" not in sys.modules:
        return None
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if isinstance(client, sys.modules["distributed"].Client) else None
