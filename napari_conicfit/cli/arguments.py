"""The flags. Places are typed as X,Y, as the table shows them, and are kept as (y, x)."""

import argparse
import math
from collections.abc import Sequence
from typing import Any

from .. import __version__

_EXAMPLES = """examples:
  conicfit demo
  conicfit points clicks.csv --kind circle
  conicfit image beads/*.tif --size 5,40 -o results.csv --overlay check.png
  conicfit image movie.tif --near 120,85 --follow -o track.xlsx
  conicfit rings newton.jpg --feature dark --pixel-size 2.2 --unit µm --view"""


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Flags that are not given are absent from the result, so that the library's defaults hold."""
    parser = argparse.ArgumentParser(
        prog="conicfit",
        description="Measure ellipses, circles, parabolas, hyperbolas and rings, with error bars.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"conicfit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_flags in (
        ("points", "fit each curve in files of points: CSV, xlsx, ImageJ ROIs", _points),
        ("image", "find and measure the objects in images or stacks", _image),
        ("rings", "measure a pattern of fringes or diffraction rings", _rings),
        ("demo", "measure a photograph of coins, and show the result", None),
    ):
        command = commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        if add_flags:
            command.add_argument("files", nargs="+", metavar="FILE")
            add_flags(command.add_argument_group("fitting").add_argument)
            _units(command.add_argument_group("units").add_argument)
            _outputs(command.add_argument_group("output").add_argument)
    return parser.parse_args(arguments)


def _kind(add: Any, default: str, *kinds: str) -> None:
    add("--kind", choices=kinds, help=f"the kind of curve (default: {default})")


def _points(add: Any) -> None:
    _kind(add, "any", "any", "ellipse", "circle", "parabola", "hyperbola")
    add("--sigma", type=_positive, help="the known noise of a coordinate, as the file gives them")
    add("--robust", action="store_true", help="find outliers and leave them out")
    add("--center", type=_place, metavar="X,Y", help="fit about this fixed centre")
    add("--weighting", choices=("optimal", "none", "sampson"), help="(default: optimal)")
    add(
        "--no-curvature-correction",
        dest="curvature_correction",
        action="store_false",
        help="keep the bias that noise causes on a curve",
    )
    add(
        "--origin",
        choices=("auto", "center", "corner"),
        help="which part of the first pixel is 0,0 in the files; ImageJ's XY coordinates of an "
        "area need 'corner' (default: auto)",
    )


def _image(add: Any) -> None:
    _kind(add, "ellipse", "any", "ellipse", "circle", "parabola", "hyperbola")
    add(
        "--feature",
        choices=("edge", "bright", "dark"),
        help="a step in brightness, a bright line or a dark line (default: edge)",
    )
    add(
        "--near",
        type=_places,
        action="append",
        metavar="X,Y",
        help="a pixel inside an object, or rough points along a curve as 'X,Y X,Y ...'; repeat "
        "for more objects",
    )
    add("--size", type=_range, metavar="MIN,MAX", help="the range of semi-major axes, in pixels")
    add("--labels", metavar="FILE", help="a segmentation: one fit for each of its labels")
    _frames(add)


def _rings(add: Any) -> None:
    _kind(add, "ellipse", "any", "ellipse", "circle", "hyperbola")
    add("--feature", choices=("bright", "dark"), help="which rings (default: bright)")
    add(
        "--no-concentric",
        dest="concentric",
        action="store_false",
        help="give each ring its own centre and shape, as on a tilted detector",
    )
    add("--near", type=_places, metavar="X,Y", help="a pixel near the centre of the pattern")
    add("--components", type=_count, metavar="N", help="rings in each order: 3 for Zeeman triplets")
    _frames(add)


def _frames(add: Any) -> None:
    add("--mask", metavar="FILE", help="an image that is 0 where pixels are to be left out")
    add("--channel", type=_channel, help="a number from 0, or red, green or blue")
    add("--follow", action="store_true", help="track each fit through the frames or files")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def _units(add: Any) -> None:
    add(
        "--pixel-size",
        dest="spacing",
        type=_spacing,
        metavar="SIZE",
        help="one size, or X,Y (default: what the file says)",
    )
    add("--unit", help="the unit of the pixel size; 'px' alone ignores an image's own")


def _outputs(add: Any) -> None:
    add(
        "-o",
        "--output",
        action="append",
        metavar="FILE",
        help="write the table (.csv, .tsv, .xlsx), ImageJ ROIs (.zip, .roi) or all that is known "
        "(.json); may be repeated",
    )
    add("--overlay", metavar="FILE", help="draw the fits (.png, .svg, .pdf), one file for a frame")
    add("--view", action="store_true", help="open the result in napari")


def _numbers(text: str, counts: tuple[int, ...], expected: str) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if len(values) not in counts or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return values


def _positive(text: str) -> float:
    (value,) = _numbers(text, (1,), "a number with a decimal point")
    if value <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, not {text!r}")
    return value


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _place(text: str) -> list[float]:
    return _numbers(text, (2,), "X,Y")[::-1]


def _places(text: str) -> list[float] | list[list[float]]:
    places = [_place(part) for part in text.replace(", ", ",").replace(";", " ").split() or [""]]
    return places if len(places) > 1 else places[0]


def _range(text: str) -> tuple[float, float]:
    low, high = _numbers(text, (2,), "MIN,MAX")
    if not 0 <= low < high:
        raise argparse.ArgumentTypeError(f"expected MIN below MAX, not {text!r}")
    return low, high


def _spacing(text: str) -> float | list[float]:
    _numbers(text, (1, 2), "SIZE or X,Y")
    sizes = [_positive(part) for part in text.split(",")]
    return sizes[::-1] if len(sizes) == 2 else sizes[0]


def _channel(text: str) -> int | str:
    return int(text) if text.isdecimal() else text.lower()
