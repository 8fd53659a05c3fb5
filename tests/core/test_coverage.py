"""The error bars are true: seeded Monte Carlo runs, with tolerances of 3.5 sampling errors."""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import napari_conicfit as cf
from napari_conicfit.core.paper.conics import gradient_design
from tests.core.cases import (
    CASES,
    band_coverage,
    coverage,
    curve_error,
    ellipse_case,
    ellipse_points,
    sampling_error,
)

TRIALS = 1500


@cache
def fits_of(name):
    return cf.fit_conics(CASES[name].noisy(TRIALS), CASES[name].kind)


def assert_covers(found, trials=TRIALS, level=0.95):
    assert np.all(np.abs(found - level) < 3.5 * sampling_error(trials, level)), found


@pytest.mark.parametrize("name", CASES)
def test_bands_and_intervals_hold_the_truth(name):
    case, fits = CASES[name], fits_of(name)
    assert 0.92 <= band_coverage(fits, case.points) <= 0.98
    for measure, truth in case.truth.items():
        least = 0.90 if name == "round" and measure != "center" else 0.92
        found = coverage(getattr(fits, measure), truth)
        assert np.all((least <= found) & (found <= 0.98)), (measure, found)


@pytest.mark.parametrize("level", [0.683, 0.954, 0.997])
@pytest.mark.parametrize("name", ["arc", "eight clicks", "one arm"])
def test_each_band_level_is_true(name, level):
    assert_covers(band_coverage(fits_of(name), CASES[name].points, level), level=level)


def test_the_band_holds_beyond_the_arc():
    assert_covers(band_coverage(fits_of("arc"), ellipse_points(1, 0.6, 360, 12)[5:]))


@pytest.mark.parametrize(("name", "limit"), [("sparse quadrant", 1.05), ("dense quadrant", 1.2)])
def test_the_curve_is_near_the_bound_and_the_centre_is_corrected(name, limit):
    case, fits = CASES[name], fits_of(name)
    assert curve_error(fits, case.points) < limit * case.bound
    assert np.mean(fits.center.value**2) < 0.8 * np.mean(fits.center.raw**2)


def test_the_other_measures_cover():
    fits, c = fits_of("arc")[:600], 0.8
    truth = {"angle": 0, "axis_ratio": 1 / 0.6, "eccentricity": c, "area": np.pi * 0.6}
    for measure, value in (truth | {"foci": [(-c, 0), (c, 0)]}).items():
        assert_covers(coverage(getattr(fits, measure), value), 600)


def test_the_covariance_is_that_of_the_coefficients():
    case = ellipse_case(1, 0.3, 200, 60, 0.002)
    fits = cf.fit_conics(case.noisy(TRIALS) + 3)
    # The noisy points set each fit's scale, so put all of them on that of the true points.
    slopes = gradient_design(case.points + 3) @ fits.coefficients.T
    scaled = fits.coefficients.T / np.sqrt((slopes**2).sum(axis=1).mean(axis=0))
    ratio = scaled.var(axis=1) / np.diag(fits.covariance.mean(axis=0))
    assert np.abs(ratio - 1).max() < 3.5 * np.sqrt(2 / TRIALS)


def test_sigma_is_unbiased_with_few_points():
    variance = np.mean(fits_of("eight clicks").sigma ** 2) / 0.01**2
    assert abs(variance - 1) < 3.5 * np.sqrt(2 / 3 / TRIALS)


def test_the_angle_of_a_circle_is_unknown():
    low, high = fits_of("round").angle.interval()
    assert_covers(np.isclose(high - low, np.pi).mean())


def test_a_nearly_round_ellipse_has_a_true_angle_and_ratio():
    fits = cf.fit_conics(ellipse_case(1, 0.97, 360, 30, 0.02).noisy(TRIALS), "ellipse")
    assert_covers(coverage(fits.angle, 0))
    assert_covers(coverage(fits.axis_ratio, 1 / 0.97))


def test_weights_halve_the_error_and_both_ways_cover():
    case = CASES["sparse quadrant"]
    plain = cf.fit_conics(case.noisy(TRIALS), weighting="none")
    assert curve_error(plain, case.points) > 1.25 * case.bound
    assert band_coverage(plain, case.points) > 0.95 - 3.5 * sampling_error(TRIALS)


def test_the_variants_have_the_biases_of_the_paper():
    case = CASES["dense quadrant"]
    noisy, tip, flank = case.noisy(300), case.points[0], case.points[60]

    def bias(place, **options):
        distances = cf.fit_conics(noisy, **options).distance(place)
        return distances.mean() / distances.std()

    noise = 3.5 / np.sqrt(len(noisy))
    assert bias(tip, curvature_correction=False) < -abs(bias(tip)) - noise  # The fit is outside.
    assert bias(flank, weighting="sampson") > abs(bias(flank)) + noise


