import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import napari_conicfit as cf
from tests.core.cases import (
    CASES,
    OUTLIER_CURVES,
    band_coverage,
    coverage,
    curve_error,
    ellipse_points,
    sampling_error,
    with_outliers,
    with_touching,
)


@pytest.mark.parametrize("outliers", ["scattered", "neighbour"])
@pytest.mark.parametrize("kind", OUTLIER_CURVES)
def test_three_in_ten_outliers_cost_little(kind, outliers):
    true = OUTLIER_CURVES[kind]
    noisy, good = with_outliers(true, 0.005, outliers, trials=80)
    fits = cf.fit_conics(noisy, kind, robust=True)
    assert curve_error(fits, true) < 1.5 * curve_error(cf.fit_conics(good, kind), true)
    assert band_coverage(fits, true) > 0.9
    assert sum("touching_curve" in flags for flags in fits.flags) <= 2


@pytest.mark.parametrize("name", ["a flat arc outside", "a tangent line"])
def test_a_curve_that_touches_is_flagged_and_the_band_still_holds(name):
    true, noisy = with_touching(name, trials=300)
    fits = cf.fit_conics(noisy, "ellipse", robust=True)
    assert band_coverage(fits, true) > 0.91
    assert sum("touching_curve" in flags for flags in fits.flags) >= 285


def test_a_curve_that_hides_among_the_points_is_flagged():
    _, noisy = with_touching("an ellipse at most 10σ away", trials=30)
    fits = cf.fit_conics(noisy, "ellipse", robust=True)
    assert sum("touching_curve" in flags for flags in fits.flags) >= 27


@pytest.mark.parametrize("name", ["sparse quadrant", "arc", "eight clicks", "one arm"])
def test_clean_points_lose_little(name):
    case = CASES[name]
    plain, fits = (cf.fit_conics(case.noisy(250), case.kind, robust=r) for r in (False, True))
    assert curve_error(fits, case.points) < 1.1 * curve_error(plain, case.points)
    assert band_coverage(fits, case.points) > 0.92


@pytest.mark.parametrize(
    "options", [{}, {"sigma": 0.002}, {"sigma": np.linspace(0.002, 0.004, 12)}, {"center": (0, 0)}]
)
@pytest.mark.parametrize("noise", [0, 0.002])
def test_one_stray_click_is_rejected_every_time(noise, options):
    points = ellipse_points(1, 0.6, 360, 12) + np.random.default_rng(0).normal(0, noise, (12, 2))
    points[4] *= 1.4
    fit, again = (cf.fit_conic(points, "ellipse", robust=True, **options) for _ in range(2))
    assert np.flatnonzero(~fit.inliers).tolist() == [4]
    assert (fit.coefficients == again.coefficients).all()
    assert (len(fit.points), fit.to_table().n_points[0]) == (12, 11)


def test_a_robust_circle_is_round_in_the_world():
    noisy, _ = with_outliers(ellipse_points(20, 60, 360, 100), 0.1, "scattered", trials=1)
    fit = cf.fit_conic(noisy[0], "circle", robust=True, spacing=(3, 1))
    assert abs(fit.radius.value - 60) < 4 * fit.radius.std < 0.2


def cut_off(rng, lids):
    """An ellipse of 26 by 20, which each lid cuts at 0.85 of its half-height."""
    t, x = np.arange(0, 2 * np.pi, 0.05), np.linspace(-0.5, 0.5, 21)
    points = np.c_[np.cos(t), np.sin(t)]
    for side in lids:
        points = np.r_[points[side * points[:, 0] < 0.85], np.c_[0 * x + 0.85 * side, x]]
    return points * (20, 26) + rng.normal(0, 0.3, points.shape)


@pytest.mark.parametrize("lids", [(1,), (1, -1)])
def test_straight_cuts_are_left_out(lids):
    rng, trials = np.random.default_rng(0), 150
    fits = cf.fit_conics([cut_off(rng, lids) for _ in range(trials)], "ellipse", robust=True)
    assert coverage(fits.semi_minor, 20) > 0.95 - 3 * sampling_error(trials, 0.95)
    assert np.median(fits.semi_minor.std) < 0.15


def test_a_wavy_outline_keeps_its_flat_stretches():
    rng, circle = np.random.default_rng(0), ellipse_points(1, 1, 360, 120)
    waves = gaussian_filter1d(rng.normal(0, 2, (60, 120, 1)), 4, axis=1, mode="wrap")
    noisy = circle * (20 + waves) + rng.normal(0, 0.15, (60, 120, 2))
    fits = cf.fit_conics(noisy, "ellipse", robust=True)
    assert np.mean([fit.inliers.mean() for fit in fits]) > 0.95
