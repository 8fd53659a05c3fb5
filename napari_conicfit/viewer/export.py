"""The buttons that take a result out of a dock."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QFileDialog

from ..io.spreadsheet import table_text
from ..results.conic_fits import ConicFits
from .call import Call, script
from .controls import button, row
from .worker import sentence

FORMATS = {
    "Table (*.csv)": ".csv",
    "Excel table (*.xlsx)": ".xlsx",
    "Whole result, to open again (*.json)": ".json",
    "ImageJ ROIs (*.zip)": ".zip",
}


class ExportButtons:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._fits, self._calls, self._name = ConicFits(), list[Call](), ""
        self.save_button = button(
            "Export…", "Save the table, ImageJ ROIs or the whole result.", self._ask
        )
        self.table_button = button(
            "Copy table", "Copy the table, to paste into a spreadsheet.", self._copy_table
        )
        self.python_button = button(
            "Copy as Python", "Copy a script that gives exactly this result.", self._copy_script
        )
        self.widget = row(self.save_button, self.table_button, self.python_button)
        self.offer(self._fits, [], "")

    def offer(self, fits: ConicFits, calls: list[Call], name: str) -> None:
        self._fits, self._calls, self._name = fits, calls, name
        self.save_button.enabled = self.table_button.enabled = len(fits) > 0
        self.python_button.enabled = len(fits) > 0 and bool(calls)

    def _ask(self) -> None:
        start = "".join(c if c.isalnum() or c in " -_" else "_" for c in self._name) + " fits"
        dialog = QFileDialog(self.widget.native, "Export", start, ";;".join(FORMATS))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        # The dialog adds the suffix itself, so its question about overwriting is for the real name.
        dialog.setDefaultSuffix(".csv")
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(FORMATS[chosen]))
        if dialog.exec():
            self.save(Path(dialog.selectedFiles()[0]))
        dialog.deleteLater()

    def save(self, path: Path) -> None:
        self._attempt(lambda: self._fits.save(path), f"Saved {path.name}.")

    def _copy_table(self) -> None:
        self._copy(lambda: table_text(self._fits.to_table(), "\t"), "Copied the table.")

    def _copy_script(self) -> None:
        self._copy(lambda: script(self._calls), "Copied the script.")

    def _copy(self, text: Callable[[], str], done: str) -> None:
        clipboard: Any = QApplication.clipboard()
        self._attempt(lambda: clipboard.setText(text()), done)

    def _attempt(self, action: Callable[[], None], done: str) -> None:
        try:
            action()
        except Exception as error:
            done = sentence(error)
        self._say(done)
