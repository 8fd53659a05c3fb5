"""The "Filter" tab: sliders over histograms, and ticks, that hide some of a result's fits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QVBoxLayout, QWidget
from superqt import QRangeSlider

from ..core.compiled import Array, Floats
from .controls import column, row
from .drawing import Drawing
from .ribbon import SKY

STOPS, BINS = 200, 40
_HANDLE = 8  # Screen pixels from the slider's end to the middle of a handle there.


class RangeFilter(QWidget):
    """A histogram with a slider under it. A handle at its end of the slider sets no limit."""

    def __init__(self, title: str, changed: Callable[[], None], *, log: bool = False) -> None:
        super().__init__()
        self._title, self._changed, self._log, self._unit = title, changed, log, ""
        self.limits: list[float | None] = [None, None]
        self._stops, self._counts = np.linspace(0, 1, STOPS + 1), np.zeros(BINS)
        self.slider: Any = QRangeSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, STOPS)
        self._handles = (0, STOPS)
        self.slider.setValue(self._handles)
        self.slider.valueChanged.connect(self._moved)
        self.setToolTip("Drag a handle to hide the fits beyond it. Every export follows.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, self.fontMetrics().height() + 24, 0, 0)
        layout.addWidget(self.slider)

    def set_values(self, values: Floats, unit: str) -> None:
        """Span these values, and keep the limits."""
        self._unit, values = unit, values[np.isfinite(values) & (values > 0)]
        varied = len(values) > 1 and np.ptp(values) > 1e-9 * values.max()
        self.setVisible(bool(varied) or self.limits != [None, None])
        span = [*values[[values.argmin(), values.argmax()]]] if len(values) else [1.0]
        span += [limit for limit in self.limits if limit is not None]
        space = np.geomspace if self._log else np.linspace
        self._stops = space(min(span) * (1 - 1e-9), max(span) * (1 + 1e-9), STOPS + 1)
        self._counts = np.histogram(values, self._stops[:: STOPS // BINS])[0]
        low, high = (
            end if limit is None else int(np.abs(self._stops - limit).argmin().clip(1, STOPS - 1))
            for limit, end in zip(self.limits, (0, STOPS), strict=True)
        )
        self._handles = (low, high)
        self.slider.blockSignals(True)
        self.slider.setValue(self._handles)
        self.slider.blockSignals(False)
        self.update()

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
        painter, line = QPainter(self), self.fontMetrics().height()
        ends = [f"{self._stops[0]:.3g}", f"{self._stops[-1]:.3g}"]
        low, high = (e if x is None else f"{x:.6g}" for x, e in zip(self.limits, ends, strict=True))
        painter.drawText(0, line - 3, f"{self._title}: {low} to {high} {self._unit}")
        width, bottom = (self.width() - 2 * _HANDLE) / BINS, self.slider.y()
        for i in np.flatnonzero(self._counts):
            height = max((bottom - line) * self._counts[i] / self._counts.max(), 2)
            kept = self._handles[0] <= (i + 0.5) * STOPS / BINS <= self._handles[1]
            bar = QRectF(_HANDLE + i * width, bottom - height, width - 1, height)
            painter.fillRect(bar, QColor(SKY if kept else "gray"))
        painter.end()


class Filters:
    """`kept` and `step` say the same thing, to the dock and to a script."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.size = RangeFilter("Size", changed)
        self.ratio = RangeFilter("Axis ratio", changed)
        self.error = RangeFilter("Error of the size", changed, log=True)
        self.flagged = CheckBox(
            text="Hide flagged ⚠", tooltip="Hide fits that failed, or whose errors may be untrue."
        )
        self.cut = CheckBox(
            text="Hide cut by the frame", tooltip="Hide curves that run off the image."
        )
        for box in (self.flagged, self.cut):
            box.changed.connect(changed, max_args=0)
        self.page = column(self.size, self.ratio, self.error, row(self.flagged, self.cut))
        self._pixel_size = 1.0
        self._ranges: list[tuple[RangeFilter, str, Floats]] = []
        self._shape: tuple[int, int] | None = None

    def clear(self) -> None:
        for each in (self.size, self.ratio, self.error):
            each.limits = [None, None]

    def set_drawing(self, drawing: Drawing) -> None:
        """Take the whole result. If its scale has changed, the limits on lengths follow."""
        table, self._shape = drawing.table, drawing.stage.shape
        self.cut.visible = self._shape is not None
        calibration = drawing.fits._records[0].calibration if len(table) else None
        if calibration is not None and calibration.pixel_size != self._pixel_size:
            factor, self._pixel_size = (
                calibration.pixel_size / self._pixel_size,
                calibration.pixel_size,
            )
            for each in (self.size, self.error):
                each.limits = [limit and limit * factor for limit in each.limits]
        size = "semi_major" if table["semi_major"].notna().any() else "focal_length"
        self._ranges = [
            (self.size, f"{size}.value", table[size].to_numpy()),
            (self.ratio, "axis_ratio.value", table["axis_ratio"].to_numpy()),
            (self.error, f"{size}.std", table[f"{size}_err"].to_numpy()),
        ]
        for each, _, values in self._ranges:
            each.set_values(
                values, "" if calibration is None or each is self.ratio else calibration.unit
            )

    def _tests(self, drawing: Drawing) -> list[tuple[str, Array]]:
        tests = []
        for each, name, values in self._ranges:
            low, high = each.limits
            tests += [] if low is None else [(f"(fits.{name} >= {low!r})", values >= low)]
            tests += [] if high is None else [(f"(fits.{name} <= {high!r})", values <= high)]
        if self.flagged.value:
            tests.append(("~fits.doubtful", ~drawing.doubtful))
        if self.cut.value and self._shape is not None:
            tests.append((f"fits.inside({self._shape})", drawing.fits.inside(self._shape)))
        return tests

    def kept(self, drawing: Drawing) -> Array:
        """The rows that pass."""
        everything = np.ones(len(drawing.fits), bool)
        return np.flatnonzero(np.all([everything, *(t for _, t in self._tests(drawing))], axis=0))

    def step(self, drawing: Drawing) -> list[str]:
        """The code that keeps those rows, if any filter is set."""
        tests = [code for code, _ in self._tests(drawing)]
        return [f"fits[{' & '.join(tests)}]"] if tests else []
