"""The buttons that take a result out of a dock. The filters count, and so does all of a batch."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QApplication

from ....core.errors import FitError
from ....io.spreadsheet import table_text
from ....results.painting import frame_of
from ....results.rows import records_of
from ...state.pixels import one_slice
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import row
from ..widgets.dialogs import FIGURES, ask_path
from .volume import one_volume

FORMATS = {
    "Table (*.csv)": ".csv",
    "Short table (*.csv)": ".csv",
    "Excel workbook (*.xlsx)": ".xlsx",
    "Short Excel workbook (*.xlsx)": ".xlsx",
    "Whole result, to open again (*.json)": ".json",
    "ImageJ ROIs (*.zip)": ".zip",
}


class ExportButtons(Part):
    def __init__(self, dock: Presenter) -> None:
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
        self.widget.visible = len(self.drawing.fits) > 0 or self.dock.store.in_batch(
            self.dock.entry
        )
        self.python_button.enabled = bool(self.version.task.calls)

    def _ask(self) -> None:
        name = "batch" if self.dock.store.in_batch(self.dock.entry) else self.dock.overlay.name
        if answer := ask_path(self.widget.native, f"{name} fits", FORMATS):
            self.save(answer[0], "brief" if answer[1].startswith("Short") else "all")

    def save(self, path: Path, columns: str = "all") -> None:
        with self.dock.explained():
            self.dock.everything().save(path, columns=columns)
            self.dock.say(f"Saved {path.name}.")

    def _ask_figure(self) -> None:
        like, fits, display = self.dock.overlay.like, self.drawing.fits, self.dock.display
        plane = self.dock.result_plane()
        pixels = one_slice(like, plane) if isinstance(like, Image | Labels) else None
        rows, style = self.drawing.on_slice(plane.index), display.style
        if self.drawing.is_solid and pixels is not None:
            stage = replace(self.drawing.stage, plane=plane)
            pixels = one_volume(like, stage, stage.frame_at(plane.index)[:-1])
        if not len(rows):
            raise FitError("There is no fit on this slice. Move the slider to one that has some.")
        options: dict[str, Any] = {
            "frame": frame_of(records_of(fits)[rows[0]], len(plane.index)),
            "numbers": display.numbers.value,
            "scale_bar": display.scale_bar.value,
            "color_by": style.color_by,
            "magnify": style.magnify,
            "levels": style.levels,
        }

        answer = ask_path(self.widget.native, f"{self.dock.overlay.name} figure", FIGURES)
        if answer is None:
            return
        path = answer[0]

        def write(job: Any) -> None:
            if pixels is None:
                fits[rows].save(path)
            else:
                fits.save_figure(path, np.asarray(pixels.load()), **options)

        self.dock.jobs.queue(write, lambda _: self.dock.say(f"Saved {path.name}."))

    def _copy_table(self) -> None:
        self._copy(table_text(self.dock.everything().to_table(), "\t"), "table")

    def _copy(self, text: str, what: str) -> None:
        clipboard: Any = QApplication.clipboard()
        clipboard.setText(text)
        self.dock.say(f"Copied the {what}.")
