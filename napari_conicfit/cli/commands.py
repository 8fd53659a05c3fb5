"""What every command does: check the outputs, fit, report, write, and show."""

import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import FitError
from ..io.atomic import check_writable
from ..io.images.folders import frame_files, matches
from ..io.saved import PICTURES, TABLES, check_suffix
from ..io.units import standard_unit
from ..results.conic_fits import ConicFits
from ..results.rows import Rows
from .measured import Measured
from .report import print_table, say, say_problems


def run(arguments: Namespace) -> int:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # Our own message says the same.
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say(str(message))
        try:
            options = vars(arguments)
            command = options.pop("command")
            return _demo() if command == "demo" else _measure(command, options)
        except BrokenPipeError:
            raise
        except (FitError, OSError, MemoryError) as error:
            say(str(error) or "Out of memory.")
            return 1


def _measure(command: str, options: dict[str, Any]) -> int:
    files = [name for pattern in options.pop("files") for name in matches(pattern)]
    outputs, overlay = options.pop("output", []), options.pop("overlay", None)
    view, profile = options.pop("view", False), options.pop("radial_profile", None)
    pattern_table, poni = options.pop("pattern_table", None), options.pop("poni", None)
    save = partial(Rows.save, columns="brief" if options.pop("brief", False) else "all")
    inputs = files + [options[name] for name in ("mask", "labels", "settings") if name in options]
    with suppress(FitError):  # A folder with no image is reported when it is read.
        inputs += [frame for name in inputs for frame in frame_files(name) or ()]
    if overlay and Path(overlay).suffix.lower() not in PICTURES:
        raise FitError(f"The overlay's name must end in one of {' '.join(PICTURES)}.")
    if profile and Path(profile).suffix.lower() not in TABLES + PICTURES:
        raise FitError(f"The profile's name must end in one of {' '.join(TABLES + PICTURES)}.")
    if pattern_table and Path(pattern_table).suffix.lower() not in TABLES:
        raise FitError(f"The pattern table's name must end in one of {' '.join(TABLES)}.")
    if poni and not (poni.lower().endswith(".poni") and "d_spacings" in options):
        raise FitError("--poni needs a name that ends in .poni, --wavelength and a calibrant.")
    for path in filter(None, [*outputs, overlay, profile, pattern_table]):
        check_suffix(path)
    for path in filter(None, [*outputs, overlay, profile, pattern_table, poni]):
        _check_output(path, inputs)
    if view and (obstacle := _viewer_obstacle()):
        raise FitError(f"--view cannot work: {obstacle}")
    _settle_values(options)

    if command == "volume" or options.get("kind") in ("sphere", "ellipsoid"):
        from .solids import measure_clouds, measure_volumes

        measured = (measure_volumes if command == "volume" else measure_clouds)(files, options)
    elif "z_step" in options:
        raise FitError("--z-step is for --kind sphere or ellipsoid.")
    elif command == "points":
        from .points import measure_points

        measured = measure_points(files, options)
    elif options.keys() & {"settings", "intensities", "conditions"}:
        from .batch import measure_batch

        measured = measure_batch(files, options)
    else:
        from .images import measure_images

        measured = measure_images(command, files, options, outputs)
    say_problems(measured.fits)
    written = [_attempt(save, measured.fits, path) for path in outputs if measured.has_results]
    if not outputs or sys.stdout.isatty() or not all(written):
        print_table(measured.fits, readable=sys.stdout.isatty(), whole=not outputs)
    for line in measured.summary:
        print(line, file=sys.stdout if sys.stdout.isatty() else sys.stderr)
    if measured.checkpoint and all(written):
        measured.checkpoint.unlink(missing_ok=True)
    if overlay:
        written.append(_attempt(_draw, measured, Path(overlay), inputs))
    for path in filter(None, (profile, poni)):
        written.append(_attempt(_write_each_pattern, measured, Path(path), inputs))
    if pattern_table:
        written.append(_attempt(measured.questions.write_patterns, measured.fits, pattern_table))
    if view and measured.has_results:
        from ..viewer.plugin.show import show

        show(measured.image(), measured.fits)
    return int(measured.failed or not all(written))


def _settle_values(options: dict[str, Any]) -> None:
    """Turn the flags that the parser gives in parts into the library's options."""
    if size := options.get("spacing"):
        if size.doubt:
            say(size.doubt)
        if size.unit and standard_unit(options.setdefault("unit", size.unit)) != size.unit:
            raise FitError(f"--pixel-size is in {size.unit}, but --unit is {options['unit']}.")
        if "unit" not in options:
            say("No --unit was given for --pixel-size, so lengths are in 'a.u.'.")
        options |= {"spacing": size.spacing, "unit": options.get("unit", "a.u.")}
    if items := options.get("known"):
        options["known"] = dict(items)
        if len(options["known"]) < len(items):
            raise FitError("--known gives the same measure twice.")


def _check_output(path: str | Path, inputs: list[str]) -> None:
    check_writable(path)
    if os.path.exists(path) and any(
        os.path.exists(i) and os.path.samefile(path, i) for i in inputs
    ):
        raise FitError(f"{path} is one of the inputs. Choose another name for the output.")


def _attempt(write: Any, *arguments: Any) -> bool:
    """One output that cannot be written does not cost the others."""
    try:
        write(*arguments)
    except FitError as error:
        say(str(error))
        return False
    return True


def _draw(measured: Measured, path: Path, inputs: list[str]) -> None:
    from ..plot.fits import save_overlay

    for scene, target in _numbered(measured.scenes, path, inputs):
        if scene.failed:
            continue
        if not isinstance(scene.fits, ConicFits):
            scene.fits.save_figure(target, scene.image())
        else:
            save_overlay(target, scene.fits._records, scene.image(), title=scene.title)


def _write_each_pattern(measured: Measured, path: Path, inputs: list[str]) -> None:
    from .rings import patterns, write_profile

    for (_, rings), target in _numbered(list(patterns(measured.scenes)), path, inputs):
        found = measured.questions.calibrated(rings)
        if path.suffix.lower() == ".poni":
            found.save(target)
        else:
            write_profile(found, target)


def _numbered(items: list[Any], path: Path, inputs: list[str]) -> Iterator[tuple[Any, Path]]:
    """Each item with a file of its own: `path`, with a number if there are several."""
    for number, item in enumerate(items):
        target = path.with_stem(f"{path.stem}-{number:04d}") if len(items) > 1 else path
        _check_output(target, inputs)
        yield item, target


def _viewer_obstacle() -> str:
    """Why napari cannot open, or ''. Qt would abort the process instead of saying so."""
    screens = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform not in ("win32", "darwin") and not screens:
        return "there is no display."
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return "Qt is set to draw offscreen."
    try:
        import qtpy.QtWidgets  # noqa: F401
    except ImportError as error:
        return f"Qt does not load ({error}). Install it: pip install 'napari[pyqt6]'"
    return ""


def _demo() -> int:
    from skimage.data import coins

    from ..fitting.image import fit_image
    from ..plot.fits import save_overlay

    say("Measuring scikit-image's photograph of coins. A first run compiles.")
    image = coins()
    fits = fit_image(image)
    print_table(fits, readable=True)
    if obstacle := _viewer_obstacle():
        save_overlay("conicfit-demo.png", fits._records, image, title="Greek coins from Pompeii")
        say(f"Drew the fits in conicfit-demo.png. napari was not opened, as {obstacle}")
    else:
        from ..viewer.plugin.show import show

        show(image, fits)
    return 0
