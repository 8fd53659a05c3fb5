"""The "Batch" tab: many images fitted alike, to step through, to name and to compare."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from napari.layers import Image, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableWidget, QTableWidgetItem

from ....core.errors import FitError
from ....io.columns import INTENSITY
from ....io.images.folders import images_under
from ....io.images.lazy import read_image
from ....io.settings import read_settings, write_settings
from ....results.conic_fits import ConicFits
from ....results.rows import records_of
from ...layers.overlay import ROLES, Overlay
from ...layers.showing import overlay_on, own_placement, stage_on
from ...state.batches import files_as_entries, fitted_batch, saved_batch
from ...state.call import Call
from ...state.files import channel_axis, layer_data
from ...state.plane import PLACEMENT, Plane
from ...state.sketch import Stage
from ...state.store import Batch, Entry
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import column, row
from ..widgets.dialogs import ask_existing, ask_path

_SETTINGS = {"Settings (*.json)": ".json"}


class Controls(Protocol):
    """What a batch needs of its dock's controls."""

    def settings(self) -> dict[str, Any]: ...
    def show_settings(self, options: Mapping[str, Any]) -> None: ...
    def layer_item(self, image: Layer) -> tuple[dict[str, Any], Stage]: ...
    def turn_to(self, entry: Entry) -> None: ...


