"""The d-spacings of common calibrants, in Å, from their lattices.

Ceria, lanthanum hexaboride and silicon are NIST's standards 674b, 660c and 640e. Silver behenate's
period is that of Huang, Toraya, Blanton and Wu, J. Appl. Cryst. 26 (1993) 180.
"""

import numpy as np

from ..compiled import Floats
from ..errors import FitError

CALIBRANTS = {
    "CeO2": ("face-centred", 5.411651),
    "LaB6": ("primitive", 4.156826),
    "Si": ("diamond", 5.431179),
    "Au": ("face-centred", 4.0782),
    "Al": ("face-centred", 4.0495),
    "Ni": ("face-centred", 3.5238),
    "AgBh": ("layered", 58.380),
}
_OTHER_NAMES = {"ceria": "CeO2", "silicon": "Si", "gold": "Au", "aluminium": "Al", "nickel": "Ni"}
_OTHER_NAMES |= {"aluminum": "Al", "silver behenate": "AgBh", "agbeh": "AgBh"}
_HIGHEST = 16  # Miller index.


def d_spacings_of(name: str) -> Floats:
    """From the largest.

    >>> d_spacings_of("ceria")[:3].round(4).tolist()
    [3.1244, 2.7058, 1.9133]
    """
    known = {each.lower(): each for each in CALIBRANTS} | _OTHER_NAMES
    if name.strip().lower() not in known:
        raise FitError(
            f"The calibrants with a name are {', '.join(CALIBRANTS)}, and not {name!r}. For any "
            "other, give its d-spacings."
        )
    lattice, period = CALIBRANTS[known[name.strip().lower()]]
    if lattice == "layered":
        return period / np.arange(1, _HIGHEST)
    indices = np.indices((_HIGHEST + 1,) * 3).reshape(3, -1)
    squares = (indices**2).sum(axis=0)
    shown = (squares > 0) & (squares <= _HIGHEST**2)
    if lattice != "primitive":
        shown &= np.ptp(indices % 2, axis=0) == 0
    if lattice == "diamond":
        shown &= indices.sum(axis=0) % 4 != 2
    return period / np.sqrt(np.unique(squares[shown]))
