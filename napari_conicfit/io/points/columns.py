"""From rows of cells to named columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.compiled import Floats
from ...core.errors import FitError
from .cells import Cells, Row
from .headings import CURVE_NAMES, coordinate_columns, error_columns, split_heading
from .numbers import is_missing, is_number, parse_numbers


@dataclass(frozen=True)
class Columns:
    """A table below its header. Every row has a cell for each name."""

    header: list[str]
    names: list[str]
    units: list[str]
    above: list[str]
    """The row over the header, in which WebPlotDigitizer names its datasets."""
    rows: list[Row]
    delimiter: str
    blocks: list[str]
    """For each row, the title or the number of the block that it is in, if the header repeats."""
    lead: str = ""
    """The first two characters of the header's line."""

    @property
    def measured(self) -> list[int]:
        """The columns of coordinates and their errors."""
        xs, ys = coordinate_columns(self.names)
        return xs + ys + error_columns(self.names)

    def text(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.rows]

    def numbers(self, *columns: int) -> Floats:
        """An array of (rows, columns), NaN where a cell is empty."""
        cells = [row[column] for _, row in self.rows for column in columns]
        lines = [line for line, _ in self.rows for _ in columns]
        return parse_numbers(cells, lines, self.delimiter).reshape(-1, len(columns))


def list_lines(lines: Sequence[int]) -> str:
    """'line 3', or 'lines 3, 5, … (40 in all)'."""
    more = f", … ({len(lines)} in all)" if len(lines) > 10 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:10]))}{more}"


def find_columns(table: Cells, notes: list[str]) -> Columns:
    at = table.header()
    if at is None:
        return _without_header(table, notes)
    line, header = table.rows[at]
    if _lacks_row_heading(table, at):
        header = ["", *header]
    names, units = (list(part) for part in zip(*map(split_heading, header), strict=True))
    xs, ys = coordinate_columns(names)
    if len(xs) != len(ys):
        raise FitError(f"Line {line}: {len(xs)} columns are named x and {len(ys)} y. Pair them.")
    early = [table.rows[i] for i in table.numeric_rows() if i < at - (len(xs) > 1)]
    if early := [row for row in early if all(map(is_number, filter(None, row[1])))]:
        notes.append(f"Numbers above the header are left out: {list_lines([n for n, _ in early])}.")
    body, blocks = [], []
    for title, rows in _blocks(table.rows, at):
        rows = _aligned(rows, names, table.delimiter)
        while rows and _names_coordinates(rows[0][1], xs, ys):  # TrackMate has three such rows.
            rows = rows[1:]
        if rows and _is_unit_row(rows[0][1], xs + ys):
            below = [split_heading(f"x ({cell.strip('()[]')})")[1] for cell in rows[0][1]]
            units, rows = below, rows[1:]
        body += rows
        blocks += [title] * len(rows)
    above = table.rows[at - 1][1] if at else []
    lead = table.leads.get(line, "")
    return Columns(header, names, units, above, body, table.delimiter, blocks, lead)


def _lacks_row_heading(table: Cells, at: int) -> bool:
    """Whether this is from R's write.table, whose header has no cell over the rows' names."""
    (_, header), *body = table.rows[at:]
    quoted = bool(body) and table.leads.get(body[0][0], "").startswith('"')
    longer = all(len(cells) == len(header) + 1 and cells[-1] for _, cells in body)
    return quoted and longer and table.delimiter in (" ", "\t")


def _blocks(rows: list[Row], at: int) -> list[tuple[str, list[Row]]]:
    """The rows under each repeat of the header. One cell of text just over it is their title."""
    header = [cell.casefold() for cell in rows[at][1]]
    alike = (i for i in range(at, len(rows)) if rows[i][1][-1].casefold() == header[-1])
    starts = [i for i in alike if [cell.casefold() for cell in rows[i][1]] == header]
    titles = [_title(rows[start - 1][1]) if start else "" for start in starts]
    ends = [start - bool(title) for start, title in zip(starts[1:], titles[1:], strict=True)]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [str(number + 1) for number in range(len(starts))]
    spans = zip(titles, starts, [*ends, len(rows)], strict=True)
    return [(title, rows[start + 1 : end]) for title, start, end in spans]


