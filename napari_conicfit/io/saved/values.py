"""Values as strict JSON, and back with a check of each one's type and shape.

JSON has no NaN or infinity. Where the schema says that a number stands, they are the strings
"NaN", "Infinity" and "-Infinity". In `options` and `columns`, where text may stand too, they are
wrapped, as in {"$float": "NaN"}.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.compiled import Array, Floats
from ...core.errors import FitError

_WORDS = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_PACKED = np.dtype("<f8")


def numbers(values: ArrayLike) -> Any:
    """A number, or an array as nested lists, with every digit."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    if finite.all():
        return array.tolist()
    mixed = array.astype(object)
    mixed[~finite] = [_WORDS[str(value)] for value in array[~finite].tolist()]
    return mixed.tolist()


def packed(values: Floats) -> dict[str, Any]:
    """A long array that nobody reads by eye: half the size of its digits, and far quicker."""
    data = base64.b64encode(np.asarray(values, _PACKED).tobytes())
    return {"shape": list(np.shape(values)), "float64": data.decode()}


def plain(value: Any) -> Any:
    """Any nest of numbers, text, sequences and mappings. Tuples and arrays become lists."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": _WORDS[str(value)]}
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    raise FitError(f"A value of type {type(value).__name__} cannot be saved.")


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list):
        return [_unwrapped(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    return {key: _unwrapped(item) for key, item in value.items()}


class Fields:
    """A JSON object that is being read. An error says where in the file it is."""

    def __init__(self, values: Any, place: str = "") -> None:
        if not isinstance(values, dict):
            raise ValueError(f"{place.rstrip('.')} must be an object")
        self._values, self._place = values, place

    def has(self, key: str) -> bool:
        return self._values.get(key) is not None

    def require(self, holds: Any, key: str, what: str) -> None:
        if not holds:
            raise ValueError(f"{self._place}{key} must be {what}")

    def _get(self, key: str) -> Any:
        if key not in self._values:
            raise ValueError(f"{self._place}{key} is missing")
        return self._values[key]

    def part(self, key: str) -> "Fields":
        return Fields(self._get(key), f"{self._place}{key}.")

    def parts(self, key: str) -> list["Fields"]:
        items = self._get(key)
        self.require(isinstance(items, list), key, "a list")
        return [Fields(item, f"{self._place}{key}[{i}].") for i, item in enumerate(items)]

    def text(self, key: str, choices: Sequence[str] = ()) -> str:
        value = self._get(key)
        self.require(isinstance(value, str), key, "text")
        self.require(not choices or value in choices, key, f"one of {', '.join(choices)}")
        return str(value)

    def texts(self, key: str) -> tuple[str, ...]:
        items = self._get(key)
        valid = isinstance(items, list) and all(isinstance(item, str) for item in items)
        self.require(valid, key, "a list of texts")
        return tuple(items)

    def number(self, key: str) -> np.float64:
        return np.float64(self.array(key))

    def array(self, key: str, *shape: int | None) -> Floats:
        """Numbers, as lists or packed. None in `shape` stands for any length."""
        value = self._get(key)
        if isinstance(value, dict) and shape:
            data = base64.b64decode(self.part(key).text("float64"), validate=True)
            lengths = self.part(key)._get("shape")
            self.require(isinstance(lengths, list), key, "given a shape")
            array = np.frombuffer(data, _PACKED).reshape(lengths).astype(float)
        else:
            cells = np.array(value, dtype=object)
            valid = all(type(c) in (float, int) or c in _WORDS.values() for c in cells.flat)
            self.require(valid, key, "made of numbers" if shape else "a number")
            array = cells.astype(float)
        if array.shape == (0,) and len(shape) > 1:  # An empty list does not show its other axes.
            array = array.reshape(0, *(length or 0 for length in shape[1:]))
        fitting = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        named = " × ".join("N" if length is None else str(length) for length in shape)
        self.require(fitting, key, f"{named} numbers" if shape else "a number")
        return array

    def indices(self, key: str, count: int) -> Array:
        items = self._get(key)
        valid = isinstance(items, list) and all(type(i) is int and 0 <= i < count for i in items)
        self.require(valid, key, f"a list of whole numbers below {count}")
        return np.array(items, dtype=int)

    def mapping(self, key: str, *types: type) -> dict[str, Any]:
        """What `plain` wrote, with values of these types only, if any are named."""
        values = {name: _unwrapped(item) for name, item in self.part(key)._values.items()}
        for name, value in values.items():
            listed = " or ".join(each.__name__ for each in types)
            self.require(not types or isinstance(value, types), f"{key}.{name}", listed)
        return values
