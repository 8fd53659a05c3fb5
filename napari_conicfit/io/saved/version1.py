"""A document of version 1 as one of version 2. It goes from JSON to JSON, and uses no class.

Version 1 has objects with one tag for what JSON lacks: {"$float": "inf"}, {"$tuple": […]}, and
{"$array": dtype, "shape": […], "values": […]}.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .pattern import pattern_from_version1
from .values import numbers, plain

_KINDS = dict(enumerate(("any", "ellipse", "parabola", "hyperbola", "circle")))


def from_version1(old: dict[str, Any]) -> dict[str, Any]:
    document = {"result": old["result"], "notes": old.get("notes", [])}
    if "pattern" in old:
        document["patterns"] = [pattern_from_version1(_untagged(old["pattern"], numbers))]
    return document | {"fits": [_fit(fit) for fit in old["fits"]]}


def _fit(tagged: dict[str, Any]) -> dict[str, Any]:
    free = {key: _untagged(tagged[key], plain) for key in ("columns", "options")}
    old = _untagged(tagged, numbers)
    posterior = old["posterior"]
    if len(old["inliers"]) != len(old["points"]):
        raise ValueError("its points and inliers do not match")
    return free | {
        "flags": old["flags"],
        "unit": old["calibration"]["unit"],
        "transform": old["calibration"]["matrix"],
        "sigma": old["sigma"],
        "misfit": old["misfit"],
        "conic": {
            "requested_kind": _KINDS.get(posterior["kind"]),
            "origin": posterior["origin"],
            "scale": posterior["scale"],
            "coefficients": posterior["mean"],
            "free_coefficients": posterior["free"],
            "covariance_root": posterior["root"],
            "dof": posterior["dof"],
            "step_from_parabola": posterior["pencil"],
            "separation": posterior["separation"],
            "margin": posterior["margin"],
        },
        "points": old["points"],
        "outliers": [row for row, inlier in enumerate(old["inliers"]) if not inlier],
    }


def _untagged(value: Any, write: Callable[[Any], Any]) -> Any:
    """`value` with its tagged numbers and arrays as `write` gives them."""
    if isinstance(value, list):
        return [_untagged(item, write) for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return write(float(value["$float"]))
    if "$tuple" in value:
        return _untagged(value["$tuple"], write)
    if "$array" in value:
        return write(np.array(value["values"], dtype=float).reshape(value["shape"]))
    return {key: _untagged(item, write) for key, item in value.items()}
