"""`fit_ellipsoid`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import napari_conicfit as cf
from tests.core.clouds import CLOUDS, Cloud

WHOLE = CLOUDS["whole ellipsoid"]


def noisy(cloud, seed=0):
    return cloud.points + np.random.default_rng(seed).normal(0, cloud.noise, cloud.points.shape)


@pytest.mark.parametrize("name", CLOUDS)
def test_it_is_at_the_bound_with_true_intervals(name):
    count = 120
    ratios, held = CLOUDS[name].trials(count)
    assert ratios.max() < 1.1 + 3 / np.sqrt(2 * count)
    assert held.min() > 0.95 - 3.3 * np.sqrt(0.0475 / count)
    assert held.mean() < 0.99


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_the_fit_moves_with_its_points(seed, factor, shift):
    turn, points = Rotation.random(random_state=seed).as_matrix(), noisy(WHOLE, seed)
    fit, moved = (cf.fit_ellipsoid(p) for p in (points, factor * (points @ turn + shift)))
    assert np.allclose(moved.center.value / factor, fit.center.value @ turn + shift, atol=1e-4)
    assert np.allclose(moved.semi_axes.value / factor, fit.semi_axes.value, atol=1e-4)
    assert np.allclose(moved.semi_axes.std / factor, fit.semi_axes.std, rtol=1e-3)
    assert np.allclose(abs(moved.axes.value @ (fit.axes.value @ turn).T), np.eye(3), atol=1e-4)


def test_exact_points_give_the_exact_ellipsoid_in_any_voxels():
    fit = cf.fit_ellipsoid(WHOLE.points / (2, 0.5, 0.5), spacing=(2, 0.5, 0.5), unit="µm")
    assert np.allclose(np.r_[fit.center.value, fit.semi_axes.value, fit.volume.value], WHOLE.truth)
    assert np.allclose(abs(fit.axes.value @ WHOLE.axes.T), np.eye(3), atol=1e-7)
    assert fit.radius is None and not fit.flags
    later = cf.fit_ellipsoid(WHOLE.points / (2, 0.5, 0.5)).calibrated((2, 0.5, 0.5), "µm")
    assert np.allclose(later.semi_axes.value, WHOLE.lengths)


@pytest.mark.parametrize(("kind", "lengths"), [("sphere", (5, 5, 5)), ("ellipsoid", (7, 5, 4))])
def test_strays_are_left_out(kind, lengths):
    cloud, rng = Cloud(lengths, 0.6, kind, count=300), np.random.default_rng(0)
    strays = cloud.center + rng.uniform(-9, 9, (200, 3))
    fit = cf.fit_ellipsoid(np.vstack([noisy(cloud), strays]), kind, robust=True)
    assert fit.inliers[:300].mean() > 0.99 and fit.inliers[300:].mean() < 0.04
    assert (abs(fit.semi_axes.value - lengths) < 4 * fit.semi_axes.std).all()


def test_doubts_are_named():
    points = noisy(WHOLE)
    assert "not_a_sphere" in cf.fit_ellipsoid(points, "sphere").flags
    assert "scatter_exceeds_sigma" in cf.fit_ellipsoid(points, sigma=0.01).flags
    assert "poorly_determined" in cf.fit_ellipsoid(noisy(Cloud((9, 6, 4), 0.12, count=14))).flags
    exact = cf.fit_ellipsoid(points[:9])
    assert "too_few_points" in exact.flags and np.isinf(exact.semi_axes.std).all()


TURN = np.linspace(0, 20, 80)
RING = np.column_stack([0 * TURN, np.cos(TURN), 2 * np.sin(TURN)])
JITTER = np.random.default_rng(0).normal(0, 0.01, RING.shape)
DEPTH = np.random.default_rng(1).uniform(-2, 2, (80, 1))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (RING, "one plane"),
        (RING + JITTER, "one plane"),
        (np.outer(TURN, (1, 2, 3)), "one line"),
        (np.hypot(1, DEPTH) * RING + DEPTH * (1, 0, 0) + JITTER, "no ellipsoid"),
        (WHOLE.points[:8], "Too few"),
        (np.ones((20, 3)), "Too few"),
        ([], "Too few"),
        (RING[:, :2], "fit_conic"),
        (np.vstack([WHOLE.points, [np.nan] * 3]), "row 120"),
    ],
)
def test_points_that_fix_none_are_refused_with_the_cause(points, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_ellipsoid(points)


def test_it_is_saved_and_tabulated(tmp_path):
    fit = cf.fit_ellipsoid(noisy(WHOLE), robust=True, spacing=0.5, unit="mm")
    for name in ("a.json", "a.csv", "a.png"):
        fit.save(tmp_path / name)
    again = cf.load(tmp_path / "a.json")
    assert repr(again) == repr(fit)
    pd.testing.assert_frame_equal(again.to_table(), fit.to_table())
    assert fit.to_table()["center_z"][0] == fit.to_table("xy")["center_x"][0] == fit.center.value[0]
