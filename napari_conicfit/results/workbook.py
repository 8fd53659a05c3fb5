"""A result's table as a file. A workbook also gets sheets for the summary and the settings."""

from pathlib import Path

import pandas as pd

from ..io.limits import FilePath
from ..io.saved import Contents
from ..io.settings import settings_rows
from ..io.spreadsheet import write_table
from ..io.table import chosen_columns
from .summary import summarise


def save_table(table: pd.DataFrame, contents: Contents, path: FilePath, columns: str) -> None:
    sheets = {}
    if Path(path).suffix.lower() == ".xlsx":
        fitted = table[table["ok"]]
        if len(fitted) > 1 and fitted["unit"].nunique() == 1:
            by = "condition" if "condition" in table else None
            sheets["summary"] = summarise(fitted, by).reset_index()
        rows = settings_rows(contents.records) + [("note", note) for note in contents.notes]
        sheets["settings"] = pd.DataFrame(rows, columns=["setting", "value"])
    write_table(chosen_columns(table, columns), path, **sheets)
