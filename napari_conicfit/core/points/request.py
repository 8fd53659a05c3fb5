"""The options of a point fit, checked and ready for the compiled kernel."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..calibration import PIXELS, Calibration
from ..compiled import Array
from ..errors import FitError, check_choice
from ..geometry.kinds import KINDS
from ..kernel.layout import SETTINGS
from ..paper.algorithm import WEIGHTINGS
from .known.measures import Known, parameter_count, parse_known


@dataclass(frozen=True)
class FitRequest:
    kind: str
    weighting: str
    curvature_correction: bool
    robust: bool
    centred: bool
    calibration: Calibration
    known: Known | None = None

    @cached_property
    def settings(self) -> Array:
        settings = np.zeros(1, SETTINGS)
        settings["kind"] = KINDS.index(self.kind)
        settings["weighting"] = WEIGHTINGS.index(self.weighting)
        settings["curvature_correction"] = self.curvature_correction
        settings["linear"] = self.calibration.linear
        settings["shift"] = self.calibration.matrix[:2, 2]
        return settings

    @cached_property
    def options(self) -> dict[str, Any]:
        names = ("kind", "robust", "weighting", "curvature_correction")
        options = {name: getattr(self, name) for name in names}
        return options | ({"known": self.known.as_option()} if self.known else {})

    @cached_property
    def plain(self) -> "FitRequest":
        """The same request, with nothing known."""
        return replace(self, known=None)

    @cached_property
    def free(self) -> "FitRequest":
        """The same request, for a conic of any kind, with nothing known."""
        return replace(self, kind="any", known=None)

    @property
    def parameters(self) -> int:
        """How many numbers the points must determine, which is the fewest points needed."""
        if self.known:
            return parameter_count(self.kind) - self.known.count - 2 * self.centred
        return (3 if self.kind == "circle" else 5) - 2 * self.centred


_remembered = lru_cache(maxsize=64)(FitRequest)


def fit_request(
    kind: str,
    weighting: str = "optimal",
    curvature_correction: bool = True,
    robust: bool = False,
    centred: bool = False,
    calibration: Calibration = PIXELS,
    known: Any = None,
) -> FitRequest:
    """The kind of the request is the one that `known` implies, if it is narrower than `kind`."""
    check_choice("kind", kind, KINDS)
    check_choice("weighting", weighting, WEIGHTINGS)
    for name, value in (("curvature_correction", curvature_correction), ("robust", robust)):
        if not isinstance(value, bool | np.bool_ | int):
            raise FitError(f"{name} must be True or False, not {value!r}.")
    if known is not None:
        known, kind = parse_known(known, kind)
    if known and centred and "center" in known.names:
        raise FitError("Give either center, in pixels, or a known center, but not both.")
    if known and centred and known.exact_count + 2 >= parameter_count(kind):
        raise FitError("center and known fix the whole curve, so there is nothing to fit.")
    if known and weighting != "optimal":
        raise FitError("known needs the optimal weighting. Leave out weighting.")
    if centred and kind == "parabola":
        raise FitError("A parabola has no centre. Leave out center, or ask for another kind.")
    flags = bool(curvature_correction), bool(robust), centred
    return _remembered(kind, weighting, *flags, calibration, known)