class BatchTab(Part):
    """Of a folder's images, only the one in view is a layer."""

    def __init__(self, dock: Presenter, controls: Controls) -> None:
        super().__init__(dock)
        self._controls = controls
        self._opened: Overlay | None = None
        self.folder_button = self.button(
            "A folder…",
            "Fit every image in a folder, with these settings. Its subfolders are the conditions.",
            self._ask_folder,
        )
        self.layers_button = self.button(
            "Open layers", "Fit every image layer, with these settings.", self._fit_layers
        )
        self.save_button = self.button(
            "Save…", "Save these settings, for later or for the command line.", self._save_settings
        )
        self.load_button = self.button("Load…", "Take saved settings.", self._load_settings)
        self.controls = [
            row(self.folder_button, self.layers_button, label="Fit a batch"),
            row(self.save_button, self.load_button, label="Settings"),
        ]
        view: Any = QTableWidget(0, 3)
        self.list = view
        self.list.setHorizontalHeaderLabels(["image", "condition", "fits"])
        self.list.setToolTip("Click an image to check it. Double-click a condition to change it.")
        self.list.setMinimumHeight(60)
        self.list.horizontalHeader().setStretchLastSection(True)
        self.list.verticalHeader().setDefaultSectionSize(self.list.fontMetrics().height() + 6)
        self.list.cellClicked.connect(lambda at, _: self._step_to(at))
        self.list.itemChanged.connect(self._renamed)
        self.previous_button = self.button("◀", "The image before.", lambda: self._step(-1))
        self.next_button = self.button("▶", "The next image.", lambda: self._step(1))
        self.compare_button = self.button(
            "Compare", "Plot the conditions' histograms, of any measure.", self._compare
        )
        buttons = row(self.previous_button, self.next_button, self.compare_button)
        self.page = column(self.list, buttons, first_grows=True)

    def add_tab(self) -> None:
        self._tab = self.dock.panel.tabs.addTab(self.page, "Batch")
        self.dock.panel.tabs.setTabVisible(self._tab, False)

    @property
    def _entries(self) -> list[Entry]:
        return list(self.dock.store.batch.entries) if self.dock.store.batch else []

    # Settings.

    def _save_settings(self) -> None:
        options = self._controls.settings()
        if answer := ask_path(self.page, "settings", _SETTINGS):
            write_settings(options, answer[0])
            self.dock.say(f"Saved {answer[0].name}.")

    def _load_settings(self) -> None:
        if path := ask_existing(self.page, "Load settings", *_SETTINGS):
            self._controls.show_settings(read_settings(path))
            self.dock.say(f"Loaded {path.name}.")

    # Making a batch.

    def _ask_folder(self) -> None:
        options = self._controls.settings()
        if folder := ask_existing(self.page, "Fit a folder of images"):
            files = images_under(folder)
            self._fit(files_as_entries(files), {}, Call("fit_batch", files, options))

    def _fit_layers(self) -> None:
        layers = [layer for layer in self.dock.viewer.layers if isinstance(layer, Image)]
        if not layers:
            raise FitError("There is no image layer to fit.")
        paths = [layer.source.path for layer in layers]
        entries = [
            Entry(name=layer.name, condition=Path(path).parent.name if path else "")
            for layer, path in zip(layers, paths, strict=True)
        ]
        items, stages = zip(*map(self._controls.layer_item, layers), strict=True)
        call = Call("fit_batch", list(items), self._controls.settings())
        self._fit(entries, dict(zip(entries, stages, strict=True)), call)

    def _fit(self, entries: list[Entry], stages: dict[Entry, Stage], call: Call) -> None:
        scale = self.dock.pixel_size.typed
        self.dock.more_options.set_open(False)
        self.dock.say(f"Fitting {len(entries)} images…")
        self.dock.jobs.start(
            lambda job: fitted_batch(entries, stages, call, scale, job), self._take
        )

    def resume(self, fits: ConicFits, path: Path) -> None:
        """Go on with a batch that was saved."""
        layers = [layer for layer in self.dock.viewer.layers if isinstance(layer, Image)]
        stages = {x.name: stage_on(x, Plane.last(x.ndim), held=channel_axis(x)) for x in layers}
        first = min(records_of(fits), key=lambda record: not record.posterior.ok)
        own = {
            "intensities": any(map(INTENSITY.fullmatch, first.columns)),
            "follow": "track" in first.columns,
        }

        def finish(batch: Batch) -> None:
            self._take(batch)
            self._controls.show_settings({**first.options, **own})

        self.dock.jobs.start(lambda job: saved_batch(fits, path, stages, job), finish)

    def _take(self, batch: Batch) -> None:
        dock, layers = self.dock, self.dock.viewer.layers
        dock.store.batch = batch
        dock.filters.clear()
        for entry in batch.entries:
            if not entry.is_file and entry.name in layers:
                dock.store.place(layers[entry.name].unique_id, entry)
                dock.overlays[entry] = overlay_on(dock.viewer, layers[entry.name], rings=False)
        self._step_to(0, again=True)
        dock.panel.tabs.setCurrentIndex(self._tab)

    # Stepping through it.

    def _step(self, by: int) -> None:
        entries = self._entries
        self._step_to((entries.index(self.dock.entry) + by) % len(entries))

    def _step_to(self, at: int, again: bool = False) -> None:
        dock, entry, before = self.dock, self._entries[at], self._opened
        if entry is dock.entry and not again:
            return
        with dock.explained():
            if entry not in dock.overlays or dock.overlays[entry].like not in dock.viewer.layers:
                self._opened = dock.overlays[entry] = self._open(entry)
                if before is not None:
                    self._close(before)
            like = dock.overlays[entry].like
            for other in (dock.overlays[e] for e in self._entries if e in dock.overlays):
                other.like.visible = other.like is like
                other.set_visible(other.like is like)
            if like in dock.viewer.layers:
                dock.image.value = dock.viewer.layers.selection.active = like
                stage, dims = entry.history.current.drawing.stage, dock.viewer.dims
                if stage.held is not None:
                    channel = stage.plane.index[stage.plane.others.index(stage.held)]
                    dims.set_current_step(stage.held + dims.ndim - like.ndim, channel)
            self._controls.turn_to(entry)
            if like not in dock.viewer.layers:
                dock.say(f"{entry.name} cannot be opened, so its fits have no image.")

    def _open(self, entry: Entry) -> Overlay:
        viewer, fits = self.dock.viewer, entry.history.current.drawing.fits
        try:
            data, options, _ = layer_data(read_image(entry.name))
        except FitError:
            like = own_placement(fits)[0]
            return Overlay(viewer, id(entry), Path(entry.name).stem, like)
        if not any(str(layer.units[-1]) != "pixel" for layer in viewer.layers):
            # napari objects to a mixture of units. The dock still offers the file's pixel size.
            options = {k: v for k, v in options.items() if k not in PLACEMENT}
        layer = Image(data, **options)
        self.dock.store.place(layer.unique_id, entry)
        overlay = self.dock.overlays[entry] = overlay_on(viewer, layer, rings=False)
        viewer.add_layer(layer)
        viewer.reset_view()
        return overlay

    def _close(self, overlay: Overlay) -> None:
        overlay.remove(*ROLES)
        if overlay.like in self.dock.viewer.layers:
            self.dock.viewer.layers.remove(overlay.like)

    def refresh(self) -> None:
        dock, entries = self.dock, self._entries
        dock.panel.tabs.setTabVisible(self._tab, dock.entry in entries)
        if dock.entry not in entries:
            return
        self.list.blockSignals(True)
        self.list.setRowCount(len(entries))
        limits = dock.limits
        for at, entry in enumerate(entries):
            drawing = entry.history.current.drawing
            kept = limits.kept(drawing)
            count, doubts = drawing.ok[kept].sum(), drawing.doubtful[kept].sum()
            name = Path(entry.name).name if entry.is_file else entry.name
            for place, text in enumerate(
                [name, entry.condition, f"{count}" + f", {doubts} ⚠" * bool(doubts)]
            ):
                item = QTableWidgetItem(text)
                if place != 1:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                if (old := self.list.item(at, place)) is None or old.text() != text:
                    self.list.setItem(at, place, item)
        if self.list.currentRow() != (here := entries.index(dock.entry)):
            self.list.setCurrentCell(here, 0)
        self.list.blockSignals(False)

    def _renamed(self, item: Any) -> None:
        """The condition of every selected row."""
        for at in {item.row(), *(each.row() for each in self.list.selectedItems())}:
            self._entries[at].condition = item.text().strip()
        self.refresh()
        self.dock.plots.refresh()

    def _compare(self) -> None:
        self.dock.plots.histogram(lambda: self.dock.everything().to_table(), "condition")
