"""The controls that several docks share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit, PushButton, Widget
from qtpy.QtWidgets import QComboBox, QLabel

from ..core.errors import FitError
from .drawing import Style
from .overlay import is_result

FEATURES = [("edge", "edge"), ("bright line", "bright"), ("dark line", "dark")]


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


def button(text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(action, max_args=0)
    return widget


class Fold:
    """A button that shows or hides some controls."""

    def __init__(self, title: str, tooltip: str, content: Widget) -> None:
        self._title, self.content = title, content
        self.button = PushButton(tooltip=tooltip)
        self.button.native.setCheckable(True)
        self.button.native.toggled.connect(self.set_open)
        self.set_open(False)

    def set_open(self, opened: bool) -> None:
        self.button.native.setChecked(opened)
        self.button.text = f"{'▾' if opened else '▸'} {self._title}"
        self.content.visible = opened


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
            return [(none, None)] * bool(none) + [(layer.name, layer) for layer in layers]

        super().__init__(choices=choices, label=label, tooltip=tooltip)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(8)
        if not none and self.choices:
            active = viewer.layers.selection.active
            self.value = active if active in self.choices else self.choices[-1]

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


class DisplayControls:
    """How results are drawn. None of these changes a number."""

    def __init__(self, changed: Callable[[], None]) -> None:
        factors = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
        self.magnify = ComboBox(
            label="Magnify errors",
            choices=[("true size", 1), *((f"×{factor}", factor) for factor in factors)],
            tooltip="Draw the shading this many times wider: on a good image it is far thinner "
            "than a pixel.\nThe layer's name says by how much, and the numbers do not change.",
        )
        self.levels = [
            CheckBox(
                value=True,
                text=f"{level}σ",
                tooltip=f"Shade what holds the true curve, or centre, {share} of the time.",
            )
            for level, share in ((1, "68.3%"), (2, "95.4%"), (3, "99.7%"))
        ]
        self.raw_center = CheckBox(
            text="Raw centre", tooltip="Mark the centre before its bias correction, as a diamond."
        )
        self.parabola = CheckBox(
            text="Limiting parabola",
            tooltip="Draw, dashed, the nearest parabola: where an ellipse turns into a hyperbola.",
        )
        self.rare = Container(
            widgets=[row(*self.levels), row(self.raw_center, self.parabola)], labels=False
        )
        self.rare.margins = (0, 0, 0, 0)
        for widget in (self.magnify, *self.levels, self.raw_center, self.parabola):
            widget.changed.connect(changed, max_args=0)

    @property
    def style(self) -> Style:
        levels = tuple(level for level, box in enumerate(self.levels, 1) if box.value)
        return Style(levels, self.magnify.value, self.raw_center.value, self.parabola.value)
