"""Point fits with known measures, with each point's own errors, and with points missing."""

from functools import partial

import numba
import numpy as np

import napari_conicfit as cf
from benchmarks.common import best_times, percent, print_table
from tests.core.cases import band_coverage, coverage, curve_error, ellipse_case
from tests.core.known_cases import KNOWN_CASES, distances, geometric_fit, unequal_errors


def span(shares):
    low, high = percent(np.min(shares)), percent(np.max(shares))
    return low if low == high else f"{low}–{high}"


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def known_measures(trials=1000, compared=300):
    rows, rng = [], np.random.default_rng(2)
    for name, case in KNOWN_CASES.items():
        noisy, knowns = case.noisy(trials, seed=1), [case.known(rng) for _ in range(trials)]
        if case.errors:
            pairs = zip(noisy, knowns, strict=True)
            fits = cf.ConicFits([cf.fit_conic(p, case.kind, known=k) for p, k in pairs])
        else:
            fits = cf.fit_conics(noisy, case.kind, known=knowns[0])
        peer = [geometric_fit(case, noisy[i], knowns[i]) for i in range(compared)]
        some, ratios, covered = fits[:compared], [], []
        for measure, truth in case.unknown.items():
            theirs = np.array([found[measure] for found in peer])
            ratios.append(rms(getattr(some, measure).value - truth) / rms(theirs - truth))
            covered.append(coverage(getattr(fits, measure), truth))
        curve = rms([distances(case.kind, found, case.points) for found in peer])
        errors = f"{curve_error(some, case.points) / curve:.2f}", f"{max(ratios):.2f}"
        flagged = percent(np.mean([bool(flags) for flags in fits.flags]))
        band = percent(band_coverage(fits, case.points))
        rows.append([name, *errors, band, span(np.hstack(covered)), flagged])
    header = ["curve, and what is known", "curve error", "worst measure's error", "band, %"]
    print_table([*header, "intervals, %", "flagged, %"], rows)


def own_errors(trials=2000):
    rows = []
    for name, each_own in (("along y", False), ("in a direction each", True)):
        true, noisy, covariance, bound = unequal_errors(trials, each_own, seed=1)
        for given in (None, covariance):
            fits = cf.fit_conics(noisy, "ellipse", point_covariance=given)
            truth = {"center": 0, "semi_major": 30, "semi_minor": 20, "angle": 0}
            covered = np.hstack([coverage(getattr(fits, m), value) for m, value in truth.items()])
            found = f"{curve_error(fits, true) / bound:.2f}", percent(band_coverage(fits, true))
            rows.append([name, "no" if given is None else "yes", *found, span(covered)])
    header = ["errors ten times larger", "`point_covariance`", "curve error / KCR", "band, %"]
    print_table([*header, "intervals, %"], rows)


def speed(count=2000):
    rows = []
    for n in (8, 100):
        sets = ellipse_case(100, 60, 300, n, 0.5).noisy(count)
        gaps = np.where(np.random.default_rng(0).random((count, n, 1)) < 0.1, np.nan, sets)
        fit = partial(cf.fit_conics, kind="ellipse")
        t = best_times(
            {
                "plain": partial(fit, sets),
                "omit": partial(fit, gaps, nan_policy="omit"),
                "covariance": partial(fit, sets, point_covariance=np.diag([0.2, 0.3])),
                "known": partial(fit, sets, known={"axis_ratio": 100 / 60}),
                "one": partial(cf.fit_conic, sets[0], "ellipse", known={"axis_ratio": 100 / 60}),
            },
            rounds=7,
        )
        each = [f"{t[name] / count * 1e6:.1f} µs" for name in ("plain", "omit")]
        each += [f"{t[name] / count * 1e6:.0f} µs" for name in ("covariance", "known")]
        rows.append([n, *each, f"{t['one'] * 1e3:.0f} ms"])
    header = ["N", "plain", "a tenth missing", "`point_covariance`", "`known`"]
    print_table([*header, "`known`, in `fit_conic`"], rows)


if __name__ == "__main__":
    numba.set_num_threads(1)
    known_measures()
    own_errors()
    speed()
