"""The part of the errors that comes from known values with errors of their own.

That part is Gaussian, while the points' part follows Student's t.
"""

from typing import Any

import numpy as np

from ..compiled import Floats
from ..points.known.constraints import local_units
from ..points.known.measures import COMPONENTS
from ..points.posterior import Posterior


def prior_moves(p: Posterior) -> Floats | None:
    """(..., 6, K): how far one standard error of each prior moves along each column of the root."""
    if p.known is None or not (p.known["error"] > 0).any():
        return None
    units = np.stack([local_units(name, p.origin, p.scale)[1] for name in COMPONENTS], axis=-1)
    moves = p.known["pencil"] * np.nan_to_num(p.known["error"] / units)[..., None]
    return np.linalg.pinv(p.root, rcond=1e-10) @ moves.mT


def effective_dof(p: Posterior, slopes: Floats, moves: Floats) -> Any:
    """Welch and Satterthwaite's, (..., B), for measures with these slopes (..., 6, B)."""
    prior = (np.einsum("...jb,bjk->...bk", slopes, moves) ** 2).sum(axis=-1)
    share = prior / ((slopes**2).sum(axis=-2) + 1e-300)
    return p.dof / np.clip(1 - share, 1e-3, 1) ** 2
