"""The options of a point fit, checked and ready for the compiled kernel."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..calibration import Calibration
from ..compiled import Array
from ..errors import FitError, check_choice
from ..geometry.kinds import KINDS
from .kernel.layout import SETTINGS, WEIGHTINGS


@dataclass(frozen=True)
class Request:
    kind: str
    weighting: str
    curvature_correction: bool
    robust: bool
    centred: bool
    calibration: Calibration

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
        return {name: getattr(self, name) for name in names}

    @cached_property
    def free(self) -> "Request":
        """The same request, for a conic of any kind."""
        return replace(self, kind="any")

    @property
    def parameters(self) -> int:
        """How many numbers the free fit determines, which is the fewest points that it needs."""
        return (3 if self.kind == "circle" else 5) - 2 * self.centred


_remembered = lru_cache(maxsize=64)(Request)


def make_request(
    kind: str,
    weighting: str,
    curvature_correction: bool,
    robust: bool,
    centred: bool,
    calibration: Calibration,
) -> Request:
    check_choice("kind", kind, KINDS)
    check_choice("weighting", weighting, WEIGHTINGS)
    for name, value in (("curvature_correction", curvature_correction), ("robust", robust)):
        if not isinstance(value, bool | np.bool_ | int):
            raise FitError(f"{name} must be True or False, not {value!r}.")
    if centred and kind == "parabola":
        raise FitError("A parabola has no centre. Leave out center, or ask for another kind.")
    flags = bool(curvature_correction), bool(robust), centred
    return _remembered(kind, weighting, *flags, calibration)
