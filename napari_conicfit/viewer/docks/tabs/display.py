"""The "Display" tab: how a result is drawn. None of it changes a number."""

from collections.abc import Callable
from html import escape

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QLabel

from ....plot.palette import NAMED, RAMP, color_rows
from ...state.sketch import Style
from ..widgets.controls import column, form, narrow, row


class DisplayControls:
    def __init__(self, changed: Callable[[], None]) -> None:
        factors = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
        self.magnify = ComboBox(
            label="Magnify errors",
            choices=[("true size", 1), *((f"×{factor}", factor) for factor in factors)],
            tooltip="Draw the shading this many times wider: on a good image it is far thinner "
            "than a pixel.\nThe layer's name says by how much, and the numbers do not change.",
        )
        self._columns: list[str] = []
        self.color_by = narrow(
            ComboBox(
                label="Colour by",
                choices=lambda _: [("nothing", None), *((name, name) for name in self._columns)],
                tooltip="Colour the curves by a column of the table.",
            )
        )
        self.key = QLabel()
        self.key.setWordWrap(True)
        self.levels = [
            CheckBox(
                value=True,
                text=f"{level}σ",
                tooltip=f"Shade what holds the true curve, or centre, {share} of the time.",
            )
            for level, share in ((1, "68.3%"), (2, "95.4%"), (3, "99.7%"))
        ]
        self.points = CheckBox(
            text="Edge points", tooltip="Add layers of the points used, and of those rejected."
        )
        self.raw_center = CheckBox(
            text="Raw centre", tooltip="Mark the centre before its bias correction, as a diamond."
        )
        self.parabola = CheckBox(
            text="Limiting parabola",
            tooltip="Draw, dashed, the nearest parabola: where an ellipse turns into a hyperbola.",
        )
        self.numbers = CheckBox(
            value=True,
            text="Numbers",
            tooltip="Write each fit's number on the canvas and in a figure.",
        )
        self.scale_bar = CheckBox(
            value=True, text="Scale bar in figure", tooltip="Draw a scale bar in the figure."
        )
        self.page = column(
            form(self.magnify, self.color_by),
            self.key,
            row(*self.levels, self.points),
            row(self.raw_center, self.parabola),
            row(self.numbers, self.scale_bar),
        )
        drawn = (self.magnify, self.color_by, self.points, self.raw_center, self.parabola)
        for widget in (*drawn, self.numbers, *self.levels):
            widget.changed.connect(changed, max_args=0)

    @property
    def style(self) -> Style:
        return Style(
            levels=tuple(level for level, box in enumerate(self.levels, 1) if box.value),
            magnify=self.magnify.value,
            raw_center=self.raw_center.value,
            limiting_parabola=self.parabola.value,
            points=self.points.value,
            color_by=self.color_by.value,
            numbers=self.numbers.value,
        )

    def set_table(self, table: pd.DataFrame) -> None:
        """Offer a result's columns, and show what the colours mean."""
        columns = table.columns[table.notna().any()].tolist()
        if len(table) and columns != self._columns:
            self._columns = columns
            self.color_by.reset_choices()
        self.key.setVisible(self.color_by.value in columns)
        if self.color_by.value not in columns:
            return
        _, limits, names = color_rows(table, self.color_by.value)
        if limits is not None:
            ramp = "".join(f"<font color='{color}'>█</font>" for color in RAMP[::2])
            self.key.setText(f"{limits[0]:.4g} {ramp} {limits[1]:.4g}")
        else:
            keys = [f"<font color='{c}'>█</font>&nbsp;{escape(n[:30])}" for n, c in names.items()]
            self.key.setText(" ".join(keys[: len(NAMED)] + ["…"] * (len(keys) > len(NAMED))))
