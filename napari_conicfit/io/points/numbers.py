"""Cells as numbers, with one decimal mark for a whole table."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...core.compiled import Floats
from ...core.errors import FitError

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?",
        re.I,
    )
    for mark, other in (".,", ",.")
}


def _tidy(cell: str) -> str:
    """Undo typographic signs, and the marks by which spreadsheets keep a number as text."""
    cell = unicodedata.normalize("NFKC", cell)
    return cell.translate(_SIGNS).removeprefix("=").strip("'\" ")


def is_missing(cell: str) -> bool:
    return _tidy(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    cell = _tidy(cell)
    return not cell.endswith(",") and any(form.fullmatch(cell) for form in _FORMS.values())


def parse_numbers(cells: Sequence[str], lines: Sequence[int], delimiter: str) -> Floats:
    """The value of each cell, or NaN where it is empty. `lines` has each cell's line number."""
    joined = "".join(cells)
    usual = "," if delimiter == ";" and "." not in joined else "."
    try:
        if "_" in joined:  # Python would read 1_2 as twelve.
            raise ValueError
        values = np.array([float(cell.replace(usual, ".") or "nan") for cell in cells])
    except ValueError:
        tidied = ["" if is_missing(cell) else _tidy(cell) for cell in cells]
        mark = _decimal_mark(tidied, lines, delimiter)
        plain = str.maketrans({**dict.fromkeys(",. '", ""), mark: "."})
        values = np.array([float(cell.translate(plain) or "nan") for cell in tidied])
    for i in np.flatnonzero(np.isinf(values)).tolist():
        raise FitError(f"Line {lines[i]}: {cells[i]!r} is not a finite number.")
    return values


def _decimal_mark(cells: Sequence[str], lines: Sequence[int], delimiter: str) -> str:
    """The mark under which every cell is a number. 1,234 and 1.234 are numbers under both."""
    needs: dict[str, int] = {}
    doubtful: dict[str, int] = {}
    grouped = bare = False
    for i, cell in enumerate(cells):
        marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
        if cell and not marks:
            raise FitError(f"Line {lines[i]}: {cell[:40]!r} is not a number. Mend or remove it.")
        if len(marks) == 1:
            needs.setdefault(marks[0], i)
            grouped |= cell.count(",") + cell.count(".") > 1
        elif "," in cell or "." in cell:
            doubtful.setdefault("," if "," in cell else ".", i)
        else:
            bare |= bool(cell)
    seen = needs if grouped else doubtful | needs
    if len(seen) == 2:
        first, second = sorted(seen.values(), key=lambda i: lines[i])
        raise FitError(
            f"Line {lines[second]}: {cells[second]!r} has another decimal mark than "
            f"{cells[first]!r} on line {lines[first]}. Use one, and no thousands separators."
        )
    if "," in doubtful and not needs and bare and delimiter != ";":
        i = doubtful[","]
        raise FitError(
            f"Line {lines[i]}: the comma in {cells[i]!r} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separators."
        )
    return next(iter(seen), ".")
