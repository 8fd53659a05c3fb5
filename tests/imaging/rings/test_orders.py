"""The line through the orders, on r² drawn from a known distribution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from napari_conicfit import FitError
from napari_conicfit.core.rings.pattern import RingPattern
from napari_conicfit.results.order_fit import fit_orders


def line_through(squares, components=1, covariance=None):
    squares = np.asarray(squares, float)
    covariance = np.eye(len(squares)) if covariance is None else covariance
    return fit_orders(RingPattern(squares, covariance, 0 * squares), components, "px")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sets(st.integers(0, 11), max_size=5), st.floats(0.02, 0.98))
def test_missed_rings_do_not_shift_the_orders(missed, fraction):
    orders = np.setdiff1d(np.arange(12), list(missed))
    line = line_through(1000 * (orders + fraction))
    assert line.orders.tolist() == orders.tolist()
    assert line.fractional_order.value == pytest.approx(fraction)
    assert not line.flags


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sets(st.integers(0, 14), max_size=3), st.floats(0.05, 0.95), st.floats(0.04, 0.3))
def test_triplets_are_numbered_with_lines_missing(missed, fraction, split):
    orders, component = np.divmod(np.setdiff1d(np.arange(15), list(missed)), 3)
    noise = np.random.default_rng(0).normal(size=len(orders))
    line = line_through(1e4 * (1 + orders + fraction + split * (component - 1)) + noise, 3)
    assert line.component.tolist() == component.tolist()
    assert line.orders.tolist() == (orders + 1).tolist()
    assert line.splitting.value == pytest.approx(split, abs=1e-3)


def test_errors_respect_the_correlation_between_rings():
    rng, truth = np.random.default_rng(0), 1000 * (np.arange(8) + 0.4)
    covariance = np.eye(8) + np.outer(truth, truth) * 3e-3**2 + 25
    z = []
    for squares in rng.multivariate_normal(truth, covariance, 300):
        line = line_through(squares, covariance=covariance)
        estimates = [(line.slope, 1000), (line.intercept, 400), (line.fractional_order, 0.4)]
        z.append([(estimate.value - true) / estimate.std for estimate, true in estimates])
    chance = stats.chi2.cdf(np.square(z).sum(axis=0), len(z))
    assert (abs(chance - 0.5) < 0.499).all()


def test_contact_at_the_center_gives_a_fraction_near_zero():
    line = line_through(1000 * np.arange(1, 9) - 0.5)
    assert line.orders[0] == 1
    assert line.fractional_order.value == pytest.approx(-5e-4)


def test_a_stray_ring_is_left_out_and_named():
    squares = 1000 * (np.arange(10) + 0.3)
    line = line_through(np.insert(squares, 4, 3700))
    assert line.slope.value == pytest.approx(1000)
    assert np.delete(line.orders, 4).tolist() == list(range(10))
    assert "ring 4," in line.flags["not_linear"]


def test_a_curve_is_flagged_and_widens_the_errors():
    orders = np.arange(10)
    straight, bent = (
        line_through(1000 * orders + 300),
        line_through(1000 * orders + 300 + 4 * orders**2),
    )
    assert "does not follow the line" in bent.flags["not_linear"]
    assert bent.slope.std > 10 * straight.slope.std
    assert "not_linear" in line_through((20.0 * (orders + 1)) ** 2).flags


def test_two_rings_give_a_line_that_cannot_be_checked():
    assert list(line_through([300, 1300]).flags) == ["too_few_rings"]


@pytest.mark.parametrize(
    ("squares", "components", "cause"),
    [
        ([300], 1, "at least 2 rings"),
        ([1, 2, 3], 3, "at least 4 rings"),
        ([1, 2, 2], 1, "twice"),
        ([1, 2, 3], 0, "whole number"),
        ([1, 2, 3], 1.5, "whole number"),
    ],
)
def test_bad_requests_name_their_cause(squares, components, cause):
    with pytest.raises(FitError, match=cause):
        line_through(squares, components)
