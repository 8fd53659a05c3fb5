"""Estimates, results and batches as objects."""

import pickle

import numba
import numpy as np
import pytest

import napari_conicfit as cf
from napari_conicfit.core.geometry.kinds import KINDS
from napari_conicfit.core.points import solve
from napari_conicfit.core.uncertainty.delta_method import DeltaMethod
from napari_conicfit.core.uncertainty.estimate import round_to_error
from tests.core.cases import CASES, ellipse_case, ellipse_points, rotation

ARC, BRANCH = CASES["arc"].noisy(1)[0], CASES["one branch"].noisy(1)[0]


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (41.20314, 0.0123, "41.203 ± 0.012"),
        (41.20314, 0.0996, "41.20 ± 0.10"),
        (12345.6, 234, "12350 ± 230"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (1.2345e-9, 2.1e-12, "(1.2345 ± 0.0021)e-9"),
        (3.5, np.inf, "3.5 ± inf"),
        (1.0, 0.0, "1 ± 0"),
    ],
)
def test_values_are_rounded_to_their_errors(value, std, text):
    assert round_to_error(value, std) == text


def test_an_estimate_acts_as_its_value():
    fit = cf.fit_conic(ARC)
    assert float(fit.semi_major) == fit.semi_major.value != fit.semi_major.raw
    assert (np.asarray(fit.center) == fit.center.value).all()
    assert (fit.center.covariance.shape, fit.foci.covariance.shape) == ((2, 2), (4, 4))
    assert f"{fit.semi_major:.0f}" == "1 ± 0"
    assert str(fit.semi_major) in repr(fit)
    assert fit.semi_major.interval() == cf.fit_conic(ARC).semi_major.interval()
    with pytest.raises(cf.FitError, match="probability"):
        fit.center.interval(95)


@pytest.mark.parametrize("name", ["center", "semi_major", "angle", "area", "foci", "axis_ratio"])
def test_derive_agrees_with_the_standard_measures(name):
    fit = cf.fit_conic(ARC @ rotation(np.pi / 2).T, "ellipse", spacing=2)  # At the angle's cut.
    own, standard = fit.derive(lambda c: getattr(c, name)), getattr(fit, name)
    np.testing.assert_allclose(own.raw, standard.raw)
    np.testing.assert_allclose(own.std, standard.std, rtol=1e-4)
    assert np.abs((own.value - standard.value) / own.std).max() < 1e-3


def test_derive_keeps_the_correlation_and_the_skew():
    fit = cf.fit_conic(CASES["sparse quadrant"].noisy(1)[0], "ellipse")
    tip = fit.derive(lambda c: c.center[0] + c.semi_major)
    assert abs(tip.value - 1) < 4 * tip.std < 0.05 * fit.semi_major.std
    own = fit.derive(lambda c: c.semi_major).interval()
    np.testing.assert_allclose(own, fit.semi_major.interval())
    with pytest.raises(cf.FitError, match="ellipse may lack"):
        fit.derive(lambda c: c.focal_length)


def test_a_batch_of_mixed_kinds():
    fits = cf.fit_conics([ARC, BRANCH, ARC[:2]])
    assert fits.kind.tolist() == ["ellipse", "hyperbola", ""]
    assert np.isnan(fits.area.value).tolist() == [False, True, True]
    assert fits.focal_length is None
    assert np.isfinite(fits.vertex.value[:, 0]).tolist() == [False, True, False]
    assert (fits.center.value.shape, fits.center.covariance.shape) == ((3, 2), (3, 2, 2))
    assert (fits.coefficients.shape, fits.covariance.shape) == ((3, 6), (3, 6, 6))
    assert fits.kind_probabilities["ellipse"][:2].round(3).tolist() == [1, 0]
    assert fits[-2].semi_major.interval() == tuple(end[1] for end in fits.semi_major.interval())
    assert fits[fits.ok].kind.tolist() == ["ellipse", "hyperbola"]
    assert [fit.ok for fit in fits[[2, 0]]] == [False, True]
    np.testing.assert_allclose(fits.derive(lambda c: c.center).std, fits.center.std, rtol=1e-6)
    assert np.isnan(fits.sample(2, 0)[:, 0, 0]).tolist() == [False, False, True]
    assert "1 failed" in repr(fits)
    with pytest.raises(AttributeError, match="label"):
        _ = fits.label


