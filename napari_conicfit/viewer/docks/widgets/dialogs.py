"""Asking for a file or a folder."""

from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

FIGURES = {"PNG (*.png)": ".png", "SVG (*.svg)": ".svg", "PDF (*.pdf)": ".pdf"}


def ask_path(parent: QWidget, name: str, formats: dict[str, str]) -> tuple[Path, str] | None:
    """The path to save to, and the name of the format that was chosen."""
    start = "".join(c if c.isalnum() or c in " -_" else "_" for c in name)
    dialog = QFileDialog(parent, "Export", start, ";;".join(formats))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # The dialog adds the suffix itself, so its question about overwriting is for the real name.
    dialog.setDefaultSuffix(next(iter(formats.values())))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(formats[chosen]))
    path = _answer(dialog)
    return None if path is None else (path, dialog.selectedNameFilter())


def ask_existing(parent: QWidget, title: str, files: str | None = None) -> Path | None:
    """A file of these kinds, or else a folder."""
    dialog, modes = QFileDialog(parent, title, "", files or ""), QFileDialog.FileMode
    dialog.setFileMode(modes.ExistingFile if files else modes.Directory)
    return _answer(dialog)


def _answer(dialog: QFileDialog) -> Path | None:
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path
