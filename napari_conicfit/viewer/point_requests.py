"""From picked curves to calls of `fit_conics` or, to snap them to an image, of `fit_image`."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from napari.layers import Layer

from ..results.conic_fits import ConicFits
from .call import Call
from .drawing import Stage, Style, draw
from .picking import Curve
from .pixels import one_slice
from .plane import Plane
from .worker import Job

_compiled: set[tuple[str, bool]] = set()


def points_needed(kind: str) -> int:
    return 3 if kind == "circle" else 5


def is_compiled(kind: str, robust: bool) -> bool:
    return (kind, robust) in _compiled


def compile_fit(kind: str, robust: bool) -> None:
    """Fit and draw a made-up arc, so that nothing is left to compile in the middle of a drag."""
    if is_compiled(kind, robust):
        return
    t = np.linspace(0, 2, 40)
    points = np.column_stack([np.cos(t), np.sin(t)]) + np.random.default_rng(0).normal(
        0, 0.01, (40, 2)
    )
    fits = Call("fit_conics", [points], {"kind": kind, "robust": robust}).run()
    draw(fits, Stage(Plane.last(2)), Style())
    fits.distance(points)
    _compiled.add((kind, robust))


def plain_calls(curves: list[Curve], options: dict[str, Any]) -> list[Call]:
    return [Call("fit_conics", [curve.points for curve in curves], options)] if curves else []


def snap_calls(
    curves: list[Curve], image: Layer, plane: Plane, options: dict[str, Any]
) -> list[Call]:
    """One call for each slice. The curves must be in the order of their slices."""
    return [
        Call(
            "fit_image",
            one_slice(image, replace(plane, index=index)),
            {"near": [curve.points for curve in group], **options},
        )
        for index, group in groupby(curves, lambda curve: curve.index)
    ]


def runner(calls: list[Call], curves: list[Curve]) -> Callable[[Job | None], ConicFits]:
    """Makes the calls, and gives one result whose rows name their slices and curves."""

    def run(job: Job | None) -> ConicFits:
        records = []
        for done, call in enumerate(calls):
            if job is not None:
                job.report(done, len(calls))
            if call.function == "fit_conics":
                compile_fit(call.options["kind"], "robust" in call.options)
            records += list(call.run()._records)
        return ConicFits(
            replace(record, columns={**_columns(curve), **record.columns})
            for record, curve in zip(records, curves, strict=True)
        )

    return run


def _columns(curve: Curve) -> dict[str, Any]:
    names = ["frame"] if len(curve.index) == 1 else [f"frame_{i}" for i in range(len(curve.index))]
    return dict(zip(names, curve.index, strict=True)) | {"curve": curve.name}
