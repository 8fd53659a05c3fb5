"""What "Fit rings" reads off a pattern: its centre, the line of its orders, a detector's place."""

import re
from html import escape
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, SpinBox, Widget

from ....core.errors import FitError
from ....core.rings.calibrants import CALIBRANTS
from ....core.rings.pattern import pattern_numbers
from ....core.uncertainty.estimate import round_to_error
from ....io.spreadsheet import write_table
from ....results.order_fit import OrderFit
from ....results.ring_fits import RingFits
from ...state.call import invocation
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import positive, row, text_field
from ..widgets.dialogs import ask_path
from ..widgets.readout import doubts, pairs


class PatternTool(Part):
    """Its controls need no refit. Of several patterns, it reads that of the selected ring."""

    def __init__(self, dock: Presenter) -> None:
        super().__init__(dock)
        self.components = SpinBox(
            value=1,
            min=1,
            max=9,
            label="Lines per order",
            tooltip="3 for Zeeman triplets; 1 if the lines are not split.",
        )
        self.distortion = CheckBox(
            text="Fit lens distortion",
            tooltip="For rings seen through an eyepiece. r² per order is then that at the centre.",
        )
        self.wavelength = text_field(
            "Wavelength",
            "for a powder or a mirror",
            "With a calibrant, it gives a detector's distance.\nWith a phase, and in the pixel "
            "size's unit, it gives a mirror's radii of curvature.",
        )
        self.d_spacings = text_field(
            "Calibrant",
            "CeO2, or 3.124 2.706 …",
            f"One of {', '.join(CALIBRANTS)}, with the wavelength in Å;\nor any calibrant's "
            "d-spacings, in the unit of the wavelength.",
        )
        self.controls: list[Widget] = [
            self.components,
            self.distortion,
            self.wavelength,
            self.d_spacings,
        ]
        for control in (self.components, self.distortion):
            control.changed.connect(dock.present_again, max_args=0)
        for field in (self.wavelength, self.d_spacings):
            field.native.editingFinished.connect(dock.present_again)
        self.orders_button = self.button(
            "Plot orders",
            "Plot r² against ring order.",
            lambda: dock.plots.open("Ring orders", lambda figure: self._line().plot(figure)),
        )
        self.profile_button = self.button(
            "Radial profile",
            "Plot the mean brightness round the rings, with its errors.",
            self._plot_profile,
        )
        self.save_button = self.button(
            "Save pattern…",
            "Save a row for each pattern and frame; or, with a calibrant, a .poni file for pyFAI.",
            self._ask,
        )
        self.widget = row(self.orders_button, self.profile_button, self.save_button)
        self.widget.visible = False

    def refresh(self) -> None:
        self.widget.visible = self._has_rings()

    def _plot_profile(self) -> None:
        def draw(figure: Any) -> None:
            if (calibrant := self._calibrant()) is None:
                self._rings().plot_radial_profile(figure.add_subplot())
                return
            against = self.dock.plots.window.choice.currentText() or "two_theta"
            self._rings().detector(*calibrant).plot_radial_profile(figure.add_subplot(), against)

        self.dock.plots.open(
            "Radial profile", draw, ["two_theta", "q", "d"] * bool(self._calibrant())
        )

    def _ask(self) -> None:
        formats = {"Table of patterns (*.csv)": ".csv", "Excel workbook (*.xlsx)": ".xlsx"}
        if calibrant := self._calibrant():
            formats = {"Geometry for pyFAI (*.poni)": ".poni", **formats}
        if not (
            answer := ask_path(self.widget.native, f"{self.dock.overlay.name} pattern", formats)
        ):
            return
        if calibrant and answer[0].suffix.lower() == ".poni":
            self._rings().detector(*calibrant).save(answer[0])
        else:
            options = {"components": self.components.value, "distortion": self.distortion.value}
            write_table(self.drawing.fits.pattern_table(**options), answer[0])
        self.dock.say(f"Saved {answer[0].name}.")

    def _has_rings(self) -> bool:
        return isinstance(self.dock.fits, RingFits) and len(self.dock.fits) > 0

    def _number(self) -> int | None:
        """That of the selected ring's pattern, among those on show, if there are several."""
        keys, places = np.unique(pattern_numbers(self.drawing.records), return_inverse=True)
        return int(places[self.dock.panel.row]) if len(keys) > 1 else None

    def _rings(self) -> RingFits:
        fits = self.dock.fits
        if not (isinstance(fits, RingFits) and len(fits)):
            raise FitError("There are no rings on show.")
        number = self._number()
        return fits if number is None else fits.by_pattern()[number]

    def _line(self) -> OrderFit:
        return self._rings().order_fit(self.components.value, distortion=self.distortion.value)

    def _calibrant(self) -> tuple[float, list[float] | str] | None:
        wavelength, text = positive(self.wavelength), self.d_spacings.value.strip()
        if wavelength is None and not text:
            return None
        if wavelength is None or not text:
            raise FitError("For a detector's distance, give both Wavelength and Calibrant.")
        if text[0].isalpha():
            return wavelength, text
        try:
            return wavelength, [float(part) for part in re.split(r"[;,]?\s+|[;,]", text)]
        except ValueError:
            raise FitError(f"Write d-spacings as “3.124 2.706”, not “{text}”.") from None

    def describe(self) -> str:
        if not self._has_rings():
            return ""
        rings, rows = self._rings(), []
        if (center := rings.beam_center) is not None:
            y, x = map(round_to_error, center.value, center.std)
            rows = [("Centre x", f"{x} {rings.unit}"), ("Centre y", f"{y} {rings.unit}")]
        try:
            calibrant = self._calibrant()
            more, flags = self._orders() if calibrant is None else self._detector(*calibrant)
            rows, remarks = rows + more, doubts(flags)
        except FitError as error:
            remarks = f"<div>{escape(str(error))}</div>"
        title = f"Pattern {rings.pattern[0]}" if hasattr(rings, "pattern") else "The pattern"
        return f"<b>{title}</b>{pairs(rows)}{remarks}<div></div>"

    def _orders(self) -> tuple[list[tuple[str, str]], dict[str, str]]:
        line, unit = self._line(), self._rings().unit
        fraction = line.fractional_order
        rows = [("r² per order", f"{line.slope} {unit}²")]
        for value, std in zip(np.ravel(fraction.value), np.ravel(fraction.std), strict=True):
            rows.append(("Order fraction", round_to_error(value, std)))
        if line.splitting is not None:
            rows.append(("Splitting", f"{line.splitting} orders"))
        if line.distortion is not None:
            rows.append(("Distortion k", f"{line.distortion} /{unit}²"))
        if line.finesse is not None:
            rows.append(("Finesse", f"{line.finesse}"))
        return rows, line.flags

    def _detector(
        self, wavelength: float, d_spacings: list[float] | str
    ) -> tuple[list[tuple[str, str]], dict[str, str]]:
        found = self._rings().detector(wavelength, d_spacings)
        tilt, way = found.tilt, found.tilt_direction
        # From +x towards +y, as the table's angles are.
        direction = np.degrees([(np.pi / 2 - way.value) % (2 * np.pi), way.std])
        return [
            ("Distance", f"{found.distance} {found.unit}"),
            ("Tilt", f"{round_to_error(*np.degrees([tilt.value, tilt.std]))}°"),
            ("Tilt direction", f"{round_to_error(*direction)}°"),
        ], found.flags

    def code(self) -> list[str]:
        """What `describe` shows, as Python; nothing of it that fails."""
        if not self._has_rings():
            return []
        number = self._number()
        rings = "fits" if number is None else f"fits.by_pattern()[{number}]"
        lines = [f"{rings}.beam_center"]
        try:
            if (calibrant := self._calibrant()) is not None:
                self._detector(*calibrant)
                return [*lines, invocation(f"{rings}.detector", *calibrant)]
            self._line()
        except FitError:
            return lines
        options = {"distortion": True} if self.distortion.value else {}
        return [*lines, invocation(f"{rings}.order_fit", self.components.value, **options)]
