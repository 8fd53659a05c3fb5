"""What "Fit image" does with "as a volume": the calls of `fit_volume`, and what follows them."""

from collections.abc import Mapping
from typing import Any

from napari.layers import Layer

from ....core.compiled import Floats
from ....core.errors import FitError
from ...state.call import Call, Fetched
from ...state.pixels import all_slices
from ...state.sketch import Stage
from ...state.volumes import with_depth
from ..widgets.controls import positive, text_field

_KINDS = {"circle": "sphere"}


def z_step_field() -> Any:
    return text_field(
        "Z step", "as the layer", "For a volume: from plane to plane, in the pixel size's unit."
    )


def volume_call(
    image: Layer, stage: Stage, options: Mapping[str, Any], z_step: Any, click: Floats | None = None
) -> Call:
    """From the options of `fit_image`. A `click` is in the plane in view, and fits its volume."""
    if options.get("profile", "step") not in ("step", "shell"):
        raise FitError("In a volume, the Profile is automatic, a step or a shell.")
    if unused := [name for name in ("mask", "known", "gamma") if name in options]:
        raise FitError(f"A volume is fitted without {' or '.join(unused)}. Clear that control.")
    names = "size", "profile", "labels", "unit", "spacing", "transform"
    kept = {name: options[name] for name in names if name in options}
    kept = {"kind": _KINDS.get(options["kind"], "ellipsoid"), **kept}
    kept = with_depth(kept, image, stage, positive(z_step))
    if click is None:
        return Call("fit_volume", all_slices(image, stage.plane, stage.held), kept)
    kept.pop("labels", None)
    near = [stage.plane.index[stage.depth], *click.tolist()]
    frame = stage.frame_at(stage.plane.index)[:-1]
    return Call("fit_volume", one_volume(image, stage, frame), {"near": near, **kept})


def one_volume(image: Layer, stage: Stage, frame: tuple[int, ...]) -> Fetched:
    whole = all_slices(image, stage.plane, stage.held)
    return (
        Fetched(lambda: whole.load()[frame], lambda: f"{whole.code()}{list(frame)}")
        if frame
        else whole
    )
