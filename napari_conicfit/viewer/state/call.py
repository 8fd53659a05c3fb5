"""One call of a public function, which a dock both runs and writes out as a script.

The two come from the same arguments, so the script cannot drift from what the dock did.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import napari_conicfit as cf

# The modules that an argument's code may name, and the line that brings each in.
IMPORTS = {
    "da.": "import dask.array as da",
    "iio.": "import imageio.v3 as iio",
    "napari.": "import napari",
    "np.": "import numpy as np",
    "skimage.": "import skimage",
    "samples.": "from napari_conicfit import samples",
}
LINE = 90  # Characters.


@dataclass(frozen=True)
class Fetched:
    """An argument too large to write out: how to get it, and the code that gets it."""

    load: Callable[[], Any]
    code: Callable[[], str]


def literal(value: Any, indent: str = "") -> str:
    """Code for a value. `repr` gives the shortest digits that read back as the same float."""
    if isinstance(value, Fetched):
        return value.code()
    if isinstance(value, Call):
        return value.code().replace("\n", "\n" + indent)
    if callable(value):
        return f"cf.{value.__name__}"
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if (
        isinstance(value, list)
        and value
        and isinstance(value[0], list | np.ndarray | dict | Fetched)
    ):
        inner = indent + "    "
        return "[\n" + "".join(f"{inner}{literal(row, inner)},\n" for row in value) + indent + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return (
            f"{{{', '.join(f'{key!r}: {literal(each, indent)}' for key, each in value.items())}}}"
        )
    if isinstance(value, float) and not np.isfinite(value):
        return f"float({str(value)!r})"
    return repr(value)


def _loaded(value: Any) -> Any:
    if isinstance(value, list):
        return [_loaded(each) for each in value]
    if isinstance(value, dict):
        return {name: _loaded(each) for name, each in value.items()}
    return value.load() if isinstance(value, Fetched) else value


@dataclass(frozen=True)
class Call:
    """``cf.<function>(data, **options)``."""

    function: str
    data: Any
    options: dict[str, Any] = field(default_factory=dict)

    def run(self, **instead: Any) -> Any:
        options = {name: _loaded(value) for name, value in self.options.items()}
        return getattr(cf, self.function)(_loaded(self.data), **(options | instead))

    def code(self) -> str:
        return invocation(f"cf.{self.function}", self.data, **self.options)


@dataclass(frozen=True)
class Step:
    """``fits = fits.<method>(*arguments, **options)``."""

    method: str
    arguments: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)

    def run(self, fits: Any) -> Any:
        return getattr(fits, self.method)(*map(_loaded, self.arguments), **self.options)

    def code(self) -> str:
        return invocation(f"fits.{self.method}", *self.arguments, **self.options)


def made(call: Call, result: Any) -> Fetched:
    """The result of a call that has been run, as an argument."""
    return Fetched(lambda: result, lambda: literal(call, "    "))


def invocation(function: str, *arguments: Any, **options: Any) -> str:
    """Code for a call: on one line if it is short, and otherwise with a line for each argument."""
    parts = [literal(value, "    ") for value in arguments]
    parts += [f"{name}={literal(value, '    ')}" for name, value in options.items()]
    if len(line := f"{function}({', '.join(parts)})") <= LINE and "\n" not in line:
        return line
    return f"{function}(\n" + "".join(f"    {part},\n" for part in parts) + ")"


def assignments(calls: Sequence[Call | Fetched], steps: Sequence[str]) -> str:
    """Lines that leave in ``fits`` the result of the calls, after the steps."""
    first = calls[0].code()
    if len(calls) > 1:
        parts = "".join(f"    *{literal(call, '    ')},\n" for call in calls)
        first = f"cf.ConicFits([\n{parts}])"
    return "".join(f"fits = {code}\n" for code in [first, *steps])


def script(body: str, readings: Sequence[str]) -> str:
    """The lines of `body` with their imports, and then some that print the table and `readings`."""
    body += "".join(f"print({code})\n" for code in ["fits.to_table()", *readings])
    header = [line for name, line in IMPORTS.items() if name in body]
    if "napari.current_viewer()" in body:
        header.insert(0, "# Run this in napari's console: it reads the open layers.")
    return "\n".join([*header, "import napari_conicfit as cf", "", body])
