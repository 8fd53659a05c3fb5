"""One profile for like objects in all the frames of a stack, so that they can be compared."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...results.conic_fits import ConicFits
from ..image import fit_image
from ..inherited import Inherited, inherited
from .frames import StackFrame

_PILOTS = 8  # So many empty frames are waited for, one at a time, before the rest go on without.


class SharedProfiles:
    """The populations that frames take over.

    The first frame with objects is fitted alone, and all the others take its populations. A frame
    that is followed also takes those of the frames before it. So the result does not depend on the
    order in which frames end.
    """

    def __init__(self, fit: Callable[..., Any], follow: bool) -> None:
        self._given = fit.keywords if isinstance(fit, partial) else {}
        self._applies = (fit.func if isinstance(fit, partial) else fit) is fit_image
        self._follow, self._pilots = follow, _PILOTS * self._applies
        self._first: Inherited | None = None
        self._of_series: dict[Any, Inherited] = {}
        #: Whether a frame is being fitted that the others must wait for.
        self.awaited = False

    def options(self, frame: StackFrame, series: Any) -> dict[str, Any]:
        """Those with which to start this frame."""
        options = frame.part.options
        if not self._applies:
            return options
        self.awaited = self._pilots > 0
        if self._first is None:
            self._first = inherited((self._given | options).get("profile", "auto"))
        return options | {"profile": self._of_series.get(series, self._first)}

    def learn(self, series: Any, fits: ConicFits) -> None:
        """Take note of a frame's result."""
        if self._first is None:
            return
        if self.awaited:
            self._first = self._first.with_those_of(fits._records)
            self._pilots, self.awaited = 0 if self._first.populations else self._pilots - 1, False
        elif self._follow:
            self._of_series[series] = self._of_series.get(series, self._first).with_those_of(
                fits._records
            )
