"""Fringe and diffraction patterns: finding every ring, and fitting them together.

`fit` runs the steps. `directions` and `search` propose a `family` of rings. `tracing` then repeats
`polar`, `detection`, `windows`, `ridges` and `adjustment` until the ridge points settle. `solution`
and `records` turn those into a `result`, whose line through the `orders` is fitted on request.
"""

from .fit import fit_rings
from .orders import OrderFit
from .pattern import RingPattern
from .result import RingFits

__all__ = ["OrderFit", "RingFits", "RingPattern", "fit_rings"]
