import numpy as np
import pytest

import napari_conicfit as cf
from tests.core.cases import (
    CASES,
    OUTLIER_CURVES,
    band_coverage,
    curve_error,
    ellipse_points,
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
    true, noisy = with_touching(name, trials=100)
    fits = cf.fit_conics(noisy, "ellipse", robust=True)
    assert band_coverage(fits, true) > 0.91
    assert sum("touching_curve" in flags for flags in fits.flags) >= 95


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
