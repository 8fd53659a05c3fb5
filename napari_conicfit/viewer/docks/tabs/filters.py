"""The "Filter" tab: sliders over histograms, and ticks, that hide some of a result's fits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QLineEdit, QVBoxLayout, QWidget
from superqt import QRangeSlider

from ....core.compiled import Floats
from ....core.geometry.measures import MEASURES
from ....io.columns import INTENSITY, is_length
from ...layers.ribbon import SKY
from ...state.drawing import Drawing
from ...state.limits import Limits
from ..widgets.controls import column, row

STOPS, BINS = 200, 40
_BARS = 22  # Screen pixels.
_HANDLE = 8  # Screen pixels from the slider's end to the middle of a handle there.


class RangeFilter(QWidget):
    """A histogram with a slider under it. A handle at its end of the slider sets no limit."""

    def __init__(
        self,
        title: QWidget,
        changed: Callable[[], None],
        say: Callable[[str], None],
        *,
        log: bool = False,
    ) -> None:
        super().__init__()
        self._changed, self._say, self._log, self.column = changed, say, log, ""
        self.limits: list[float | None] = [None, None]
        self._stops, self._counts = np.linspace(0, 1, STOPS + 1), np.zeros(BINS)
        self.slider: Any = QRangeSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, STOPS)
        self._handles = (0, STOPS)
        self.slider.setValue(self._handles)
        self.slider.valueChanged.connect(self._moved)
        self.setToolTip("Drag a handle to hide the fits beyond it. Every export follows.")
        self.fields, self._unit, top = [QLineEdit(), QLineEdit()], QLabel(), QHBoxLayout()
        self._unit.setTextFormat(Qt.TextFormat.PlainText)
        top.addWidget(title, 1)
        for side, field in enumerate(self.fields):
            field.setToolTip(f"The {('least', 'greatest')[side]} value to keep. Empty is no limit.")
            field.setFixedWidth(62)
            field.editingFinished.connect(partial(self._typed, side))
            top.addWidget(field)
        top.addWidget(self._unit)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(top)
        layout.addSpacing(_BARS)
        layout.addWidget(self.slider)

    def set_values(self, values: Floats, unit: str, always: bool = False) -> None:
        """Span these values, and keep the limits."""
        values = values[np.isfinite(values) & ((values > 0) | (not self._log))]
        varied = len(values) > 1 and np.ptp(values) > 1e-9 * np.abs(values).max()
        self.setVisible(bool(varied) or self.limits != [None, None] or always)
        self._unit.setText(unit)
        span = [*values[[values.argmin(), values.argmax()]]] if len(values) else [1.0]
        span += [x for x in self.limits if x is not None and (x > 0 or not self._log)]
        margin = 1e-9 * (min(span) if self._log else np.abs(span).max()) or 1e-9
        space = np.geomspace if self._log else np.linspace
        self._stops = space(min(span) - margin, max(span) + margin, STOPS + 1)
        self._counts = np.histogram(values, self._stops[:: STOPS // BINS])[0]
        low, high = (
            end if limit is None else int(np.abs(self._stops - limit).argmin().clip(1, STOPS - 1))
            for limit, end in zip(self.limits, (0, STOPS), strict=True)
        )
        self._handles = (low, high)
        self.slider.blockSignals(True)
        self.slider.setValue(self._handles)
        self.slider.blockSignals(False)
        for field, limit, end in zip(self.fields, self.limits, self._stops[[0, -1]], strict=True):
            field.setPlaceholderText(f"{end:.3g}")
            if not field.isModified():
                field.setText("" if limit is None else f"{limit:.6g}")
        self.update()

    def _typed(self, side: int) -> None:
        field = self.fields[side]
        if not field.isModified():
            return
        field.setModified(False)
        try:
            limit = float(field.text().replace(",", ".")) if field.text().strip() else None
        except ValueError:
            limit = np.nan
        if limit is None or np.isfinite(limit):
            self.limits[side] = limit
            self._changed()
        else:
            self._say(f"A limit must be a number, or empty. It is “{field.text()}”.")

    def _moved(self, handles: tuple[int, int]) -> None:
        for side, (stop, end) in enumerate(zip(handles, (0, STOPS), strict=True)):
            if stop != self._handles[side]:
                step = self._stops[min(stop + 1, STOPS)] - self._stops[max(stop - 1, 0)]
                digits = 1 - int(np.floor(np.log10(step)))
                self.limits[side] = None if stop == end else round(float(self._stops[stop]), digits)
        self._handles = handles
        self.update()
        self._changed()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        width, bottom = (self.width() - 2 * _HANDLE) / BINS, self.slider.y()
        for i in np.flatnonzero(self._counts):
            height = max(_BARS * self._counts[i] / self._counts.max(), 2)
            kept = self._handles[0] <= (i + 0.5) * STOPS / BINS <= self._handles[1]
            bar = QRectF(_HANDLE + i * width, bottom - height, width - 1, height)
            painter.fillRect(bar, QColor(SKY if kept else "gray"))
        painter.end()


class Filters:
    """They stay as they are from one image to the next."""

    def __init__(self, changed: Callable[[], None], say: Callable[[str], None]) -> None:
        self.size = RangeFilter(QLabel("Size"), changed, say)
        self.ratio = RangeFilter(QLabel("Axis ratio"), changed, say)
        self.error = RangeFilter(QLabel("Error of the size"), changed, say, log=True)
        self.choice = QComboBox()
        self.choice.setToolTip("Any other column to filter by.")
        self.choice.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.choice.currentIndexChanged.connect(lambda _: changed())
        self.other = RangeFilter(self.choice, changed, say)
        self._sliders = self.size, self.ratio, self.error, self.other
        self.flagged = CheckBox(
            text="Hide flagged ⚠", tooltip="Hide fits that failed, or whose errors may be untrue."
        )
        self.cut = CheckBox(
            text="Hide cut by the frame", tooltip="Hide curves that run off the image."
        )
        for box in (self.flagged, self.cut):
            box.changed.connect(changed, max_args=0)
        self.page = column(row(self.flagged, self.cut), *self._sliders)
        self._seen: tuple[object, float] = None, 1.0
        self._names: list[str] = []

    @property
    def limits(self) -> Limits:
        ranges = [(each.column, each.limits[0], each.limits[1]) for each in self._sliders]
        return Limits(ranges, self.flagged.value, self.cut.value)

    def clear(self) -> None:
        for each in self._sliders:
            each.limits = [None, None]

    def set_drawing(self, drawing: Drawing, image: object) -> None:
        """Take an image's whole result. If its scale has changed, the limits on lengths follow."""
        table, calibration = drawing.table, drawing.calibration
        self.cut.visible = drawing.stage.shape is not None and hasattr(drawing.fits, "inside")
        if calibration is None or not drawing.ok.any():
            return
        factor = calibration.pixel_size / self._seen[1] if self._seen[0] is image else 1.0
        self._seen = image, calibration.pixel_size
        sizes = "semi_major", "focal_length", "mean_curvature"
        size = next(name for name in sizes if name in table and table[name].notna().any())
        columns = size, "axis_ratio", f"{size}_err", self._other_column(table)
        for each, name in zip(self._sliders, columns, strict=True):
            measure = (
                name.removesuffix("_err").removesuffix("_x").removesuffix("_y").removesuffix("_z")
            )
            power = MEASURES[measure].power if measure in MEASURES else int(is_length(name))
            power = {"volume": 3, "semi_middle": 1}.get(measure, power)
            kept = each.limits if name == each.column else [None, None]
            each.column, each.limits = name, [x and x * factor**power for x in kept]
            unit = ("", calibration.unit, f"{calibration.unit}²", f"{calibration.unit}³")[power]
            each.set_values(np.array(table.get(name, []), float), unit, each is self.other)

    def _other_column(self, table: Any) -> str:
        numbers = table.select_dtypes("number")
        names = numbers.columns[numbers.notna().any()].tolist()
        names.sort(key=lambda name: not INTENSITY.fullmatch(name))
        if names != self._names:
            self._names, chosen = names, self.choice.currentText()
            self.choice.blockSignals(True)
            self.choice.clear()
            self.choice.addItems(names)
            if self.other.limits != [None, None]:
                self.choice.setCurrentText(chosen)
            self.choice.blockSignals(False)
        return str(self.choice.currentText())
