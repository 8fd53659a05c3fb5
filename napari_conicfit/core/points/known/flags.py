"""What the data say against known measures, and whether those leave the curve two places to be."""

import numpy as np
from scipy import special

from ...compiled import Floats
from ...geometry.conic import Conic
from ...geometry.kinds import ELLIPSE, HYPERBOLA, PARABOLA
from ...geometry.measures import CONSTANTS
from ...geometry.surface import Tangents, surface_code
from ...levels import threshold
from ...paper.parabola import discriminant
from ..diagnostics import CERTAIN
from ..posterior import Posterior
from .measures import KNOWABLE, columns_of

_RULED_OUT = 0.99  # A second place that the points reject less surely than this is named.
_APART = 4.0  # Standard errors, within which it is a part of the stated errors already.


def contradiction_flags(
    p: Posterior, free: Floats, excess: Floats, tested: Floats, dof: Floats
) -> list[dict[str, str]]:
    """An F test of the χ² that `tested` constraints add to that of the `free` conics."""
    tested = np.maximum(tested, 1)
    chance = special.fdtrc(tested, np.clip(dof, 1, 1e6), excess / tested)
    flags: list[dict[str, str]] = [{} for _ in excess]
    for i in np.flatnonzero((chance < 1 - CERTAIN) & (dof > 0) & p.ok):
        flags[i]["contradicts_known"] = (
            f"The points contradict what is known by {np.sqrt(excess[i]):.1f} standard errors: by "
            f"themselves, they give {_comparison(p[i], free[i])}. The fit keeps to what was given, "
            "so its values and errors may mean little. Check the kind, the values and their unit."
        )
    return flags


def _comparison(p: Posterior, free: Floats) -> str:
    assert p.known is not None
    conic, parts = Conic(free, p.origin, p.scale, int(p.code)), []
    for name in KNOWABLE:
        if (
            np.isfinite(given := p.known["value"][columns_of(name)]).all()
            and (p.code, name) not in CONSTANTS
        ):
            parts.append(f"{name} {_text(getattr(conic, name))}, not {_text(given)}")
    return "; ".join(parts)


def _text(value: Floats) -> str:
    text = ", ".join(f"{number:.5g}" for number in np.ravel(value))
    return f"({text})" if np.size(value) > 1 else text


def second_minimum_flags(p: Posterior, second: Floats, behind: float) -> dict[str, str]:
    """For another minimum on the surface, whose χ² is `behind` that of the fit."""
    if not p.ok or behind > threshold(_RULED_OUT, p.dof or np.inf) ** 2:
        return {}
    name = "vertex" if p.code == PARABOLA else "center"
    code = (
        p.code
        if p.code not in (ELLIPSE, HYPERBOLA)
        else (HYPERBOLA, ELLIPSE)[int(discriminant(second) > 0)]
    )
    here, there = (Tangents(g, surface_code(int(p.code))) for g in (p.mean, second))
    components = [f"{name}_0", f"{name}_1"] + ["angle"] * (here.code in (ELLIPSE, PARABOLA))
    moves = np.array([there.value(each) - here.value(each) for each in components])
    moves[2:] = np.sin(moves[2:] / (1 + (p.code == PARABOLA)))
    errors = np.linalg.norm(np.array([here.slope(each) for each in components]) @ p.root, axis=1)
    if code == p.code and (np.abs(moves) < _APART * errors + 1e-6).all():
        return {}
    other = Conic(second, p.origin, p.scale, int(code))
    sentence = (
        f"Another {other.kind} with the known measures fits about as well, with its {name} at "
        f"{_text(getattr(other, name))}, and the errors leave it out. Add points on a longer arc."
    )
    return {"ambiguous_position": sentence}