@pytest.mark.parametrize("sets", [[], np.empty((0, 9, 2))])
def test_an_empty_batch(sets):
    fits = cf.fit_conics(sets, "circle", sigma=1)
    assert (len(fits), fits.center.value.shape, len(fits.to_table())) == (0, (0, 2), 0)
    assert list(fits.to_table()) == list(cf.fit_conic(ARC).to_table())
    assert not fits.to_labels((4, 5)).any()


def test_threads_give_the_same_batch(monkeypatch):
    sets = [points[: 20 + i % 30] for i, points in enumerate(CASES["arc"].noisy(3000))]
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(solve, "_cores", lambda cores=cores: cores)
        found.append(cf.fit_conics(sets, sigma=np.linspace(0.004, 0.006, 3000)).covariance)
    assert (found[0] == found[1]).all()


def test_numba_limits_the_threads(monkeypatch):
    monkeypatch.setattr(numba, "get_num_threads", lambda: 1)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    assert solve._cores() == 1


def test_results_own_their_points_and_survive_pickling():
    points = ARC.copy()
    fits = cf.fit_conics(points[None], "circle", spacing=2)
    before = fits.radius
    points[:] = 0
    copy = pickle.loads(pickle.dumps(fits))
    assert (copy[0].points == 2 * ARC).all()
    assert pickle.loads(pickle.dumps(before)).interval() == copy.radius.interval()


def test_ellipses_as_labels():
    sets = [ellipse_points(r, r / 2, 360, 9) + (30, 40) for r in (8.2, 20.3, 50.1)]
    labels = cf.fit_conics([*sets, BRANCH], spacing=(0.5, 2)).to_labels((60, 90))
    y, x = np.indices(labels.shape)
    radius = np.hypot(y - 30, 2 * (x - 40))
    assert (labels == np.select([radius < 8.2, radius < 20.3, radius < 50.1], [1, 2, 3])).all()


def test_the_table_names_its_axes():
    points = ellipse_case(5, 2, 360, 30, 0.01).noisy(1)[0] @ rotation(0.5).T + (10, 20)
    fit = cf.fit_conic(points, "ellipse", unit="mm")
    yx, xy = fit.to_table().iloc[0], fit.to_table(order="xy").iloc[0]
    assert (xy.center_x, xy.center_y) == (yx.center_y, yx.center_x) == tuple(fit.center.value)
    assert xy.angle_deg == pytest.approx(np.degrees(0.5), abs=0.2)
    assert yx.angle_deg == pytest.approx(90 - xy.angle_deg)
    assert (yx.semi_major_err, yx.kind, yx.n_points) == (fit.semi_major.std, "ellipse", 30)
    arm = cf.fit_conic(CASES["one arm"].points @ rotation(-2).T, "parabola").to_table().iloc[0]
    assert arm.angle_deg == pytest.approx(90 + np.degrees(2) - 360)


def test_a_unit_stays_text_in_html():
    fits = cf.fit_conics([ARC], unit="<b>")
    assert "<b>" not in fits._repr_html_() + fits[0]._repr_html_()


@pytest.mark.parametrize("name", ["sparse quadrant", "eight clicks", "round", "one branch"])
def test_the_compiled_measures_are_the_general_ones(name):
    sets = CASES[name].noisy(200) @ rotation(np.pi / 2).T + (3, 4)
    batch = cf.fit_conics([*sets, sets[0, :5]], CASES[name].kind, spacing=(2, 3))
    general = DeltaMethod(batch._posterior, KINDS.index(CASES[name].kind))
    for measure in ("center", "semi_major", "semi_minor", "angle"):
        found, (value, raw, covariance) = getattr(batch, measure), general.moments(measure)
        np.testing.assert_allclose(found.raw, raw, rtol=1e-9)
        np.testing.assert_allclose(found.covariance, covariance, rtol=1e-6)
        assert np.abs((found.value - value) / found.std).max() < 1e-5
