"""`conicfit image` with saved settings, intensities or conditions: each file is its own image."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import FitError
from ..core.uncertainty.estimate import round_to_error
from ..fitting.batch import fit_batch
from ..io.images.folders import images_under
from ..io.images.lazy import read_image
from ..results.combining import combine
from ..results.conic_fits import ConicFits
from .measured import Measured, Scene
from .report import ProgressLine


def measure_batch(names: list[str], options: dict[str, Any]) -> Measured:
    if options.pop("scheduler", None):
        raise FitError("--scheduler does not go with --settings, --intensities or --conditions.")
    if "near" in options:
        options["near"] = [np.atleast_2d(hint) for hint in options["near"]]
    by_folder = options.pop("conditions", False)
    files = [file for name in names for file in images_under(name)]
    with ProgressLine("images") as progress:
        results = fit_batch(files, progress=progress, **options)
    groups: dict[str, list[ConicFits]] = {}
    for file, fits in zip(files, results, strict=True):
        groups.setdefault(Path(file).absolute().parent.name * by_folder, []).append(fits)
    whole = combine(groups) if len(files) > 1 else results[0]
    scenes = [
        Scene(Path(file).name, _first_frame(fits), partial(_pixels, file, fits, options))
        for file, fits in zip(files, results, strict=True)
    ]
    summary = _summary(whole) if by_folder and len(files) > 1 and whole.ok.any() else []
    image = scenes[0].image if len(files) == 1 else lambda: None
    return Measured(whole, scenes, any(scene.failed for scene in scenes), image, summary)


def _first_frame(fits: ConicFits) -> ConicFits:
    return fits[fits.frame == 0] if hasattr(fits, "frame") else fits


def _pixels(file: str, fits: ConicFits, options: dict[str, Any]) -> Any:
    image = read_image(file, options.get("series"))
    channel = fits[0].edges.options.get("channel") if len(fits) and fits[0].edges else None
    leading = image.axes[: image.axes.index("Y")]
    channel = options.get("channel", channel) or 0
    return np.asarray(image.data[tuple(channel if axis == "C" else 0 for axis in leading)])


def _summary(fits: ConicFits) -> list[str]:
    rows = fits.summary(by="condition").reset_index()
    return [
        f"{row.condition}: diameter {round_to_error(row.mean, row.mean_err)} {row.unit}, from "
        f"{row.count} objects in {row.images} images"
        for row in rows[rows["measure"] == "equivalent_diameter"].itertuples()
    ]
