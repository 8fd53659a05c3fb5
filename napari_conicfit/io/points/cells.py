"""From bytes to rows of cells: the encoding, the delimiter, and where the table starts."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from ...core.errors import FitError
from .headings import coordinate_columns, split_heading
from .numbers import is_missing, is_number

Row = tuple[int, list[str]]  # The line's number, and its cells.

_LOOK_AHEAD = 500  # Rows in which the table must start.
# Commas come last, as they may be decimal marks.
_DELIMITERS = ("\t", ";", "|", ", ", " ", ",")
_WORD = re.compile(r'"[^"]*"|(?:^[#%]\s+)?\S+(?: [(\[][^)\]]{0,20}[)\]])?')
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Cells:
    """The rows of a table that are not empty."""

    rows: list[Row]
    delimiter: str = ""
    leads: dict[int, str] = field(default_factory=dict)
    """The first two characters of each early line, with their quotes and spaces."""

    def header(self) -> int | None:
        """The first row that names x and y."""
        for i, (_, cells) in enumerate(self.rows[:_LOOK_AHEAD]):
            if coordinate_columns([split_heading(cell)[0] for cell in cells])[0]:
                return i
        return None

    def numeric_rows(self) -> list[int]:
        """Those of the first rows that have two or more numbers, and little else."""
        found = []
        for i, (_, cells) in enumerate(self.rows[:_LOOK_AHEAD]):
            numbers = sum(map(is_number, cells))
            if numbers >= 2 and len(cells) - numbers - sum(map(is_missing, cells)) <= 1:
                found.append(i)
        return found

    def holds_points(self) -> bool:
        return self.header() is not None or bool(self.numeric_rows())


def decode(data: bytes, notes: list[str]) -> str:
    """Unicode if it is that, else Windows-1252, in which digits are those of any code page."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise FitError(f"It starts as text in {encoding}, but does not go on so.") from None
        escaped = data.decode(errors="surrogateescape")
        text = escaped.translate(_WINDOWS_1252)
        if re.search("[\udc80-\udcff]{3}", escaped):
            notes.append("Its code page is unknown, so names may be garbled. Save it as UTF-8.")
    text = text.rstrip("\x1a\x00")
    if re.search("[\x00-\x08]", text):
        raise FitError("This is not text, an xlsx workbook or ImageJ ROIs. Is it an image?")
    return text.replace("\ufeff", "").replace("\u200b", "")


def text_rows(text: str) -> Cells:
    """Split by the delimiter that shows a header, or else the most rows of numbers."""

    def merit(delimiter: str) -> tuple[bool, int, bool]:
        try:
            start = Cells(list(islice(_split(text[:1_000_000], delimiter, False), _LOOK_AHEAD)))
        except FitError:
            return False, 0, False
        if (header := start.header()) is None:
            return False, len(start.numeric_rows()), False
        width = len(start.rows[header][1])
        fitting = [cells for _, cells in start.rows[header:] if len(cells) <= width]
        count = sum(sum(map(is_number, cells)) >= 2 for cells in fitting)
        return count > 0, count, True

    delimiter = max(_DELIMITERS, key=merit)
    early = islice(io.StringIO(text[:1_000_000], newline=None), _LOOK_AHEAD)
    leads = {number: line[:2] for number, line in enumerate(early, 1)}
    return Cells(list(_split(text, delimiter, True)), delimiter, leads)


def _split(text: str, delimiter: str, whole: bool) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    if delimiter == " ":
        rows = ([word.strip('"') for word in _WORD.findall(line)] for line in lines)
        yield from _filled(enumerate(rows, 1))
        return
    source = (line.replace(", ", "\t") for line in lines) if delimiter == ", " else lines
    reader = csv.reader(source, delimiter=delimiter.replace(", ", "\t"), skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if whole and reader.line_num > start and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield from _filled([(start, cells)])
            start = reader.line_num + 1
    except csv.Error:
        raise FitError(f"Line {start}: a quotation mark is opened and not closed.") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell that runs over several lines has rows of numbers in it."""
    later = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(sum(map(is_number, line.split(delimiter))) >= 2 for line in later)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        stripped = [cell.strip() for cell in cells]
        if any(stripped):
            yield number, stripped


def sheet_rows(data: bytes) -> dict[str, Cells]:
    """The cells of each sheet that has any, as text; a formula gives its stored value."""
    import openpyxl

    tables = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs declare too few rows.
            rows = [["" if v is None else str(v) for v in row] for row in sheet.values]
            leads = {n: row[0][:2] for n, row in enumerate(rows[:_LOOK_AHEAD], 1) if row}
            tables[sheet.title] = Cells(list(_filled(enumerate(rows, 1))), leads=leads)
        book.close()
    return {title: table for title, table in tables.items() if table.rows}
