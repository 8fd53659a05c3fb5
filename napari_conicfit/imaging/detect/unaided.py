"""All the outlines of a frame, or all those like some examples, and notes on what was missed."""

import numpy as np

from ...core.compiled import Array, Floats
from ...core.progress import stage
from ..request import ImageRequest
from ..vectors import as_complex
from .acceptance import accepted
from .examples import like_examples
from .nesting import group, lacking_side
from .open_curves import open_outlines
from .outlines import Found, object_outlines, of_kind
from .scale_space import build_scale_space
from .search import Search, search

_MANY_DOUBTFUL = 0.25  # Outlines just short of acceptance for each one found, to tell the user of.


def find_outlines(
    pixels: Array, request: ImageRequest, examples: Floats | None
) -> tuple[list[Found], list[str]]:
    if (space := build_scale_space(pixels)) is None:
        masked = np.isnan(pixels).all()
        return [], ["Every pixel is masked or NaN." if masked else "The image is blank."]
    if request.is_open:
        return open_outlines(space, request), []
    with stage(0.0, 0.8):
        found = search(space, request.line, request.dots)
    if examples is None:
        chosen, notes = found.outlines, _missed(found)
    else:
        with stage(0.8, 1.0):
            chosen, empty = like_examples(found, as_complex(examples), request)
        places = ", ".join(f"({y:.0f}, {x:.0f})" for y, x in examples[empty])
        notes = [f"No object was found around the example at {places}."] if empty.any() else []
    if request.side:
        lacking = lacking_side(chosen, request.side)
        notes += left_out(int(lacking.sum()), "for not showing the side that outlines asks for")
        chosen = chosen[~lacking]
    objects = group(pixels, chosen, request)
    objects = objects[request.may_admit(objects.ellipses.major)]
    suited = of_kind(objects.edge, request)
    notes += left_out(int((~suited).sum()), "for not being round")
    # An ellipse that shows only in part may be any conic.
    partial = request.kind == "any" and examples is None and not objects.nearly_whole.any()
    if partial and (curves := open_outlines(space, request)):
        return curves, []
    return object_outlines(objects[suited], request), notes


def left_out(count: int, reason: str) -> list[str]:
    were = " was" if count == 1 else "s were"
    return [f"{count} object{were} left out {reason}."] if count else []


def _missed(found: Search) -> list[str]:
    """Say so if many outlines of the objects' size fell just short."""
    if not len(found.outlines):
        return []
    nearly = accepted(found.selected, 0.3)
    large = nearly["radius"] > np.median(found.outlines["radius"]) / 2
    count = np.count_nonzero(large & (nearly["odds"] < 0))
    if count <= max(_MANY_DOUBTFUL * len(found.outlines), 2):
        return []
    return [
        f"{count} further outlines were too rough or partial to be sure of. If objects are "
        "missing, give a point in a few of them as example."
    ]
