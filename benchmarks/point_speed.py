"""The point fit's speed beside OpenCV and scikit-image, and how its time and memory grow."""

import tracemalloc
from functools import partial
from unittest.mock import patch

import cv2
import numba
import numpy as np
from skimage.measure import EllipseModel

import napari_conicfit as cf
from benchmarks.common import best_times, print_table
from napari_conicfit.core.uncertainty import marginals
from tests.core.cases import ellipse_case

OPENCV = (cv2.fitEllipse, cv2.fitEllipseAMS, cv2.fitEllipseDirect)


def point_sets(count, n):
    return ellipse_case(100, 60, 240, n, 0.5).noisy(count) + 200


def each(function, sets):
    for points in sets:
        function(points)


def with_measures(sets):
    fits = cf.fit_conics(sets, "ellipse")
    return [(e.value, e.std) for e in (fits.center, fits.semi_major, fits.semi_minor, fits.angle)]


def with_general_measures(sets):
    """The same in NumPy alone, which shows what their compiled twin is for."""
    with patch.object(marginals, "axis_moments", lambda rows, *_: np.zeros(len(rows), dtype=bool)):
        return with_measures(sets)


def against_peers(count=2000, few=100):
    rows = []
    for n in (20, 100, 500):
        sets = point_sets(count, n)
        single = list(sets.astype(np.float32))
        jobs = {peer.__name__: partial(each, peer, single) for peer in OPENCV}
        jobs |= {kind: partial(cf.fit_conics, sets, kind) for kind in ("any", "ellipse")}
        jobs["measures"] = partial(with_measures, sets)
        jobs["general"] = partial(with_general_measures, sets)
        jobs["one"] = partial(each, partial(cf.fit_conic, kind="ellipse"), sets[:few])
        jobs["skimage"] = partial(each, EllipseModel.from_estimate, sets[:few])
        t = best_times(jobs)
        peer = min(t[function.__name__] for function in OPENCV)
        batches = [f"{t[name] / peer:.2f}" for name in ("any", "ellipse", "measures", "general")]
        one = [f"{t['skimage'] / few * 1e6:.0f} µs", f"{t['one'] / t['skimage']:.2f}"]
        rows.append([n, f"{peer / count * 1e6:.1f} µs", *batches, *one])
    header = ["N", "fastest of OpenCV", '`fit_conics`, "any"', '"ellipse"', "and measures read"]
    print_table([*header, "read in NumPy", "`EllipseModel`", "`fit_conic`"], rows)


def growth():
    small, many, long = point_sets(5000, 100), point_sets(50_000, 100), point_sets(1, 10**7)[0]
    t = best_times(
        {
            "small": partial(cf.fit_conics, small),
            "many": partial(cf.fit_conics, many),
            "short": partial(cf.fit_conic, long[::10].copy()),
            "half": partial(cf.fit_conic, long[::2].copy()),
            "long": partial(cf.fit_conic, long),
        },
        rounds=5,
    )
    tracemalloc.start()  # It sees numba's arrays as well as NumPy's.
    cf.fit_conic(long)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    cores = numba.config.NUMBA_NUM_THREADS

    def on_threads(count):
        numba.set_num_threads(count)
        cf.fit_conics(many)

    threads = best_times({count: partial(on_threads, count) for count in (1, cores)}, rounds=7)
    rows = [
        ["time for 50,000 sets over 5,000", f"{t['many'] / t['small']:.1f}"],
        ["time for 10⁷ points over 10⁶", f"{t['long'] / t['short']:.1f}"],
        ["time for 10⁷ points over 5×10⁶", f"{t['long'] / t['half']:.1f}"],
        ["peak memory for 10⁷ points over their own", f"{peak / long.nbytes:.2f}"],
        [f"speed on {cores} cores over one", f"{threads[1] / threads[cores]:.2f}"],
    ]
    print_table(["growth", "ratio"], rows)


if __name__ == "__main__":
    cv2.setNumThreads(1)
    numba.set_num_threads(1)
    against_peers()
    growth()