def _title(cells: list[str]) -> str:
    filled = [cell for cell in cells if cell]
    return filled[0].strip("#%: ") if len(filled) == 1 and not is_number(filled[0]) else ""


def _names_coordinates(cells: list[str], xs: list[int], ys: list[int]) -> bool:
    return coordinate_columns([split_heading(cell)[0] for cell in cells]) == (xs, ys)


def _is_unit_row(cells: list[str], columns: list[int]) -> bool:
    """Whether this row gives the same unit under each coordinate, as Origin's files do."""
    unit, *others = {cells[column].strip("()[]") for column in columns}
    return not others and unit.isalpha() and not is_missing(unit) and unit.lower() != "inf"


def _is_remark(cells: list[str], labelled: bool) -> bool:
    """Whether this is a comment, or a rule under a header. A curve may be named '#1'."""
    if cells[0].startswith(("#", "%", "//", "```")):
        named = labelled and sum(map(is_number, cells[1:])) >= 2
        return not (named or re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0]))  # As in #DIV/0!
    return cells[0][:2] in ("", "--", "==", ":-") and not "".join(cells).strip("-=: ")


def _aligned(rows: list[Row], names: list[str], delimiter: str) -> list[Row]:
    """Drop comments, and make sure that no cell has slipped into another column."""
    width = len(names)
    kept = []
    for line, cells in rows:
        if _is_remark(cells, names[0] in CURVE_NAMES):
            continue
        if len(cells) != width:
            if any(cells[width:]) or (delimiter == " " and len(cells) < width):
                hint = " Are its commas also decimal marks?" * ("," in delimiter)
                raise FitError(f"Line {line} has {len(cells)} cells, not {width}.{hint}")
            cells = (cells + [""] * width)[:width]
        kept.append((line, cells))
    return kept


def _without_header(table: Cells, notes: list[str]) -> Columns:
    """Two columns are x and y. More than two are read only if nothing speaks against that."""
    numeric = [i for i in table.numeric_rows() if not _is_remark(table.rows[i][1], False)]
    if not numeric:
        line, cells = table.rows[0] if table.rows else (1, [])
        shown = table.delimiter.join(cells)[:60]
        raise FitError(f"Line {line}: found neither x and y headings nor two numbers in {shown!r}.")
    start = numeric[0]
    filled = [[i for i, cell in enumerate(table.rows[n][1]) if cell] for n in numeric]
    used = max(filled[:20], key=filled.count)
    while start and _is_damaged_point(table.rows[start - 1][1], used):
        start -= 1
    names = [""] * (used[-1] + 1)
    names[used[0]], names[used[1]] = "x", "y"
    rows = _aligned(table.rows[start:], names, table.delimiter)
    columns = Columns(names, names, [""] * len(names), [], rows, table.delimiter, [""] * len(rows))
    line, cells = table.rows[start - 1] if start else (0, [""])
    headed = sum(map(bool, cells)) == len(used) and not _is_remark(cells, False)
    if len(used) > 2 and (headed or len(used) > 3 or _is_not_x(columns, used[0])):
        raise FitError(
            f"Line {line if headed else rows[0][0]}: of these {len(used)} columns, which are x and "
            "y? Name them so in a header row."
        )
    if len(used) > 2:
        notes.append("With no header, the columns are taken as x, y and one that is left out.")
    elif headed:
        first, second = filter(None, cells)
        notes.append(f"Line {line} is taken as a header: {first!r} for x and {second!r} for y.")
    return columns


def _is_damaged_point(cells: list[str], used: list[int]) -> bool:
    """Whether a row over the first whole point is part of the data rather than a title."""
    coordinates = [cells[i] for i in used[:2] if i < len(cells)]
    plausible = all(
        re.match(r"$|[-+.]?\d|[-+]?[Ii]nf$|#[A-Z/0]+[!?]", cell) or is_missing(cell)
        for cell in coordinates
    )
    return len(coordinates) == 2 and plausible and any(coordinates)


def _is_not_x(columns: Columns, column: int) -> bool:
    """Whether a first column looks like row numbers or labels."""
    if not is_number(columns.rows[0][1][column]):
        return True
    steps = np.diff(columns.numbers(column)[:, 0])
    return bool(np.isin(steps, (0, 1)).all())
