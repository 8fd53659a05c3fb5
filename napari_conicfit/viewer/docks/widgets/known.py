"""The controls for what the user knows of a curve: that it is upright, its radius, its centre."""

import re
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit

from ....core.errors import FitError
from .controls import text_field


def _value_and_error(field: LineEdit, count: int, example: str) -> Any:
    """`count` numbers and perhaps “± error”, as `known` takes them; None if the field is empty."""
    text = field.value.strip()
    if not text:
        return None
    value, *error = re.split(r"±|\+/?-", text)
    # Between two numbers a comma parts them, unless a semicolon or a space does.
    parted = count > 1 and not re.search(r"[;\s]", value.strip())
    parts = value.split(",") if parted else re.split(r"[;,]?\s+|;", value.strip())
    try:
        numbers = [float(part.replace(",", ".")) for part in parts + error]
    except ValueError:
        numbers = [np.nan]
    if len(parts) != count or len(error) > 1 or not np.isfinite(numbers).all():
        raise FitError(f"Write {field.label} as “{example}” or “{example} ± 0.1”, not “{text}”.")
    given = numbers[0] if count == 1 else (numbers[1], numbers[0])
    return (given, numbers[-1]) if error else given


class KnownControls:
    """With `either_way`, Upright is a tick, and the caller settles which angle that means."""

    def __init__(self, *, either_way: bool = False) -> None:
        self.upright: Any
        if either_way:
            self.upright = CheckBox(
                text="Upright", tooltip="The curve's axes run along the image's rows and columns."
            )
        else:
            self.upright = ComboBox(
                label="Upright",
                choices=["no", "long axis vertical", "long axis horizontal"],
                tooltip="The direction of the major axis, if you know it.",
            )
        units = "in the result's units. Add “± 0.1” if it has an error."
        self.radius = text_field("Known radius", "fit it", f"A circle's radius, {units}")
        self.center = text_field("Known centre", "x, y", f"The centre as “x, y”, {units}")
        self.widgets = [self.upright, self.radius, self.center]

    def show(self, known: dict[str, Any]) -> None:
        """Take the values of an earlier fit."""
        angle = known.get("angle")
        if isinstance(self.upright, CheckBox):
            self.upright.value = angle is not None
        else:
            self.upright.value = self.upright.choices[0 if angle is None else 1 + bool(angle)]
        for field, name, count in ((self.radius, "radius", 1), (self.center, "center", 2)):
            given = known.get(name, ())
            parts = given if isinstance(given, list | tuple) else [given]
            numbers = [repr(float(x)) for part in parts for x in np.ravel(part)]
            field.value = " ± ".join(
                filter(None, [", ".join(numbers[:count][::-1]), *numbers[count:][:1]])
            )

    def arguments(self) -> dict[str, Any]:
        angles = {True: 0.0, "long axis vertical": 0.0, "long axis horizontal": np.pi / 2}
        given = {
            "angle": angles.get(self.upright.value),
            "radius": _value_and_error(self.radius, 1, "2.5"),
            "center": _value_and_error(self.center, 2, "120.5, 80"),
        }
        known = {name: value for name, value in given.items() if value is not None}
        return {"known": known} if known else {}
