"""The `conicfit` command. Only the parser is imported at first, so that --help is instant."""

import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

from .arguments import parse

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 if anything failed, 2 for misuse, 130 if interrupted."""
    options = parse(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    stoppable = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if stoppable else None
    try:
        from .commands import run

        status = run(options)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("conicfit: Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:  # The disk is full, or the reader, such as `head`, has gone.
        if not isinstance(error, BrokenPipeError):
            print(f"conicfit: Cannot write the output: {error.strerror}.", file=sys.stderr)
        # Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
