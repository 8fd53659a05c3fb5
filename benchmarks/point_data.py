"""The point fit on NIST's certified circles, and on points on which other fitters have failed.

The files are other people's, and are not in the project: give their folder, or have it at
../shared/data.
"""

import sys
from pathlib import Path

import numpy as np

import napari_conicfit as cf
from benchmarks.common import print_table

CIRCLES = ("four-integer-points", "three-points", "short-circle-arc")


def certified_circles(folder):
    worst, files = np.zeros(2), sorted(folder.glob("*.ds"))
    for path in files:
        points, answer = np.loadtxt(path, skiprows=1), np.loadtxt(path.with_suffix(".fit"))
        plane = np.ptp(points, axis=0) > 0
        fit = cf.fit_conic(points[:, plane], "circle")
        centre = np.abs(fit.center.value - answer[:3][plane]) / fit.center.std
        worst = np.maximum(
            worst, [centre.max(), abs(fit.radius.value - answer[6] / 2) / fit.radius.std]
        )
    header = ["NIST circles", "worst centre, in standard errors", "worst radius"]
    print_table(header, [[len(files), *worst.round(3)]])


def reported_failures(folder):
    rows = []
    for path in sorted(folder.glob("*.csv")):
        points = np.loadtxt(path, delimiter=",", skiprows=1)
        kind = (
            "circle" if path.stem in CIRCLES else "parabola" if "parab" in path.stem else "ellipse"
        )
        try:
            fit = cf.fit_conic(points, kind)
        except cf.FitError as error:
            rows.append([path.stem, kind, f"refused: {error}", "", "", ""])
            continue
        distance = f"{np.sqrt(np.mean(fit.distance(points) ** 2)):.2f}"
        size = fit.semi_major or fit.focal_length
        rows.append(
            [path.stem, kind, fit.center or fit.vertex, size, distance, ", ".join(fit.flags)]
        )
    print_table(["points", "kind", "centre or vertex", "size", "RMS distance", "flags"], rows)


if __name__ == "__main__":
    data = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared/data")
    certified_circles(data / "nist")
    reported_failures(data / "reports")
