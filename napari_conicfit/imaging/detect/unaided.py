"""All the outlines of a frame, or all those like some examples, and notes on what was missed."""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.progress import stage
from .acceptance import FAIR, merit, significant
from .choice import choose
from .ellipses import as_complex
from .evidence import Candidates
from .examples import like_examples
from .likeness import lacking_side
from .nesting import group
from .open_curves import open_outlines
from .outlines import Found, object_outlines, round_enough
from .pyramid import build_pyramid
from .request import Request
from .search import Survey, on_outlines, search
from .selection import exclusive

_MANY_DOUBTFUL = 0.25  # Doubtful objects for each one found, above which the user is told.
_MUCH_UNEXPLAINED = 0.6  # Likewise, the share of the strong edges that are on no outline.
_TRY_EXAMPLE = "If objects are missing, give a point in a few of them as example"


def find_outlines(
    pixels: Array, request: Request, examples: Floats | None
) -> tuple[list[Found], list[str]]:
    if not (levels := build_pyramid(pixels)):
        return [], [
            "Every pixel is masked or NaN." if np.isnan(pixels).all() else "The image is blank."
        ]
    if request.is_open:
        return open_outlines(levels, request), []
    with stage(0.0, 0.6):
        survey = search(levels, request.line, request.dots)
    with stage(0.6, 0.8):
        survey, chosen = choose(survey)
    if examples is None:
        notes = _missed(survey, chosen)
    else:
        with stage(0.8, 1.0):
            alike, empty = like_examples(survey, chosen, as_complex(examples), request)
        places = ", ".join(f"({y:.0f}, {x:.0f})" for y, x in examples[empty])
        notes = [f"No object was found around the example at {places}."] if empty.any() else []
        if alike is None:
            return [], notes
        chosen = alike
    if request.side:
        lacking = lacking_side(chosen, request.side)
        notes += left_out(int(lacking.sum()), "for not showing the side that outlines asks for")
        chosen = chosen[~lacking]
    objects = group(pixels, chosen, request)
    objects = objects[request.may_admit(objects.ellipses.major)]
    if request.kind == "circle":
        round_ones = round_enough(objects.edge, request)
        notes += left_out(int((~round_ones).sum()), "for not being round")
        objects = objects[round_ones]
    if request.kind == "any" and not len(objects) and examples is None:
        return open_outlines(levels, request), []
    return object_outlines(objects, request), notes


def left_out(count: int, reason: str) -> list[str]:
    return (
        [f"{count} object{' was' if count == 1 else 's were'} left out {reason}."] if count else []
    )


def _missed(survey: Survey, chosen: Candidates) -> list[str]:
    """Say so if much was passed over that is as strong as what was found."""
    if not len(chosen) or not survey.is_thorough:
        return []
    usable = survey.usable()
    doubtful = usable[(merit(usable) > FAIR - 0.1) & significant(usable, survey.area)]
    doubtful = doubtful[doubtful.flux > 0.2 * np.median(chosen.flux)]
    points = doubtful.support.crossings.points[:, ::8]
    doubtful = doubtful[
        on_outlines(chosen.ellipses, points, 2 * doubtful.step[:, None]).mean(axis=1) < 0.5
    ]
    both = Candidates.join([chosen, doubtful])
    rank = merit(both) + 10 * (np.arange(len(both)) < len(chosen))
    count = (
        np.count_nonzero(exclusive(both, rank, bool(survey.line)) >= len(chosen))
        if len(doubtful)
        else 0
    )
    if count > max(_MANY_DOUBTFUL * len(chosen), 2):
        return [
            f"{count} further outlines were too rough or partial to be sure of. {_TRY_EXAMPLE}."
        ]

    # Where there are several, their markings are no sign of others. A lone one may be a dish.
    if (unexplained := survey.unexplained(chosen, filled=len(chosen) >= 3)) > _MUCH_UNEXPLAINED:
        return [
            f"{unexplained:.0%} of the image's edges lie on no outline that was found. "
            f"{_TRY_EXAMPLE}, or try another feature."
        ]
    return []
