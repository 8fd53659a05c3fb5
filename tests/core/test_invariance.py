"""Results follow the points through any motion, scale, order and dtype."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_conicfit as cf
from tests.core.cases import CASES, rotation

cases = st.sampled_from(["arc", "eight clicks", "round", "one arm", "circular arc", "one branch"])
seeds = st.integers(0, 10**6)


def assert_follows(fit, moved, linear, shift, tolerance=1e-4):
    """Compare in units of the standard error."""
    scale = np.sqrt(abs(np.linalg.det(linear)))
    place, size = ("vertex", "focal_length") if fit.kind == "parabola" else ("center", "semi_major")
    one, other = getattr(fit, place), getattr(moved, place)
    back = np.linalg.inv(linear)
    assert np.hypot(*(back @ (other.value - shift) - one.value)) < tolerance * np.hypot(*one.std)
    error = back @ other.covariance @ back.T - one.covariance
    assert np.abs(error).max() < tolerance * np.trace(one.covariance)
    one, other = getattr(fit, size), getattr(moved, size)
    assert abs(other.value / scale - one.value) < tolerance * one.std
    difference = np.array(other.interval()) / scale - one.interval()
    assert np.abs(difference).max() < 10 * tolerance * one.std
    assert moved.sigma / scale == pytest.approx(fit.sigma, rel=tolerance)
    assert (moved.kind, moved.dof, moved.flags.keys()) == (fit.kind, fit.dof, fit.flags.keys())


@given(cases, seeds, st.floats(-4, 4), st.booleans(), st.floats(-9, 9), st.sampled_from([0, 1e7]))
def test_motions_and_scales(name, seed, angle, mirrored, power, offset):
    points, kind = CASES[name].noisy(1, seed)[0], CASES[name].kind
    linear = 10**power * rotation(angle) * (1, -1 if mirrored else 1)
    shift = offset * 10**power * np.array([1, -0.6])
    moved = cf.fit_conic(points @ linear.T + shift, kind)
    assert_follows(cf.fit_conic(points, kind), moved, linear, shift)


@given(cases, seeds, st.booleans())
def test_order(name, seed, robust):
    points, kind = CASES[name].noisy(1, seed)[0], CASES[name].kind
    points[3] += 0.5 * robust
    order = np.random.default_rng(seed).permutation(len(points))
    fit, shuffled = (cf.fit_conic(p, kind, robust=robust) for p in (points, points[order]))
    assert_follows(fit, shuffled, np.eye(2), 0)
    assert (fit.inliers[order] == shuffled.inliers).all()


@given(seeds, st.sampled_from(["u1", "i2", "u2", "i4", "i8", "u8", "f2", "f4", ">f8", "g", "O"]))
def test_dtypes_and_layouts(seed, dtype):
    points = np.asfortranarray((CASES["arc"].noisy(1, seed)[0] * 100 + 120).astype(dtype))
    expected = cf.fit_conic(points.astype(float).tolist())
    for fit in (cf.fit_conic(points), cf.fit_conics(points[None])[0], cf.fit_conics([points])[0]):
        assert (fit.coefficients == expected.coefficients).all()
        assert (fit.covariance == expected.covariance).all()


@given(cases, seeds, st.floats(-4, 4), st.floats(0.01, 100))
def test_a_transform_is_a_motion_of_the_points(name, seed, angle, scale):
    points, kind = CASES[name].noisy(1, seed)[0], CASES[name].kind
    matrix = np.eye(3)
    matrix[:2] = np.column_stack([scale * rotation(angle), (5, 9)])
    moved = cf.fit_conic(points, kind, transform=matrix, unit="µm")
    assert_follows(cf.fit_conic(points, kind), moved, matrix[:2, :2], matrix[:2, 2])
    np.testing.assert_allclose(moved.points, points @ matrix[:2, :2].T + (5, 9))
    assert moved.unit == "µm"


@given(seeds, st.floats(0.2, 5), st.floats(-2, 2))
def test_a_stretch_moves_the_curve_and_its_band(seed, stretch, shear):
    points = CASES["arc"].noisy(1, seed)[0]
    matrix = np.array([[stretch, shear, 3], [0, -1, 4], [0, 0, 1]])
    fit, moved = cf.fit_conic(points), cf.fit_conic(points, transform=matrix)
    np.testing.assert_allclose(moved.z_score(moved.points), fit.z_score(points), 0.1, 0.01)
    np.testing.assert_allclose(moved.center.raw, matrix[:2] @ (*fit.center.raw, 1))
