"""How long the first fit takes after installing, with an empty numba cache and import included."""

import os
import subprocess
import sys
import tempfile

from benchmarks.common import print_table

_POINTS = """
t = np.linspace(0, 4, 100)
points = np.c_[40 * np.cos(t), 25 * np.sin(t)] + np.random.default_rng(0).normal(0, 0.2, (100, 2))
"""

_RINGS = """
r = np.hypot(*(np.indices((512, 512)) - 250.3))
image = np.cos(r**2 / 900) + np.random.default_rng(0).normal(0, 0.1, r.shape)
"""

JOBS = {
    "scikit-image's `EllipseModel`": _POINTS
    + "from skimage.measure import EllipseModel\nEllipseModel.from_estimate(points)",
    "`fit_conic`, printed": _POINTS + "repr(cf.fit_conic(points, 'ellipse'))",
    "and its intervals, distances, table and bands": _POINTS
    + """
from napari_conicfit.core.uncertainty.bands import band_mesh
fit = cf.fit_conic(points, 'ellipse', robust=True, known={'angle': 0})
fit.center.interval(), fit.distance(points), fit.to_table(), band_mesh(fit._record)
""",
    "`fit_image` of 24 coins, as a table": """
from skimage.data import coins
assert len(cf.fit_image(coins()).to_table()) > 20
""",
    "`fit_rings` of 512×512 pixels, as a table": _RINGS
    + "assert len(cf.fit_rings(image).to_table())",
    "10,000 calls of `fit_conic`": _POINTS + "[cf.fit_conic(points) for _ in range(10_000)]",
}


def seconds(script, cache):
    """The processor time of a fresh interpreter that runs the script."""
    script = (
        f"import time, numpy as np, napari_conicfit as cf\n{script}\nprint(time.process_time())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


if __name__ == "__main__":
    rows = []
    for name, script in JOBS.items():
        with tempfile.TemporaryDirectory() as cache:
            rows.append([name, *(f"{seconds(script, cache):.1f} s" for _ in range(2))])
    print_table(["from starting Python", "first run", "second run"], rows)
