"""The results table as CSV or xlsx, with text that stays text."""

import io
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from .atomic import replacing
from .limits import FilePath, check_limit

_SHEET_ROWS = 1_048_575
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_table(table: pd.DataFrame, path: FilePath, **sheets: pd.DataFrame) -> None:
    """Write xlsx, TSV or CSV, as the suffix says. Only a workbook holds the further `sheets`."""
    suffix = Path(path).suffix.lower()
    with replacing(path) as file:
        if suffix == ".xlsx":
            file.write(_workbook({"fits": table, **sheets}))
        else:
            text = table_text(table, "\t" if suffix == ".tsv" else ",")
            # Without the byte-order mark, Excel shows µm as Âµm.
            file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace"))


def table_text(table: pd.DataFrame, delimiter: str = ",") -> str:
    """Delimited text with every digit. An apostrophe goes before what would run as a formula.

    >>> print(table_text(pd.DataFrame({"name": ["=1+1", "a"], "x": [-0.5, 2]})), end="")
    name,x
    '=1+1,-0.5
    a,2.0
    """
    table = table.rename(columns=_as_text)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = pd.Series([_as_text(v) for v in table[name]], table.index, object)
    return str(table.to_csv(index=False, sep=delimiter, lineterminator="\n"))


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    formula = _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return ("'" if formula else "") + value.replace("\r", "\n")  # Only \n gets a cell quoted.


def _workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    """Made in memory: a zip that fails in a file fails again, loudly, when it is collected."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    check_limit(
        max(map(len, tables.values())), _SHEET_ROWS, "rows in a sheet", "Write CSV instead."
    )
    book = Workbook(write_only=True)
    sheet: Any = None

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if pd.api.types.is_number(value) and math.isfinite(value):
            return value
        text = str(value).encode(errors="backslashreplace").decode()
        written = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
        written.data_type = "s"
        return written

    data = io.BytesIO()
    try:
        for title, table in tables.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            sheet.append([cell(name) for name in table.columns])
            for row in table.itertuples(index=False):
                sheet.append([cell(value) for value in row])
        book.save(data)
    except Exception as error:  # openpyxl keeps the sheet in a temporary file, by way of lxml.
        for stream in (s for each in book.worksheets for s in (each._rows, each._writer)):
            with suppress(Exception):
                stream.close()
        cause = getattr(error, "strerror", None) or error
        raise OSError(0, f"{cause}, in the folder for temporary files") from None
    return data.getvalue()
