"""From picked curves to calls of `fit_conics` or, to snap them to an image, of `fit_image`."""

from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core import progress
from ...core.calibration import calibrate
from ...core.errors import FitError
from ...core.points.record import Record
from ...results.loading import rows_of
from ...results.rows import records_of
from ..state.call import Call, made
from ..state.jobs import Job
from ..state.pixels import one_slice
from ..state.plane import Plane
from .picking import Curve

_PARAMETERS = {"circle": 3, "parabola": 4}
SOLIDS = {"ellipsoid": 9, "sphere": 4}  # The points that each needs.


def points_needed(kind: str, known: dict[str, Any]) -> int:
    """Each value that is known spares one. With none, a parabola starts as a free conic."""
    if kind in SOLIDS:
        return SOLIDS[kind]
    if not known:
        return 3 if kind == "circle" else 5
    return max(_PARAMETERS.get(kind, 5) - len(known) - ("center" in known), 1)


def plain_calls(curves: list[Curve], options: dict[str, Any]) -> list[Call]:
    if any(np.isnan(curve.points).any() for curve in curves):
        options = options | {"nan_policy": "omit"}
    return [Call("fit_conics", [curve.points for curve in curves], options)] if curves else []


def solid_calls(
    curves: list[Curve], options: dict[str, Any]
) -> tuple[list[Call], list[Curve], dict[Any, str]]:
    """The calls; the curves that they fit; and why each of the others cannot be fitted yet."""
    fits, fitted, refusals = [], [], {}
    for curve in curves:
        call = Call("fit_ellipsoid", curve.points, options)
        try:
            fits.append(made(call, call.run()))
            fitted.append(curve)
        except FitError as error:
            refusals[curve.key] = str(error)
    return [Call("EllipsoidFits", fits)] * bool(fits), fitted, refusals


def upright(curve: Curve, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with the angle of whichever upright curve the points are nearer to.

    Such a curve is Ay² + Cx² + Dy + Ex + F = 0, with A = 0 for a parabola.
    """
    points = curve.points[np.isfinite(curve.points).all(axis=1)]
    world = calibrate(spacing=options.get("spacing"), transform=options.get("transform"))
    y, x = ((points - points.mean(axis=0)) @ world.linear.T).T
    if options["kind"] == "parabola":
        opening = np.linalg.lstsq(np.column_stack([x * x, x, x**0]), y)[0][0]
        angle = 0.0 if opening >= 0 else np.pi
    else:
        a, c, d, e, f = np.linalg.svd(np.column_stack([y * y, x * x, y, x, x**0]))[2][-1]
        with np.errstate(all="ignore"):  # The squares of the semi-axes along y and along x.
            along_y, along_x = (d * d / a / 4 + e * e / c / 4 - f) / np.array([a, c])
        angle = np.pi / 2 if along_x > along_y else 0.0
    return options | {"known": options["known"] | {"angle": angle}}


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


def runner(calls: list[Call], curves: list[Curve]) -> Callable[[Job | None], Any]:
    """Makes the calls, and gives one result whose rows name their curves, and hold their picks."""

    def run(job: Job | None) -> Any:
        records: list[Record] = []
        for done, call in enumerate(calls):
            with progress.stage(done / len(calls), (done + 1) / len(calls)):
                records += records_of(call.run())
        return rows_of(
            [
                replace(
                    record,
                    columns={**_columns(curve), **record.columns},
                    options={**record.options, "picks": curve.points.tolist()},
                )
                for record, curve in zip(records, curves, strict=True)
            ]
        )

    return run


def _columns(curve: Curve) -> dict[str, Any]:
    names = ["frame"] if len(curve.index) == 1 else [f"frame_{i}" for i in range(len(curve.index))]
    return dict(zip(names, curve.index, strict=True)) | {"curve": curve.name}
