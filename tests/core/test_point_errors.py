"""Each point's own covariance, and points that are missing."""

import numpy as np
import pytest

import napari_conicfit as cf
from tests.core.cases import CASES, band_coverage, coverage, curve_error, sampling_error
from tests.core.known_cases import unequal_errors

POINTS = CASES["arc"].noisy(1)[0]


@pytest.mark.parametrize("each_own", [False, True])
def test_unequal_errors_give_true_intervals_at_the_bound(each_own, trials=1000):
    true, noisy, covariance, bound = unequal_errors(trials, each_own)
    fits = cf.fit_conics(noisy, "ellipse", point_covariance=covariance)
    found = [coverage(fits.center, 0), coverage(fits.semi_minor, 20), band_coverage(fits, true)]
    assert np.abs(np.hstack(found) - 0.95).max() < 3.5 * sampling_error(trials)
    assert curve_error(fits, true) < 1.1 * bound
    assert np.mean([bool(flags) for flags in fits[:300].flags]) < 0.04


@pytest.mark.parametrize("name", ["arc", "one arm", "circular arc", "one branch"])
def test_round_covariances_are_sigma(name):
    case, options = CASES[name], {"spacing": (1, 1 if name == "circular arc" else 2)}
    points, sigma = case.noisy(1)[0], case.sigma * np.linspace(1, 1.5, len(case.points))
    covariance = sigma[:, None, None] ** 2 * np.eye(2)
    plain = cf.fit_conic(points, case.kind, sigma=sigma, **options)
    fit = cf.fit_conic(points, case.kind, point_covariance=covariance, **options)
    ours, theirs = (each.center or each.vertex for each in (fit, plain))
    assert np.all(np.abs(ours.value - theirs.value) < 0.1 * theirs.std)
    assert np.allclose([*ours.std, fit.sigma], [*theirs.std, plain.sigma], rtol=0.07)


def test_with_no_error_in_x_an_upright_parabola_is_polyfit():
    x = np.linspace(-20, 30, 25)
    y = x**2 / 100 + np.random.default_rng(0).normal(0, 0.2, 25)
    fit = cf.fit_conic(
        np.c_[y, x], "parabola", known={"angle": 0}, point_covariance=[[0.04, 0], [0, 0]]
    )
    assert fit.focal_length.raw == pytest.approx(0.25 / np.polyfit(x, y, 2)[0], rel=1e-4)


def test_an_outlier_is_judged_by_its_own_errors():
    _, noisy, covariance, _ = unequal_errors(1, False)
    points = noisy[0]
    points[15] += (0, 0.6)  # Where the curve runs along y, this is 12σ.
    points[0] += (0.6, 0)
    fit = cf.fit_conic(points, "ellipse", point_covariance=covariance, robust=True)
    assert np.flatnonzero(~fit.inliers).tolist() == [15]


def test_errors_that_are_too_small_are_flagged():
    assert "scatter_exceeds_sigma" in cf.fit_conic(POINTS, point_covariance=1e-6 * np.eye(2)).flags


def test_a_batch_takes_a_covariance_for_each_set():
    small = np.diag([1e-4, 4e-4])
    covariances = [small, np.tile(4 * small, (25, 1, 1)), -small]
    fits = cf.fit_conics([POINTS, POINTS[::2], POINTS], point_covariance=covariances)
    assert fits.ok.tolist() == [True, True, False]
    assert fits.sigma[:2] == pytest.approx(np.sqrt([2e-4, 8e-4]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"point_covariance": [1, 2]}, "2×2"),
        ({"point_covariance": np.ones((3, 2, 2))}, "one for each point"),
        ({"point_covariance": [[1, 2], [2, 1]]}, "correlation"),
        ({"point_covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"point_covariance": np.zeros((2, 2))}, "positive"),
        ({"point_covariance": np.eye(2) * np.nan}, "finite"),
        ({"point_covariance": np.eye(2), "sigma": 1}, "not both"),
        ({"point_covariance": np.eye(2), "weighting": "none"}, "optimal weighting"),
        ({"nan_policy": "drop"}, "'raise', 'omit'"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_conic(POINTS, **options)


@pytest.mark.parametrize("option", [None, "sigma", "point_covariance", "robust", "known"])
def test_missing_points_are_as_if_never_given(option):
    sets, gone = CASES["arc"].noisy(4), np.random.default_rng(1).random((4, 50)) < 0.2
    gone[2, 3:] = True
    sigma = np.where(gone, np.nan, np.linspace(0.005, 0.01, 50))
    each = {"sigma": sigma, "point_covariance": sigma[..., None, None] ** 2 * np.diag([1, 2])}
    same = {"robust": {"robust": True}, "known": {"known": {"angle": 0}}}.get(option, {})
    sets[gone, 1] = np.nan

    def options(index):
        return same | ({option: each[option][index]} if option in each else {})

    fits = cf.fit_conics(sets, "ellipse", nan_policy="omit", **options(...))
    assert fits.ok.tolist() == [True, True, False, True]
    for i in (0, 3):
        plain = cf.fit_conic(sets[i, ~gone[i]], "ellipse", **options((i, ~gone[i])))
        for fit in (fits[i], cf.fit_conic(sets[i], "ellipse", nan_policy="omit", **options(i))):
            assert np.allclose(fit.center.interval(), plain.center.interval(), atol=1e-3)
            assert (fit.inliers == ~gone[i]).all()
            assert np.array_equal(fit.points, sets[i], equal_nan=True)


def test_only_nan_is_omitted_and_only_when_asked(tmp_path):
    gap, far = (np.r_[POINTS, [(0, value)]] for value in (np.nan, np.inf))
    with pytest.raises(cf.FitError, match="nan_policy='omit'"):
        cf.fit_conic(gap)
    with pytest.raises(cf.FitError, match="not finite"):
        cf.fit_conic(far, nan_policy="omit")
    cf.fit_conic(gap, nan_policy="omit").save(tmp_path / "fit.json")
    assert cf.load(tmp_path / "fit.json").to_table().n_points[0] == len(POINTS)
