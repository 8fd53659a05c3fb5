"""The same input gives the same bits, in separate processes and with one thread or two."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

import napari_conicfit as cf
from napari_conicfit import samples
from napari_conicfit.core.compiled import compiling
from napari_conicfit.fitting.warm_up import compile_all
from tests.core.cases import CASES, OUTLIER_CURVES, with_outliers


def digests():
    beads = samples.image("beads")
    outliers = with_outliers(OUTLIER_CURVES["ellipse"], 0.005, "scattered", 3)[0]
    with compiling():
        results = [
            cf.fit_conics(CASES["dense quadrant"].noisy(500)),  # Enough for two threads.
            cf.fit_conics(outliers, "ellipse", robust=True),
            cf.fit_conics(CASES["arc"].noisy(3), known={"axis_ratio": (1.67, 0.1)}),
            cf.fit_image(beads),
            cf.fit_rings(samples.image("newtons_rings")),
            cf.fit_stack(np.array([np.roll(beads[:160, :160], t, 1) for t in range(4)])),
        ]
        numbers = [(f.coefficients, f.covariance, *f[:3].center.interval()) for f in results]
    assert all(len(fits) >= 3 for fits in results)
    return [hashlib.sha256(np.concatenate(each, axis=None)).hexdigest() for each in numbers]


def test_the_same_bits_in_any_process_and_on_any_number_of_threads():
    compile_all()
    here, limits = digests(), ("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "DASK_NUM_WORKERS")
    for threads in "12":
        done = subprocess.run(
            [sys.executable, "-c", "from tests.test_repeatable import *; print(*digests())"],
            capture_output=True,
            text=True,
            cwd=Path(__file__).parents[1],
            env=os.environ | dict.fromkeys((*limits, "PYTHONHASHSEED"), threads),
        )
        assert done.stdout.split() == here, done.stderr


def test_compiled_functions_are_inlined_in_their_callers():
    """A shared copy would depend on whether its first caller was compiled or read from disk."""
    modules = [each for name, each in sys.modules.items() if name.startswith("napari_conicfit.")]
    values = [getattr(v, "dispatcher", v) for module in modules for v in vars(module).values()]
    callers = [each.py_func for each in values if is_jitted(each)]
    named = [each.__globals__.get(name) for each in callers for name in each.__code__.co_names]
    callees = [each for each in named if is_jitted(each)]
    assert len(callees) > 50
    assert [each for each in callees if not each.targetoptions.get("forceinline")] == []
