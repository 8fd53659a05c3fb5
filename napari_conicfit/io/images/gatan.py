"""What Gatan's DM3 and DM4 have in common."""

from collections.abc import Sequence

from ...core.errors import FitError
from ..units import standard_unit
from .source import Scale


def plane_scale(sizes: Sequence[float], units: Sequence[str]) -> Scale | None:
    """From the steps and units of the rows and the columns. Gatan may write Å as A."""
    y_unit, unit = (standard_unit({"A": "Å", "1/A": "1/Å"}.get(name, name)) for name in units)
    try:
        return Scale.of(sizes, unit, y_unit)
    except FitError:
        raise FitError(f"Its axes are in {y_unit} and {unit}: a spectrum, not an image.") from None
