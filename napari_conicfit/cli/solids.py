"""`conicfit volume`, and `conicfit points` for spheres and ellipsoids."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core import progress
from ..core.ellipsoids.record import VOXELS
from ..core.errors import FitError
from ..fitting.ellipsoids import fit_ellipsoid
from ..fitting.volumes import fit_volume, open_volumes
from ..io.points.clouds import read_cloud
from ..results.ellipsoid_fit import EllipsoidFits
from ..results.rows import records_of
from .measured import Measured, Scene
from .report import ProgressLine

_OF_CLOUDS = {"kind", "sigma", "robust", "spacing", "unit"}


def measure_volumes(files: list[str], options: dict[str, Any]) -> Measured:
    intensities = options.pop("intensities", False)
    _add_z_step(options)

    def fit(file: str) -> EllipsoidFits:
        fits = fit_volume(file, **options)
        return fits.with_intensities(file) if intensities and fits.ok.any() else fits

    def pixels(file: str) -> Any:
        return open_volumes(
            file, options.get("channel"), options.get("series"), {"unit": "px"}
        ).array

    whole = _each(files, fit)
    scenes = []
    for scene, file in zip(whole.scenes, files, strict=True):
        fits = scene.fits[scene.fits.frame == 0] if hasattr(scene.fits, "frame") else scene.fits
        scenes.append(Scene(scene.title, fits, partial(_first_volume, pixels, file)))
    image = partial(pixels, files[0]) if len(files) == 1 else whole.image
    return replace(whole, scenes=scenes, image=image)


def _first_volume(pixels: Callable[[str], Any], file: str) -> Any:
    array = pixels(file)
    return np.asarray(array[(0,) * (array.ndim - 3)])


def measure_clouds(files: list[str], options: dict[str, Any]) -> Measured:
    _add_z_step(options)
    if unused := sorted(options.keys() - _OF_CLOUDS):
        raise FitError(
            f"--kind {options['kind']} has no use for {', '.join(unused)}. Leave that out."
        )

    def fit(file: str) -> EllipsoidFits:
        points, unit = read_cloud(file)
        if unit not in ("px", options.get("unit", unit)) and "spacing" not in options:
            raise FitError(f"Its points are in {unit}. Give --pixel-size too.")
        return EllipsoidFits([fit_ellipsoid(points, **{"unit": unit, **options})])

    return _each(files, fit)


def _add_z_step(options: dict[str, Any]) -> None:
    step, sides = options.pop("z_step", None), options.get("spacing")
    if (step is None) != (sides is None):
        raise FitError("Give --pixel-size and --z-step together, in one unit, or neither.")
    if sides is not None:
        options["spacing"] = [step, *np.resize(sides, 2).tolist()]


def _each(files: list[str], fit: Callable[[str], EllipsoidFits]) -> Measured:
    records, notes, scenes = [], [], []
    with ProgressLine("files") as line:
        for done, file in enumerate(files):
            try:
                with progress.listening(lambda *_, done=done: line(done, len(files))):
                    fits = fit(file)
            except FitError as error:
                fits = EllipsoidFits([EllipsoidFits._failed(str(error), VOXELS)])
            own = [replace(r, columns={"file": file, **r.columns}) for r in records_of(fits)]
            records += own
            notes += [f"{file}: {note}" for note in fits.notes]
            scenes.append(Scene(Path(file).name, EllipsoidFits(own)))
    return Measured(EllipsoidFits(records, notes), scenes, any(scene.failed for scene in scenes))
