"""One call of a public function, which a dock both runs and writes out as a script.

The two come from the same arguments, so the script cannot drift from what the dock did.
"""

from collections.abc import Callable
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


@dataclass(frozen=True)
class Fetched:
    """An argument too large to write out: how to get it, and the code that gets it."""

    load: Callable[[], Any]
    code: Callable[[], str]


def literal(value: Any, indent: str = "") -> str:
    """Code for a value. `repr` gives the shortest digits that read back as the same float."""
    if isinstance(value, Fetched):
        return value.code()
    if callable(value):
        return f"cf.{value.__name__}"
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list) and value and isinstance(value[0], list | np.ndarray):
        inner = indent + "    "
        return "[\n" + "".join(f"{inner}{literal(row, inner)},\n" for row in value) + indent + "]"
    return repr(value)


def _loaded(value: Any) -> Any:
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
        lines = [literal(self.data, "    ")]
        lines += [f"{name}={literal(value, '    ')}" for name, value in self.options.items()]
        return f"cf.{self.function}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def script(calls: list[Call]) -> str:
    """A script that leaves the result in ``fits``: a list of them, for several calls."""
    codes = [call.code() for call in calls]
    if len(codes) == 1:
        body = f"fits = {codes[0]}\nprint(fits.to_table())\n"
    else:
        body = "fits = []\n" + "".join(f"fits.append({code})\n" for code in codes)
        body += "for part in fits:\n    print(part.to_table())\n"
    header = [line for name, line in IMPORTS.items() if name in body]
    if "napari.current_viewer()" in body:
        header.insert(0, "# Run this in napari's console: it reads the open layers.")
    return "\n".join([*header, "import napari_conicfit as cf", "", body])
