"""What the user knows of the curve beforehand: `known=`, checked, and as a posterior keeps it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...compiled import Array, Floats
from ...errors import FitError, check_choice
from ...geometry.kinds import CIRCLE, KINDS, PARABOLA
from ...geometry.measures import CONSTANTS, SOURCES
from ...inputs import as_numbers

POSITIONS = ("center", "vertex")
SIZES = ("radius", "semi_major", "semi_minor", "focal_length")
SHAPES = ("axis_ratio", "eccentricity")
KNOWABLE = (*SIZES, *SHAPES, "angle", *POSITIONS)

#: The single numbers that can be known: a position is two.
COMPONENTS = (*SIZES, *SHAPES, "angle", "center_0", "center_1", "vertex_0", "vertex_1")

#: A posterior has one of these for each component. `value` and `error` are as given, and NaN if
#: they were not; `pencil` is how the local coefficients move with the value, in local units.
KNOWN = np.dtype([("value", "f8"), ("error", "f8"), ("pencil", "f8", 6)])

_SAME = 1e-6  # Values that must agree may differ by this share, as rounding leaves them.


class Given(NamedTuple):
    """A value and its standard error, which is zero if it is exact. A position has pairs."""

    value: Any
    error: Any

    @property
    def exact(self) -> bool:
        return not np.any(self.error)


@dataclass(frozen=True)
class Known:
    """Measures in world units, none of which follows exactly from the kind or from the others."""

    items: tuple[tuple[str, Given], ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.items)

    def value(self, name: str) -> Any:
        return dict(self.items)[name].value

    def error(self, name: str) -> Any:
        return dict(self.items)[name].error

    @property
    def exact_count(self) -> int:
        """How many of the curve's parameters are fixed."""
        return sum(np.size(given.value) for _, given in self.items if given.exact)

    @property
    def count(self) -> int:
        """How many of the curve's parameters are fixed or have a prior."""
        shape_and_size = [name for name in self.names if name in SIZES + SHAPES]
        independent = min(len(shape_and_size), 1 if set(shape_and_size) <= set(SHAPES) else 2)
        return independent + ("angle" in self.names) + 2 * len(set(self.names) & set(POSITIONS))

    def as_option(self) -> dict[str, Any]:
        """As the user would write it, in plain lists and numbers."""
        plain = {name: np.array(given).tolist() for name, given in self.items}
        return {name: plain[name][0] if g.exact else plain[name] for name, g in self.items}

    def table(self, count: int) -> Array:
        """(count, components) of `KNOWN`."""
        table = no_known(count)
        for name, given in self.items:
            table["value"][:, columns_of(name)] = given.value
            table["error"][:, columns_of(name)] = given.error
        return table


def columns_of(name: str) -> list[int]:
    """Where a measure is among the `COMPONENTS`."""
    return [i for i, each in enumerate(COMPONENTS) if each in (name, f"{name}_0", f"{name}_1")]


def known_positions(table: Array | None) -> Floats | None:
    """(B, 2): each row's centre or vertex; NaN if neither is known."""
    if table is None:
        return None
    center, vertex = (table["value"][:, columns_of(name)] for name in POSITIONS)
    return np.where(np.isnan(center), vertex, center)


def no_known(count: int) -> Array:
    table = np.zeros((count, len(COMPONENTS)), KNOWN)
    table["value"] = table["error"] = np.nan
    return table


def known_to_json(table: Array | None) -> dict[str, Any] | None:
    """One posterior's `known`, by the names of its components."""
    if table is None:
        return None
    rows = zip(COMPONENTS, table, strict=True)
    given = {name: row for name, row in rows if np.isfinite(row["value"])}
    return {n: {key: row[key].tolist() for key in KNOWN.fields or ()} for n, row in given.items()}


def rescale_known(table: Array, factor: float, shift: Floats) -> Array:
    """The table for a world in which each point is factor·point + shift."""
    table = table.copy()
    for name in SIZES + POSITIONS:
        table["value"][..., columns_of(name)] *= factor
        table["error"][..., columns_of(name)] *= factor
        table["value"][..., columns_of(name)] += shift if name in POSITIONS else 0.0
    return table


def known_from_json(saved: Mapping[str, Any] | None) -> Array | None:
    if not saved:
        return None
    table = no_known(1)[0]
    try:
        for name, row in saved.items():
            numbers = as_numbers([row["value"], row["error"], *row["pencil"]], name)
            if len(numbers) != 8 or not (np.isfinite(numbers[0]) and 0 <= numbers[1] < np.inf):
                raise ValueError
            table[COMPONENTS.index(name)] = numbers[0], numbers[1], numbers[2:]
    except (AttributeError, LookupError, TypeError, ValueError):
        raise ValueError("its known measures are not valid") from None
    if any(np.isfinite(table["value"][columns_of(name)]).sum() == 1 for name in POSITIONS):
        raise ValueError("a known position has only one coordinate")
    return table


