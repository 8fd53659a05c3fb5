"""What "Fit rings" reads off a phase: its maps, its Zernike terms, a mirror's radii."""

from html import escape
from typing import Any

from magicgui.widgets import ComboBox, LineEdit

from ....core.errors import FitError
from ....core.uncertainty.estimate import round_to_error
from ....results.fringe_fit import FringeFit, FringeFits
from ..base.part import Part
from ..base.presenter import Presenter
from ..widgets.controls import positive, row
from ..widgets.readout import pairs


class PhaseTool(Part):
    """Of a stack, it reads the selected frame."""

    def __init__(self, dock: Presenter, wavelength: LineEdit) -> None:
        super().__init__(dock)
        self._wavelength = wavelength
        self.degree = ComboBox(
            label="Degree",
            choices=[("2: tilt and curvatures", 2), ("3: and coma", 3), ("4: and spherical", 4)],
            tooltip="Of the polynomial that is fitted to the phase.",
        )
        self.maps_button = self.button(
            "Phase maps",
            "Plot the phase, and what the polynomial leaves over.",
            lambda: dock.plots.open("Phase", lambda figure: self._phase().plot(figure)),
        )
        self.widget = row(self.maps_button)
        self.widget.visible = False

    def refresh(self) -> None:
        self.widget.visible = self._has_phase()

    def _has_phase(self) -> bool:
        fits: Any = self.dock.fits
        return isinstance(fits, FringeFits) and bool(fits.ok[self.dock.panel.row :][:1].any())

    def _phase(self) -> FringeFit:
        if not self._has_phase():
            raise FitError("There is no phase on show.")
        return self.drawing.fits[self.dock.panel.row]

    def describe(self) -> str:
        if not self._has_phase():
            return ""
        phase, rows = self._phase(), []
        try:
            if wavelength := positive(self._wavelength):
                radii = phase.radii_of_curvature(wavelength)
                rows.append(("Radii of curvature", f"{radii} {phase.unit}"))
        except FitError as error:
            return f"<div>{escape(str(error))}</div>"
        for term in phase.zernike()[3:].itertuples() if phase.degree > 2 else ():
            text = f"{round_to_error(term.value, term.value_err)} fringes"
            rows.append((f"Z{term.Index} {term.name}", text))
        return pairs(rows) + "<div></div>" if rows else ""

    def code(self) -> list[str]:
        if not self._has_phase():
            return []
        name, wavelength = f"fits[{self.dock.panel.row}]", positive(self._wavelength)
        lines = [f"{name}.radii_of_curvature({wavelength!r})"] * bool(wavelength)
        return lines + [f"{name}.zernike()"] * (self._phase().degree > 2)