@pytest.mark.parametrize(("kind", "n"), [("any", 5), ("circle", 3)])
def test_the_fewest_points_cover_when_sigma_is_known(kind, n):
    case = ellipse_case(1, 1 if kind == "circle" else 0.6, 280, n, 0.005)
    fits = cf.fit_conics(case.noisy(TRIALS), kind, sigma=case.sigma)
    assert np.isinf(fits.dof).all()
    assert_covers(coverage(fits.center, 0))
    assert_covers(coverage(fits.semi_major, 1))


def test_a_sigma_for_each_point_weights_them():
    true, sigma = ellipse_points(1, 0.6, 360, 40), np.tile([0.003, 0.05], 20)
    noisy = true + np.random.default_rng(0).normal(size=(TRIALS, 40, 2)) * sigma[:, None]
    fits = cf.fit_conics(noisy, "ellipse", sigma=sigma)
    assert_covers(coverage(fits.semi_major, 1))
    assert curve_error(fits, true) < 1.05 * 0.003 * np.sqrt(5 / 20)


@pytest.mark.parametrize("kind", ["ellipse", "circle"])
def test_a_known_centre_is_kept_and_helps(kind):
    case = ellipse_case(1, 0.6 if kind == "ellipse" else 1, 120, 20, 0.005)
    noisy = case.noisy(TRIALS) + (4, 7)
    fits = cf.fit_conics(noisy, kind, center=(4, 7))
    assert (fits.center.value == (4, 7)).all()
    assert (fits.center.std == 0).all()
    assert (fits.dof == (17 if kind == "ellipse" else 19)).all()
    assert_covers(coverage(fits.semi_major, 1))
    assert fits.semi_major.value.std() < 0.5 * cf.fit_conics(noisy, kind).semi_major.value.std()


def test_a_circle_in_pixels_that_are_not_square():
    pixels = ellipse_case(20, 60, 250, 20, 0.3).noisy(TRIALS)
    fits = cf.fit_conics(pixels, "circle", spacing=(1.5, 0.5))
    assert_covers(coverage(fits.radius, 30))
    assert_covers(coverage(fits.center, 0))


@pytest.mark.parametrize("degrees", [180, 360])
def test_correlated_errors_are_flagged_and_widened(degrees):
    true, rng = ellipse_points(1, 0.6, degrees, 300), np.random.default_rng(0)
    errors = gaussian_filter1d(rng.normal(size=(400, 300, 2)), 2, axis=1, mode="wrap")
    noisy = (true + 0.003 * errors / errors.std())[:, rng.permutation(300)]
    fits = cf.fit_conics(noisy, "ellipse")
    assert all("correlated_residuals" in flags for flags in fits[:20].flags)
    assert_covers(band_coverage(fits, true), 400)


def test_good_data_are_seldom_flagged():
    flagged = np.mean([bool(flags) for flags in fits_of("arc")[:500].flags])
    assert flagged < 0.01 + 3.5 * sampling_error(500, 0.99)


@pytest.mark.parametrize("noise", [0.06, 0.2])
def test_a_vertex_far_beyond_the_points(noise):
    y, trials = np.linspace(20, 170, 40), 600
    arm = np.c_[y, 50 + (y - 280) ** 2 / 720]
    noisy = arm + np.random.default_rng(0).normal(0, noise, (trials, 40, 2))
    fits = cf.fit_conics(noisy, "parabola")
    assert_covers(coverage(fits.vertex, (280, 50)), trials)
    assert_covers(coverage(fits.focal_length, 180), trials)


_T = np.linspace(0.2, 1.2, 50)
FAR_ARCS = {
    "ellipse": (np.c_[60 * np.sin(_T), 100 * np.cos(_T)], 0.1),
    "hyperbola": (np.c_[60 * np.sinh(_T + 0.4), 100 * np.cosh(_T + 0.4)], 0.02),
    "circle": (100 * np.c_[np.sin(_T / 4), np.cos(_T / 4)], 0.3),
}


@pytest.mark.parametrize("kind", FAR_ARCS)
def test_a_centre_far_beyond_the_points(kind):
    (arc, noise), trials = FAR_ARCS[kind], 400
    fits = cf.fit_conics(arc + np.random.default_rng(0).normal(0, noise, (trials, 50, 2)), kind)
    assert_covers(coverage(fits.center, (0, 0)), trials)
    assert_covers(coverage(fits.semi_major, 100), trials)
