"""Named reasons to doubt a fit, each with a sentence for the user."""

from collections.abc import Sequence

import numpy as np

from ..geometry.kinds import CIRCLE, ELLIPSE, HYPERBOLA, KINDS, PARABOLA
from ..levels import below, threshold
from ..points.diagnostics import CERTAIN, contradiction
from ..points.posterior import Posterior
from ..points.record import Record

_WHOLE = 2.5  # The clearance at which the size is known to a fifth of itself.


def all_flags(record: Record) -> dict[str, str]:
    """The flags that follow from the posterior, and then the record's own."""
    return flags_of_each([record], record.posterior)[0]


def flags_of_each(records: Sequence[Record], posterior: Posterior) -> list[dict[str, str]]:
    """`all_flags` for records whose posteriors have been stacked, which is faster."""
    with np.errstate(all="ignore"):
        parts = posterior.ok, posterior.clearance, posterior.conic.geometry.latus * posterior.scale
    return [
        _flags(record, clearance, radius) if ok else dict(record.flags)
        for record, ok, clearance, radius in zip(
            records, *(np.ravel(each).tolist() for each in parts), strict=True
        )
    ]


def _flags(record: Record, clearance: float, radius: float) -> dict[str, str]:
    """`radius` is the least radius of curvature."""
    p = record.posterior
    if p.dof == 0:
        sentence = (
            "There are too few distinct points to estimate the noise, so the errors are "
            "infinite. Add points, or give sigma."
        )
        return {"too_few_points": sentence, **record.flags}
    flags, least = _kind_flags(record), 2 * threshold(0.95, p.dof)
    if clearance < least and (remedy := _remedy(record, clearance)):
        flags["poorly_determined"] = (
            "The points fix the curve near them, but hardly its size or centre: trust the "
            f"intervals rather than the standard errors. {remedy}"
        )
    if record.sigma > 0.5 * radius:
        flags["large_noise"] = (
            f"The noise ({record.sigma:.2g}) is over half of the smallest radius of curvature "
            f"({radius:.2g}). The theory ends there, so the fit may be biased."
        )
    return flags | dict(record.flags)


def _remedy(record: Record, clearance: float) -> str:
    """What would fix a curve that is close to a parabola; nothing if that does it no harm.

    A whole outline in an image cannot open. Its clearance is about half of its size over its error.
    """
    if not _goes_round(record):
        return "A longer arc would help most."
    if record.edges is None:
        return "They go all round it, so only more points or less noise would help."
    match record.options.get("population"):
        case {"usual": usual} if usual:  # The measurement has judged it against its fellows.
            return ""
    return "The object is too small or faint for the blur and the noise." * (clearance < _WHOLE)


def _goes_round(record: Record) -> bool:
    """Whether the points leave no gap of a third of a turn about a closed curve's centre."""
    conic = record.posterior.conic
    if not conic.is_closed:
        return False
    angles = np.sort(np.arctan2(*(record.points[record.inliers] - conic.center).T))
    return len(angles) > 0 and bool(
        np.diff(angles, append=angles[0] + 2 * np.pi).max() < 2 * np.pi / 3
    )


def _kind_flags(record: Record) -> dict[str, str]:
    p = record.posterior
    if p.kind == CIRCLE or (p.kind == PARABOLA and p.known is not None):  # The fit tested those.
        return {}
    ellipse = float(below(p.separation, p.dof))
    favoured = "an ellipse" if p.separation > 0 else "a hyperbola"
    against = {PARABOLA: abs(p.separation), ELLIPSE: -p.separation, HYPERBOLA: p.separation}
    # The step to a parabola was itself counted as a degree of freedom.
    dof = p.dof - (p.kind == PARABOLA)
    if against.get(p.kind, 0.0) > threshold(CERTAIN, dof) and not _is_exact(record):
        return contradiction(KINDS[p.kind], favoured)
    if p.kind == PARABOLA or (ellipse if p.code == ELLIPSE else 1 - ellipse) > 0.975:
        return {}
    sentence = (
        f"The points do not settle the kind: an ellipse has a probability of {ellipse:.0%}, and "
        f"a hyperbola {1 - ellipse:.0%}. The values are for the {KINDS[p.code]}."
    )
    return {"ambiguous_kind": sentence}


def _is_exact(record: Record) -> bool:
    """Whether the kind fits to within rounding, where no statistical test means anything."""
    return bool(record.sigma < 1e-9 * record.posterior.scale and np.isfinite(record.posterior.dof))
