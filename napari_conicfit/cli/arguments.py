"""The flags."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

from .. import __version__
from . import values

PROFILES = ("auto", "step", "ball", "shell", "band", "halo", "relief", "spot")

_EXAMPLES = """examples:
  conicfit demo
  conicfit points clicks.csv --kind circle
  conicfit image beads/*.tif --size 5,40 -o results.csv --overlay check.png
  conicfit image movie.mp4 --near 120,85 --follow -o track.xlsx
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
        ("volume", "find and measure the spheres or ellipsoids in z-stacks", _volume),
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
            _units(command.add_argument_group("units").add_argument, name)
            _outputs(command.add_argument_group("output").add_argument, name)
    return parser.parse_args(arguments)


def _kind(add: Any, default: str, *kinds: str) -> None:
    add("--kind", choices=kinds, help=f"the kind of curve (default: {default})")
    add(
        "--known",
        type=values.known,
        action="append",
        metavar="NAME=VALUE",
        help="a measure that you know, in the result's units, perhaps with an error: radius=2.5, "
        "angle_deg=90, axis_ratio=1.2+-0.05, center=X,Y; may be repeated",
    )


def _points(add: Any) -> None:
    _kind(add, "any", "any", "ellipse", "circle", "parabola", "hyperbola", "ellipsoid", "sphere")
    add(
        "--sigma",
        type=values.positive,
        help="the known noise of a coordinate, as the file gives them",
    )
    add(
        "--point-errors",
        dest="point_covariance",
        type=values.point_errors,
        metavar="X,Y",
        help="the known noise, if it differs in x and y (default: the file's x_err and y_err)",
    )
    add(
        "--group",
        action="append",
        metavar="COLUMN",
        help="the column that tells curves apart; may be repeated; '' for none",
    )
    add("--robust", action="store_true", help="find outliers and leave them out")
    add("--center", type=values.place, metavar="X,Y", help="fit about this fixed centre")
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
        type=values.places,
        action="append",
        metavar="X,Y",
        help="a pixel inside an object, or rough points along a curve as 'X,Y X,Y ...'; repeat "
        "for more objects",
    )
    add(
        "--size",
        type=values.size_range,
        metavar="MIN,MAX",
        help="the range of semi-major axes, in pixels",
    )
    add(
        "--example",
        type=values.place,
        action="append",
        metavar="X,Y",
        help="a pixel inside an object, to find all that are like it; may be repeated",
    )
    add(
        "--outlines",
        choices=("all", "outer", "inner"),
        help="which of an object's outlines get a row (default: all)",
    )
    add(
        "--profile",
        choices=PROFILES,
        help="how the brightness runs across an outline (default: auto)",
    )
    add("--settings", metavar="FILE", help="options saved from the dock; flags override them")
    add("--intensities", action="store_true", help="measure the brightness in every channel too")
    add(
        "--conditions",
        action="store_true",
        help="take each file as a replicate, and the folder that holds it as its condition",
    )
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
    add("--near", type=values.places, metavar="X,Y", help="a pixel near the centre of the pattern")
    add(
        "--components",
        type=partial(values.whole, 1),
        metavar="N",
        help="rings in each order: 3 for Zeeman triplets",
    )
    add("--fringes", action="store_true", help="fit one phase to two-beam fringes of any shape")
    add("--degree", type=int, choices=(2, 3, 4), help="of that phase (default: 2)")
    add("--patterns", choices=("one", "all"), help="how many patterns to look for (default: one)")
    add("--distortion", action="store_true", help="fit a lens's distortion with r² against order")
    add(
        "--wavelength",
        type=values.positive,
        help="with --d-spacings, find the detector's distance and tilt; with --fringes, a mirror's "
        "radii of curvature",
    )
    add(
        "--d-spacings",
        type=values.positives,
        metavar="D1,D2,...",
        help="a calibrant's, largest first, in the unit of the wavelength",
    )
    add(
        "--calibrant",
        dest="d_spacings",
        metavar="NAME",
        help="CeO2, LaB6, Si, Au, Al, Ni or AgBh, in place of --d-spacings; the wavelength is in Å",
    )
    _frames(add)


def _volume(add: Any) -> None:
    add("--kind", choices=("ellipsoid", "sphere"), help="(default: ellipsoid)")
    add(
        "--near",
        type=values.voxel,
        action="append",
        metavar="X,Y,Z",
        help="a voxel inside an object; repeat for more objects",
    )
    add(
        "--size",
        type=values.size_range,
        metavar="MIN,MAX",
        help="of the largest semi-axis, in pixels",
    )
    add("--profile", choices=("auto", "step", "shell"), help="solid or hollow (default: auto)")
    add("--labels", metavar="FILE", help="a segmentation: one fit for each of its labels")
    add("--intensities", action="store_true", help="measure the brightness in every channel too")
    _in_file(add)


def _frames(add: Any) -> None:
    add("--mask", metavar="FILE", help="an image that is 0 where pixels are to be left out")
    _in_file(add)
    add(
        "--gamma", type=values.gamma, help="undo an encoding: a number such as 2.2, srgb, pq or hlg"
    )
    add("--follow", action="store_true", help="track each fit through the frames or files")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")


def _in_file(add: Any) -> None:
    add("--channel", type=values.channel, help="a number from 0, or red, green or blue")
    add(
        "--series",
        type=partial(values.whole, 0),
        metavar="N",
        help="which of a file's images, from 0",
    )


def _units(add: Any, command: str) -> None:
    add(
        "--pixel-size",
        dest="spacing",
        type=values.pixel_size,
        metavar="SIZE",
        help="one size such as 0.13 or 6.5/40, or two as X,Y (default: what the file says)",
    )
    add(
        "--unit",
        help="the unit of the pixel size; alone, it converts the file's own, and 'px' ignores that",
    )
    if command in ("points", "volume"):
        add("--z-step", type=values.positive, help="from plane to plane, in the pixel size's unit")


def _outputs(add: Any, command: str) -> None:
    add(
        "-o",
        "--output",
        action="append",
        metavar="FILE",
        help="write the table (.csv, .tsv, .xlsx), ImageJ ROIs (.zip, .roi) or all that is known "
        "(.json); may be repeated",
    )
    add("--brief", action="store_true", help="write only the main columns of a table")
    add("--overlay", metavar="FILE", help="draw the fits (.png, .svg, .pdf), one file for a frame")
    if command == "rings":
        add("--radial-profile", metavar="FILE", help="write it as a table, or draw it")
        add("--pattern-table", metavar="FILE", help="write a row for each pattern and frame")
        add("--poni", metavar="FILE", help="write the detector's geometry for pyFAI")
    add("--view", action="store_true", help="open the result in napari")
