"""What `conicfit rings` reads off each pattern, beyond the table of its rings."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from ..core.errors import FitError
from ..core.rings.calibrants import d_spacings_of
from ..core.uncertainty.estimate import round_to_error
from ..io.saved import PICTURES
from ..io.spreadsheet import write_table
from ..results.detector import Detector
from ..results.ring_fits import RingFits
from .measured import Scene


@dataclass(frozen=True)
class Questions:
    """The flags that are for a pattern's methods, and not for `fit_rings`."""

    components: int = 1
    distortion: bool = False
    wavelength: float | None = None
    d_spacings: list[float] | str | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        asked = cls(**{f.name: options.pop(f.name) for f in fields(cls) if f.name in options})
        if (asked.wavelength is None) != (asked.d_spacings is None):
            raise FitError(
                "Give --wavelength and --d-spacings together, in one unit, or --calibrant."
            )
        if isinstance(asked.d_spacings, str):
            d_spacings_of(asked.d_spacings)
        if options.get("follow") and (asked.wavelength or asked.distortion):
            raise FitError("--follow gives tracks, and no pattern to analyse. Leave it out.")
        return asked

    def calibrated(self, rings: RingFits) -> RingFits | Detector:
        return rings.detector(self.wavelength, self.d_spacings) if self.wavelength else rings

    def write_patterns(self, fits: Any, path: Path) -> None:
        if not isinstance(fits, RingFits):
            raise FitError(f"There is no pattern of rings to write to {path}.")
        write_table(fits.pattern_table(self.components, distortion=self.distortion), path)

    def answers(self, title: str, rings: RingFits) -> tuple[list[str], bool]:
        """The lines to print, and whether all that was asked for could be given."""
        lines, answered = [f"\n{title}"], True
        if (center := rings.beam_center) is not None:
            y, x = map(round_to_error, center.value, center.std)
            lines.append(f"Centre of the pattern: x = {x}, y = {y} {rings.unit}")
        if self.wavelength is not None and self.d_spacings is not None:
            try:
                lines.append(str(rings.detector(self.wavelength, self.d_spacings)))
            except FitError as error:
                lines.append(f"No distance to the detector. {error}")
                answered = False
            return lines, answered  # A powder's rings have no orders.
        try:
            lines.append(str(rings.order_fit(self.components, distortion=self.distortion)))
        except FitError as error:
            lines.append(f"No line of r² against order. {error}")
        return lines, answered


def patterns(scenes: list[Scene]) -> Iterator[tuple[str, RingFits]]:
    """Each pattern that was found, with a title."""
    for scene in scenes:
        if isinstance(scene.fits, RingFits) and scene.fits.ok.any():
            found = scene.fits.by_pattern()
            for number, rings in enumerate(found):
                yield scene.title + f", pattern {number}" * (len(found) > 1), rings


def write_profile(rings: RingFits | Detector, path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        write_table(rings.radial_profile(), path)
        return
    from matplotlib.figure import Figure

    from ..io.atomic import replacing

    figure = Figure(layout="constrained")
    rings.plot_radial_profile(figure.add_subplot())
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=200)


def phase_lines(scene: Scene, wavelength: float | None) -> list[str]:
    """What the table lacks of a frame's phase."""
    phase, lines = scene.fits[0], []
    if phase.ok and wavelength:
        lines.append(f"Radii of curvature: {phase.radii_of_curvature(wavelength)} {phase.unit}")
    if phase.ok and phase.degree > 2:
        terms = phase.zernike().itertuples()
        lines += [f"Z{t.Index} {t.name}: {round_to_error(t.value, t.value_err)}" for t in terms]
    return [f"\n{scene.title}", *lines] if lines else []
