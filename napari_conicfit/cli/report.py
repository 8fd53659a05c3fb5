"""What the command prints: the table on standard output, and all else on standard error."""

import os
import shutil
import sys
import textwrap
import time
from typing import Any, Self

from ..io.spreadsheet import table_text
from ..io.table import readable_table
from ..results.rows import QUIET_FLAGS, Rows

_GLIMPSE = 20  # Rows shown on a terminal when the whole table went to a file.
_PROBLEMS = 50
_OFTEN_CONSTANT = ("file", "name", "kind", "profile", "unit")  # If so, they go in the heading.


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def say(message: str) -> None:
    erase = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{erase}conicfit: {_printable(message)}", file=sys.stderr)


def say_problems(fits: Rows[Any]) -> None:
    """Name each fit that failed, with its reason, and pass on the result's notes."""
    problems = []
    for fit in fits[~fits.ok]:
        columns, reason = dict(fit._record.columns), fit.flags["failed"]
        file = columns.pop("file", "")
        place = [file, *(f"{key} {value}" for key, value in columns.items())]
        problems.append(
            reason if reason.startswith(f"{file}:") else f"{', '.join(place)}: {reason}"
        )
    for problem in problems[:_PROBLEMS]:
        say(problem)
    if len(problems) > _PROBLEMS:
        say(f"{len(problems) - _PROBLEMS} more fits failed. The table's flags say why.")
    for note in fits.notes:
        say(note)


def print_table(fits: Rows[Any], readable: bool, whole: bool = True) -> None:
    """CSV with every column and digit, or the main columns rounded to their errors."""
    if not readable:
        sys.stdout.write(table_text(fits.to_table()))
        return
    if not fits.ok.any():
        return
    shown = fits if whole else fits[:_GLIMPSE]
    table = readable_table(shown.to_table())
    if len(files := set(table.get("file", ()))) > 1 and len(set(map(os.path.dirname, files))) == 1:
        table["file"] = table["file"].map(os.path.basename)
    table = table.astype(object).fillna("").map(lambda v: _printable(str(v)))
    flags = [
        {n: text for n, text in found.items() if n not in QUIET_FLAGS} for found in shown.flags
    ]
    table["flags"] = [", ".join(names) for names in flags]
    same = [c for c in _OFTEN_CONSTANT if c in table and table[c].nunique() == 1]
    facts = [f"{len(fits)} fit{'s' * (len(fits) != 1)}", *(f"{c}: {table[c][0]}" for c in same)]
    print("; ".join(facts) + "; ± is one standard error")
    table = table.drop(columns=same + ["flags"] * (not any(flags)))
    cells = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(c.ljust(width) for c, width in zip(row, widths, strict=True)).rstrip())
    if len(shown) < len(fits):
        print(f"… and {len(fits) - len(shown)} more")
    width = min(shutil.get_terminal_size().columns, 100)
    for line in _flag_lines(fits):
        print(textwrap.fill(_printable(line), width, subsequent_indent="  "))


def _flag_lines(fits: Rows[Any]) -> list[str]:
    """A warning for each flag that puts errors in doubt, and then a remark for each other one."""
    sentences: dict[str, list[str]] = {}
    for found in fits.flags:
        for name in found.keys() - {"failed"}:
            sentences.setdefault(name, []).append(found[name])
    lines = []
    for name in sorted(sentences, key=lambda name: (name in QUIET_FLAGS, name)):
        texts = sentences[name]
        first = " (the first such row)" * (len(set(texts)) > 1)
        if name not in QUIET_FLAGS:
            lines.append(f"⚠ {name}{first}: {texts[0]}")
        else:
            count = f"{len(texts)} of {len(fits)}"
            lines.append(f"The errors allow for {name} in {count}{first}: {texts[0]}")
    return lines


class ProgressLine:
    """A counter that is redrawn on a terminal, and is a line every few seconds in a log."""

    def __init__(self, things: str) -> None:
        self._things, self._live = things, sys.stderr.isatty()
        self._start = self._last = time.monotonic()
        self._shown = -1

    def __enter__(self) -> Self:
        return self

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        text = f"{done}/{total} {self._things}, {now - self._start:.0f} s"
        if self._live and (now - self._last > 0.1 or self._shown < 0):
            compiling = " (a first run compiles)" * (not done and now - self._start > 3)
            print(f"\r\x1b[K{text}{compiling}", end="", file=sys.stderr, flush=True)
        elif (
            not self._live
            and total > 1
            and done > self._shown
            and (done in (0, total) or now - self._last > 5)
        ):
            say(text)
        else:
            return
        self._last, self._shown = now, done

    def __exit__(self, *_: object) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
