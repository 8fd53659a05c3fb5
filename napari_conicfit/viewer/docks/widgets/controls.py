"""The controls that several docks share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, LineEdit, PushButton, Widget
from napari.layers import Image
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QComboBox, QFrame, QLabel, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from ....core.errors import FitError
from ....imaging.profiles import PROFILES
from ...layers.overlay import is_result

FEATURES = [("edge", "edge"), ("bright line", "bright"), ("dark line", "dark")]


def profile_choice() -> ComboBox:
    named = [(f"{name}: {outline}", name) for name, outline in PROFILES.items()]
    tooltip = "How the brightness runs across an outline, which decides where the outline is."
    return narrow(ComboBox(label="Profile", choices=[("auto", "auto"), *named], tooltip=tooltip))


def form(*widgets: Widget) -> Container:
    """Controls in a column, each beside its label."""
    container = Container(widgets=widgets)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    labels = container.native.findChildren(QLabel)
    width = round(
        1.3 * max(label.fontMetrics().horizontalAdvance(label.text()) for label in labels)
    )
    for label in labels:  # magicgui aligns them for a smaller font than napari's.
        label.setFixedWidth(width)
    return container


def row(*widgets: Widget, label: str = "") -> Container:
    container = Container(widgets=widgets, layout="horizontal", labels=False, label=label)
    container.margins = (0, 0, 0, 0)
    return container


def rows_of(*rows: Widget) -> Container:
    container = Container(widgets=rows, labels=False)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(3)
    return container


def column(*widgets: Any, first_grows: bool = False) -> QWidget:
    """Qt's or magicgui's widgets one above another. Spare room goes to the first, or below them."""
    page = QWidget()
    page.parts = widgets  # type: ignore[attr-defined]  # Qt holds only the native ones.
    layout = QVBoxLayout(page)
    layout.setContentsMargins(2, 3, 2, 2)
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(getattr(widget, "native", widget))
    if first_grows:
        layout.setStretch(0, 1)
        page.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
    else:
        layout.addStretch(1)
    return page


class Scrolling(QScrollArea):
    """Shows all of a widget if there is room, and otherwise scrolls, so a dock fits any window."""

    def __init__(self, content: QWidget) -> None:
        super().__init__()
        self._content = content
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def sizeHint(self) -> QSize:
        return QSize(0, self._content.sizeHint().height())


def sentence_label() -> QLabel:
    """Plain text that wraps, and never widens the dock."""
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label


def narrow(choice: ComboBox) -> ComboBox:
    """Keep a long choice from widening the dock."""
    policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    choice.native.setSizeAdjustPolicy(policy)
    choice.native.setMinimumContentsLength(8)
    return choice


def button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(action, max_args=0)
    return widget


class Fold:
    """A button that shows or hides some controls."""

    def __init__(self, title: str, tooltip: str, content: Widget) -> None:
        self._title, self.content = title, Scrolling(column(content))
        self.button = PushButton(tooltip=tooltip)
        self.button.native.setCheckable(True)
        self.button.native.toggled.connect(self.set_open)
        self.set_open(False)

    def set_open(self, opened: bool) -> None:
        self.button.native.setChecked(opened)
        self.button.text = f"{'▾' if opened else '▸'} {self._title}"
        self.content.setVisible(opened)


def positive(field: LineEdit) -> float | None:
    """The number in a text field, or None if the field is empty."""
    text = field.value.strip()
    if not text:
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not 0 < value < np.inf:
        raise FitError(f"{field.label} must be a positive number, or empty. It is “{text}”.")
    return value


def text_field(label: str, placeholder: str, tooltip: str) -> LineEdit:
    field = LineEdit(label=label, tooltip=tooltip)
    field.native.setPlaceholderText(placeholder)
    return field


class LayerChoice(ComboBox):
    """The viewer's layers of some types, results aside. `none` names the empty choice."""

    def __init__(self, viewer: Any, types: Any, label: str, tooltip: str, none: str = "") -> None:
        def choices(_: Any) -> list[tuple[str, Any]]:
            layers = [x for x in viewer.layers if isinstance(x, types) and not is_result(x)]
            layers.sort(key=lambda layer: not isinstance(layer, Image))
            return [(none, None)] * bool(none) + [(layer.name, layer) for layer in layers]

        super().__init__(choices=choices, label=label, tooltip=tooltip)
        narrow(self)
        if not none and self.choices:
            active = viewer.layers.selection.active
            best = [layer for layer in self.choices if isinstance(layer, Image)] or self.choices
            self.value = active if active in best else best[-1]

    def reset_choices(self, *_: Any) -> None:
        """Follow the layer list, keep the choice if it is still there, and tell of a change."""
        before = self.value
        with self.changed.blocked():
            self.choices = []
            self.choices = self._default_choices
            if before in self.choices:
                self.value = before
        if self.value is not before:
            self.changed.emit(self.value)
