"""Coverage, error and bias of the point fit on the standard cases, alone and beside its peers."""

from functools import partial

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d

import napari_conicfit as cf
from benchmarks import point_peers as peers
from benchmarks.common import percent, print_table
from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.core.paper.conics import conic_design
from tests.core.cases import (
    CASES,
    OUTLIER_CURVES,
    TOUCHING,
    band_coverage,
    coverage,
    curve_error,
    ellipse_points,
    with_outliers,
    with_touching,
)

COMPARED = [name for name, case in CASES.items() if case.kind != "circle"]


def rms(errors):
    return np.sqrt(np.mean(np.sum(np.square(errors), axis=1)))


def standard_cases(trials=4000):
    rows = []
    for name, case in CASES.items():
        fits = cf.fit_conics(case.noisy(trials, seed=1), case.kind)
        place, *sizes = (coverage(getattr(fits, m), truth) for m, truth in case.truth.items())
        position = fits.center or fits.vertex
        errors = [f"{rms(position.raw):.3g}", f"{rms(position.value):.3g}"]
        ratio = f"{curve_error(fits, case.points) / case.bound:.2f}"
        covered = map(percent, (band_coverage(fits, case.points), place, sizes))
        rows.append([name, *covered, ratio, *errors])
    header = ["case", "band, %", "centre or vertex, %", "axes or size, %", "curve error / KCR"]
    print_table([*header, "RMS error of the raw centre", "of the corrected one"], rows)


def methods_for(case):
    found = {"hyper-renormalisation": peers.hyper_renormalisation}
    if case.kind == "ellipse":
        return found | {"`EllipseModel`": peers.scikit_image, **peers.OPENCV}
    return found | {"`conics.fit_nievergelt`": partial(peers.nievergelt, kind=case.kind)}


def error_and_bias(conics, case):
    distances = np.array([conic.distance(case.points) for conic in conics if conic is not None])
    error, bias = (np.sqrt(np.mean(d**2)) / case.bound for d in (distances, distances.mean(axis=0)))
    failed = len(conics) - len(distances)
    return f"{error:.2f} ({bias:.2f})" + (f", {failed} failed" if failed else "")


def textbook_coverage(found, case):
    """How often the band from the Jacobian, with Student's t, holds the true points."""
    dof, held = len(case.points) - (4 if case.kind == "parabola" else 5), []
    for conic, covariance in found:
        design = conic_design(conic.to_local(case.points))
        spread = np.sqrt(((design @ covariance) * design).sum(axis=1))
        held.append(np.abs(design @ conic.local) < stats.t.ppf(0.975, dof) * spread)
    return np.mean(held)


def comparison(trials=500):
    errors, centres, covered = {}, {}, {}
    for name in COMPARED:
        case = CASES[name]
        sets = case.noisy(trials, seed=2)
        fits = cf.fit_conics(sets, case.kind)
        ours = [fit._record.posterior.conic for fit in fits]
        geometric = [peers.geometric(*pair) for pair in zip(sets, ours, strict=True)]
        found = {"`fit_conic`": ours, "geometric least squares": [c for c, _ in geometric]}
        found |= {label: list(map(fit, sets)) for label, fit in methods_for(case).items()}
        for label, conics in found.items():
            errors.setdefault(label, {})[name] = error_and_bias(conics, case)
            if case.kind != "parabola":
                middles = [Conic(c.local, c.origin, c.scale, 1).center for c in conics if c]
                middles = fits.center.value if conics is ours else middles
                centres.setdefault(label, {})[name] = f"{rms(middles):.2g}"
        covered.setdefault("`fit_conic`", {})[name] = percent(band_coverage(fits, case.points))
        share = percent(textbook_coverage(geometric, case))
        covered.setdefault("geometric least squares", {})[name] = share
    titles = ["curve error (bias) / KCR", "RMS error of the centre", "95% band's coverage, %"]
    for title, table in zip(titles, (errors, centres, covered), strict=True):
        names = [name for name in COMPARED if name in table["`fit_conic`"]]
        print_table(
            [title, *names], [[m, *(row.get(n, "") for n in names)] for m, row in table.items()]
        )


def outliers(trials=500):
    rows = []
    for kind, true in OUTLIER_CURVES.items():
        rows.append([kind])
        for placed, share in (("scattered", 0.3), ("neighbour", 0.3), ("scattered", 0)):
            noisy, good = with_outliers(true, 0.005, placed, trials, share, seed=1)
            fits = cf.fit_conics(noisy, kind, robust=True)
            ratio = curve_error(fits, true) / curve_error(cf.fit_conics(good, kind), true)
            rows[-1].append(f"{ratio:.2f}, {percent(band_coverage(fits, true))}%")
    print_table(["kind", "30% scattered", "30% on a neighbour", "no outliers"], rows)


def touching(trials=500):
    rows = []
    for name in TOUCHING:
        true, noisy = with_touching(name, trials, seed=1)
        fits, good = cf.fit_conics(noisy, "ellipse", robust=True), noisy[:, : len(true)]
        ratio = curve_error(fits, true) / curve_error(cf.fit_conics(good, "ellipse"), true)
        flagged = np.mean(["touching_curve" in flags for flags in fits.flags])
        rows.append([name, f"{ratio:.2f}", percent(band_coverage(fits, true)), percent(flagged)])
    print_table(["second curve", "curve error", "band, %", "flagged, %"], rows)


def correlated(trials=1000):
    rng, rows = np.random.default_rng(1), []
    for n, length in ((40, 1), (100, 0.6), (100, 2), (300, 2), (1000, 3), (1000, 20)):
        true = ellipse_points(1, 0.6, 360, n)
        errors = gaussian_filter1d(rng.normal(size=(trials, n, 2)), length, axis=1, mode="wrap")
        fits = cf.fit_conics(true + 0.003 * errors / errors.std(), "ellipse")
        flagged = np.mean(["correlated_residuals" in flags for flags in fits.flags])
        rows.append([n, length, percent(flagged), percent(band_coverage(fits, true))])
    print_table(["N", "smoothing, in points", "flagged, %", "95% band's coverage, %"], rows)


if __name__ == "__main__":
    standard_cases()
    comparison()
    outliers()
    touching()
    correlated()
