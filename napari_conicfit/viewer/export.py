"""The buttons that take a result out of a dock. Each takes the fits on show, so filters count."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ..core.errors import FitError
from ..io.spreadsheet import table_text
from ..results.painting import frame_of
from .controls import row
from .pixels import one_slice
from .tool import Tool

FORMATS = {
    "Table (*.csv)": ".csv",
    "Excel table (*.xlsx)": ".xlsx",
    "Whole result, to open again (*.json)": ".json",
    "ImageJ ROIs (*.zip)": ".zip",
}
FIGURES = {"PNG (*.png)": ".png", "SVG (*.svg)": ".svg", "PDF (*.pdf)": ".pdf"}


def ask_path(parent: QWidget, name: str, formats: dict[str, str]) -> Path | None:
    start = "".join(c if c.isalnum() or c in " -_" else "_" for c in name)
    dialog = QFileDialog(parent, "Export", start, ";;".join(formats))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # The dialog adds the suffix itself, so its question about overwriting is for the real name.
    dialog.setDefaultSuffix(next(iter(formats.values())))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(formats[chosen]))
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path


class ExportButtons(Tool):
    def __init__(self, dock: Any) -> None:
        super().__init__(dock)
        self.save_button = self.button(
            "Export…", "Save the table, ImageJ ROIs or the whole result.", self._ask
        )
        self.figure_button = self.button(
            "Figure…",
            "Save the image with its curves, shading, numbers and a scale bar: see Display.",
            self._ask_figure,
        )
        self.table_button = self.button(
            "Copy table", "Copy the table, to paste into a spreadsheet.", self._copy_table
        )
        self.python_button = self.button(
            "Copy as Python",
            "Copy a script that gives exactly this result, with your corrections and filters.",
            lambda: self._copy(dock.script(), "script"),
        )
        self.widget = row(
            self.save_button, self.figure_button, self.table_button, self.python_button
        )
        self.widget.native.layout().setSpacing(3)

    def refresh(self) -> None:
        self.widget.visible = len(self.drawing.fits) > 0
        self.python_button.enabled = bool(self.request.calls)

    def _ask(self) -> None:
        if path := ask_path(self.widget.native, f"{self.request.overlay.name} fits", FORMATS):
            self.save(path)

    def save(self, path: Path) -> None:
        with self.dock.explained():
            self.drawing.fits.save(path)
            self.dock.say(f"Saved {path.name}.")

    def _ask_figure(self) -> None:
        like, fits, display = self.request.overlay.like, self.drawing.fits, self.dock.display
        plane = self.dock.result_plane()
        pixels = one_slice(like, plane) if isinstance(like, Image | Labels) else None
        rows, style = self.drawing.on_slice(plane.index), display.style
        if not len(rows):
            raise FitError("There is no fit on this slice. Move the slider to one that has some.")
        options: dict[str, Any] = {
            "frame": frame_of(fits._records[rows[0]], len(plane.index)),
            "numbers": display.numbers.value,
            "scale_bar": display.scale_bar.value,
            "color_by": style.color_by,
            "magnify": style.magnify,
            "levels": style.levels,
        }

        path = ask_path(self.widget.native, f"{self.request.overlay.name} figure", FIGURES)
        if path is None:
            return

        def write(job: Any) -> None:
            if pixels is None:
                fits[rows].save(path)
            else:
                fits.save_figure(path, np.asarray(pixels.load()), **options)

        self.dock.work.queue(write, lambda _: self.dock.say(f"Saved {path.name}."))

    def _copy_table(self) -> None:
        self._copy(table_text(self.drawing.fits.to_table(), "\t"), "table")

    def _copy(self, text: str, what: str) -> None:
        clipboard: Any = QApplication.clipboard()
        clipboard.setText(text)
        self.dock.say(f"Copied the {what}.")
