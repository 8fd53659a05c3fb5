"""The perimeter, asymptotes, curvature and crossings."""

import numpy as np
import pytest

import napari_conicfit as cf
from tests.core.cases import (
    CASES,
    coverage,
    ellipse_case,
    ellipse_points,
    hyperbola_points,
    parabola_points,
    sampling_error,
)

TRIALS = 500


def assert_covers(found):
    assert np.all(np.abs(found - 0.95) < 3.5 * sampling_error(TRIALS)), found


def drop(degrees, trials):
    """A cap of radius 50 that stands on the row y = 100, with this contact angle."""
    angle = np.radians(degrees)
    t = np.linspace(-0.95 * angle, 0.95 * angle, 40)
    true = np.column_stack([100 + 50 * (np.cos(angle) - np.cos(t)), 50 * np.sin(t)])
    return true + np.random.default_rng(0).normal(0, 0.1, (trials, 40, 2))


@pytest.mark.parametrize(("b", "degrees"), [(0.6, 240), (1, 360)])
def test_the_perimeter_and_equivalent_diameter_cover(b, degrees):
    fits = cf.fit_conics(3 * ellipse_case(1, b, degrees, 30, 0.005).noisy(TRIALS), "ellipse")
    chords = np.diff(ellipse_points(3, 3 * b, 180, 20_000), axis=0)
    assert_covers(coverage(fits.perimeter, 2 * np.hypot(*chords.T).sum()))
    assert_covers(coverage(fits.equivalent_diameter, 6 * np.sqrt(b)))
    assert fits.asymptotes is None


def test_the_asymptotes_cover():
    fits = cf.fit_conics(CASES["one branch"].noisy(TRIALS) * 5 + 9, "hyperbola")
    assert_covers(coverage(fits.asymptotes, np.arctan([-0.7, 0.7])))
    assert (fits.perimeter, fits[0].asymptotes.covariance.shape) == (None, (2, 2))


def test_the_curvature_covers_at_the_nearest_point():
    fits = cf.fit_conics(2 * ellipse_case(1, 0.6, 300, 40, 0.002).noisy(TRIALS), "ellipse")
    assert_covers(coverage(fits.curvature([(2.1, 0), (0, 1.1)]), [0.5 / 0.36, 0.3]))
    parabola = cf.fit_conic(parabola_points(2, -3, 3, 9), "parabola")
    assert float(parabola.curvature((-1, 0))) == pytest.approx(0.25)


@pytest.mark.parametrize(("degrees", "kind"), [(40, "circle"), (130, "ellipse")])
def test_a_contact_angle_covers(degrees, kind):
    points, angles = cf.fit_conics(drop(degrees, TRIALS), kind).crossings((100, 0), (100, 1))
    assert_covers(coverage(angles, np.radians(degrees)))
    half = 50 * np.sin(np.radians(degrees))
    assert_covers(coverage(points, [(100, -half), (100, half)])[:, 1])


def test_crossings_run_from_p_to_q_and_the_angles_do_not_depend_on_that():
    fit = cf.fit_conic(drop(130, 1)[0], "ellipse")
    there, back = fit.crossings((100, 0), (101, 50)), fit.crossings((101, 50), (100, 0))
    assert there.points.value[0, 1] < there.points.value[1, 1]
    assert np.allclose(there.points.value, back.points.value[::-1])
    assert np.allclose(there.angles.value, back.angles.value[::-1])


def test_a_line_may_cross_twice_once_or_not_at_all():
    noise = np.random.default_rng(0).normal(0, 0.01, (30, 2))
    sets = [parabola_points(1, -3, 3, 30) + noise, hyperbola_points(1, 1, -1, 1, 30) + noise]
    parabola, hyperbola = cf.fit_conic(sets[0], "parabola"), cf.fit_conic(sets[1])
    once = parabola.crossings((0, 2), (1, 2))
    assert np.allclose(once.points.value, [(1, 2)], atol=0.03)
    assert (once.points.covariance.shape, once.angles.interval()[0].shape) == ((2, 2), (1,))
    assert np.allclose(
        hyperbola.crossings((0, 0), (1, 0)).points.value, [(-1, 0), (1, 0)], atol=0.9
    )
    never = parabola.crossings((-1, 0), (-1, 1))
    assert (never.points.value.shape, never.angles.interval()[0].shape) == ((0, 2), (0,))
    batch = cf.fit_conics([sets[0], []], "parabola").crossings((0, 2), (1, 2))
    assert np.isfinite(batch.angles.value).tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize("q", [(1, 1), (1, np.nan), (1, 2, 3), [(1, 2), (3, 4)]])
def test_a_bad_line_is_refused(q):
    with pytest.raises(cf.FitError):
        cf.fit_conic(CASES["arc"].points).crossings((1, 1), q)
