"""The progress of one long fit, for whoever listens, and the listener's way to cancel it.

The steps of a fit call `report` with the share of their own work that is done, and their caller
says with `stage` what share of the whole each step is. With no listener, neither does anything.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Listener = Callable[[float], None]

_listener: ContextVar[Listener] = ContextVar("listener", default=lambda fraction: None)


def report(fraction: float) -> None:
    """Say that this much of the present stage, from 0 to 1, is done. The listener may raise."""
    _listener.get()(fraction)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass this thread's reports to `listener`, which cancels the work by raising."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def stage(start: float, stop: float) -> AbstractContextManager[None]:
    """Count the work in a `with` block as the part from `start` to `stop` of the present stage."""
    outer = _listener.get()
    outer(start)
    return listening(lambda fraction: outer(start + (stop - start) * fraction))