def parse_known(known: Any, kind: str) -> tuple[Known | None, str]:
    """Check `known` against the kind. Returns it, or None if it is empty, and the kind implied."""
    if isinstance(known, Known):
        known = known.as_option()
    if known is None:
        return None, kind
    if not isinstance(known, Mapping):
        raise FitError(f"known must be a dict such as {{'radius': 2.5}}, not {known!r}.")
    given = {name: _parse_value(name, value) for name, value in known.items()}
    _check_names(given, kind)
    kind = _implied_kind(given, kind)
    _check_names(given, kind)
    if kind in ("circle", "parabola"):
        _drop_constants(given, kind)
    else:
        _check_shape(given, kind)
    parsed = Known(tuple((name, given[name]) for name in KNOWABLE if name in given))
    if parsed.exact_count >= parameter_count(kind):
        raise FitError("known fixes the whole curve, so there is nothing to fit. Leave one out.")
    return (parsed if given else None), kind


def parameter_count(kind: str) -> int:
    return {"circle": 3, "parabola": 4}.get(kind, 5)


def _parse_value(name: str, value: Any) -> Given:
    check_choice("measure in known:", name, KNOWABLE)
    shape, form = ((2,), "(y, x)") if name in POSITIONS else ((), "a number")
    wrong = FitError(f"The known {name} must be {form}, or ({form}, its error), not {value!r}.")
    if hasattr(value, "interval"):  # An Estimate, from another fit.
        value = value.value, value.std
    listed = isinstance(value, tuple | list) or np.ndim(value) > 0
    try:
        paired = listed and len(value) == 2 and np.shape(value[0]) == shape
        number, error = (as_numbers(x, name) for x in (value if paired else (value, 0.0)))
    except (ValueError, KeyError):
        raise wrong from None
    if number.shape != shape or error.shape not in (shape, ()) or not np.isfinite(number).all():
        raise wrong
    if not (np.isfinite(error).all() and ((error > 0).all() or not error.any())):
        raise FitError(f"The error of the known {name} must be positive and finite, not {error}.")
    if name in (*SIZES, *SHAPES) and (number < 0 or (number == 0 and name != "eccentricity")):
        raise FitError(f"The known {name} must be positive, not {number:g}.")
    if shape:
        return Given(tuple(number.tolist()), tuple(np.broadcast_to(error, 2).tolist()))
    return Given(float(number), float(error))


def _check_names(given: dict[str, Given], kind: str) -> None:
    has = SOURCES.get(KINDS.index(kind), KNOWABLE)
    for name in given:
        if name not in has:
            others = ", ".join(each for each in KNOWABLE if each in has)
            article = "An" if kind == "ellipse" else "A"
            raise FitError(f"{article} {kind} has no {name}. Its known can have: {others}.")


def _implied_kind(given: dict[str, Given], kind: str) -> str:
    exact = {name: each.value for name, each in given.items() if each.exact}
    equal_axes = exact.get("semi_major", math.nan) == exact.get("semi_minor")
    eccentricity = exact.get("eccentricity", math.nan)
    if kind == "any" and given.keys() & {"vertex", "focal_length"}:
        return "parabola"
    if kind == "any" and eccentricity >= 1:
        return "parabola" if eccentricity == 1 else "hyperbola"
    is_round = "radius" in given or equal_axes or exact.get("axis_ratio") == 1 or eccentricity == 0
    if kind in ("any", "ellipse") and is_round:
        return "circle"
    return "ellipse" if kind == "any" and eccentricity < 1 else kind


def _drop_constants(given: dict[str, Given], kind: str) -> None:
    """Leave out what the kind already fixes. A circle's semi-axes are its radius."""
    for name in given.keys() & set(SHAPES):
        constant = CONSTANTS[CIRCLE if kind == "circle" else PARABOLA, name]
        if (value := given.pop(name).value) != constant:
            raise FitError(f"A {kind} has an {name} of {constant:g}, not {value:g}.")
    for name in given.keys() & {"semi_major", "semi_minor"}:
        if given.setdefault("radius", given[name]) != given.pop(name):
            raise FitError("A circle's radius and semi-axes are one number. Give only its radius.")


def _check_shape(given: dict[str, Given], kind: str) -> None:
    """Refuse what no conic of the kind has, and leave out an exact shape that others repeat."""
    value = {name: each.value for name, each in given.items()}
    ratios = {"axis_ratio": value["axis_ratio"]} if "axis_ratio" in value else {}
    if {"semi_major", "semi_minor"} <= value.keys():
        ratios = {"semi_major": value["semi_major"] / value["semi_minor"]} | ratios
    if kind != "hyperbola" and min(ratios.values(), default=1) < 1:
        raise FitError(
            "known makes the minor axis longer than the major one: axis_ratio is semi_major over "
            "semi_minor, which is at least 1 unless the kind is 'hyperbola'."
        )
    if (e := value.get("eccentricity")) is not None:
        if e == 1 or kind == ("ellipse" if e > 1 else "hyperbola"):
            raise FitError(
                f"The known eccentricity cannot be {e:g}: an ellipse's is below 1, a hyperbola's "
                "is above 1, and a parabola's is exactly 1."
            )
        ratios["eccentricity"] = abs(1 - e * e) ** -0.5
    if "semi_major" in ratios and not given["semi_minor"].exact:
        del ratios["semi_major"]
    exact = [name for name in ratios if given[name].exact]
    for name in exact[1:]:
        if not math.isclose(ratios[name], ratios[exact[0]], rel_tol=_SAME):
            raise FitError(
                f"The known {name} does not agree with the other known measures, which make the "
                f"axis ratio {ratios[exact[0]]:g}. Leave one of them out."
            )
        del given[name]
