"""Input that has no fit, and input on which other fitters are reported to fail."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import napari_conicfit as cf
from tests.core.cases import CASES, ellipse_case, ellipse_points, rotation

ARC = CASES["arc"].noisy(1)[0]
LINE = np.outer(np.arange(10), (0.3, 0.7)) + (5, 1)
CROSS = np.vstack([LINE, LINE @ rotation(1).T])


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([], {}, "Too few points: 0"),
        (ARC[:4], {}, "Too few points: 4.*Add 1 more, or fit a circle"),
        (ARC[:2], {"kind": "circle"}, "at least 3"),
        (np.tile(ARC[::13], (5, 1)), {}, "repeated.*only 4"),
        (np.ones((9, 2)), {"kind": "circle"}, "repeated"),
        (LINE, {}, "collinear"),
        (LINE + 1e7, {"kind": "circle"}, "collinear"),
        (LINE.astype(np.float32), {}, "collinear"),
        (LINE[:3], {"kind": "circle"}, "collinear"),
        (LINE[:3], {"kind": "ellipse"}, "collinear"),
        (np.vstack([LINE[:4], (0, 9)]), {"kind": "ellipse"}, "all but one.*collinear"),
        (np.vstack([LINE, (0, 9)]), {}, "all but one.*collinear"),
        (CROSS, {}, "pair of straight lines"),
        (CROSS.astype(np.float32), {"kind": "hyperbola"}, "pair of straight lines"),
        (np.vstack([LINE, LINE + (0, 2)]), {"kind": "ellipse"}, "pair of straight lines"),
        (np.vstack([ARC, (np.nan, 0)]), {}, "not finite.*row 50"),
        (np.vstack([(0, np.inf), ARC]), {"robust": True}, "not finite.*row 0"),
        (np.ma.masked_greater(ARC, 0.99), {}, "not finite"),
        (ARC * 1e200, {}, "too large"),
        (ARC.T, {}, "Transpose"),
        (ARC[:, [0, 1, 1]], {}, "two columns"),
        (ARC[None], {}, "fit_conics"),
        (ARC + 0j, {}, "real numbers"),
        ("points.csv", {}, "real numbers"),
        ([(1, 2), (3,)], {}, "regular array"),
        (None, {}, "shape"),
        (ARC, {"kind": "oval"}, "Unknown kind 'oval'.*'ellipse'"),
        (ARC, {"weighting": None}, "Unknown weighting"),
        (ARC, {"robust": "no"}, "True or False"),
        (ARC, {"sigma": 0}, "positive"),
        (ARC, {"sigma": [1, 2]}, "one for each point"),
        (ARC, {"center": (1, 2, 3)}, "two finite coordinates"),
        (ARC, {"center": (0, 0), "kind": "parabola"}, "no centre"),
        (ARC, {"spacing": (1, -1)}, "positive pixel size"),
        (ARC, {"spacing": 2, "transform": np.eye(3)}, "not both"),
        (ARC, {"transform": np.ones((3, 3))}, "affine"),
        (ARC, {"transform": np.diag([1, 0, 1])}, "singular"),
    ],
)
def test_refusals_name_the_cause(points, options, cause):
    with pytest.raises(cf.FitError, match=cause):
        cf.fit_conic(points, **options)


def test_one_bad_set_does_not_stop_a_batch():
    fits = cf.fit_conics([ARC, LINE, "text", ARC[:3], ARC * np.nan, ARC[:30]], "ellipse")
    assert fits.ok.tolist() == [True, False, False, False, False, True]
    assert np.isnan(fits.center.value[1:5]).all()
    assert np.isnan(fits.semi_major.interval()[0][1:5]).all()
    assert (fits.center.value[0] == cf.fit_conic(ARC, "ellipse").center.value).all()
    causes = ["collinear", "real numbers", "Too few", "not finite"]
    assert all(c in text for c, text in zip(causes, fits.to_table()["flags"][1:5], strict=True))
    assert fits[1].outline() == []
    assert "collinear" in repr(fits[1])


def test_a_bad_sigma_costs_only_its_own_set():
    fits = cf.fit_conics([ARC, ARC[:30], ARC[:20]], sigma=[0.005, np.full(30, 0.01), -1])
    assert fits.ok.tolist() == [True, True, False]
    np.testing.assert_allclose(fits.sigma[:2], [0.005, 0.01])
    assert "sigma must be positive" in fits[2].flags["failed"]


@pytest.mark.parametrize("sets", [ARC, ARC.tolist(), 3, "text", np.zeros((4, 9, 3))])
def test_a_batch_must_be_sets_of_points(sets):
    with pytest.raises(cf.FitError, match=r"\(B, N, 2\)"):
        cf.fit_conics(sets)


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=3, max_size=30),
    st.sampled_from(["any", "ellipse", "parabola", "hyperbola", "circle"]),
    st.booleans(),
)
def test_any_points_give_a_curve_or_a_refusal(points, kind, robust):
    fit = cf.fit_conics([points], kind, robust=robust)[0]
    if not fit.ok:
        assert len(fit.flags["failed"]) > 20
        return
    assert kind in ("any", fit.kind)
    for estimate in (fit.center or fit.vertex, fit.semi_minor or fit.focal_length):
        assert np.isfinite(estimate.value).all()
        assert not np.isnan([estimate.std, *estimate.interval()]).any()
    assert np.isfinite(np.vstack(fit.outline(8))).all()


@pytest.mark.parametrize(("kind", "n"), [("ellipse", 5), ("circle", 3)])
@pytest.mark.parametrize("copies", [1, 3])
def test_the_fewest_points_give_infinite_errors(kind, n, copies):
    points = ellipse_points(2, 2 if kind == "circle" else 1, 360, n)
    fit = cf.fit_conic(np.tile(points, (copies, 1)), kind)
    assert fit.semi_major.value == pytest.approx(2)
    assert (fit.semi_major.std, fit.semi_major.interval()) == (np.inf, (-np.inf, np.inf))
    assert list(fit.flags) == ["too_few_points"]


def test_a_small_closed_outline_far_from_the_origin():
    points = ellipse_case(2.5, 2, 360, 14, 0.03).noisy(1)[0]
    fit = cf.fit_conic(np.vstack([points, points[:1]]) + (5.6e5, 6.4e6), "ellipse")
    np.testing.assert_allclose(fit.center.value - (5.6e5, 6.4e6), 0, atol=0.04)
    assert fit.semi_major.value == pytest.approx(2.5, abs=0.05)


def test_four_integer_points_of_a_circle():
    fit = cf.fit_conic([(302, 300), (300, 302), (298, 300), (300, 298)], "circle")
    np.testing.assert_allclose([*fit.center.value, fit.radius.value], [300, 300, 2])


def test_a_short_arc_of_a_circle_has_the_geometric_radius():
    points = ellipse_case(30, 30, 55, 6, 0.8).noisy(1, seed=2)[0]
    best = optimize.least_squares(lambda c: np.hypot(*(points - c[:2]).T) - c[2], [0, 0, 30]).x
    radius = cf.fit_conic(points, "circle").radius
    assert radius.raw == pytest.approx(best[2], rel=0.02)
    assert radius.interval()[0] < best[2] < radius.interval()[1]


def test_a_thin_diagonal_outline_of_pixels():
    points = np.unique(np.round(ellipse_points(40, 3, 360, 2000) @ rotation(np.pi / 4).T), axis=0)
    fit = cf.fit_conic(points + 50, "ellipse")
    np.testing.assert_allclose(fit.center.value, 50, atol=0.05)
    assert fit.angle.value == pytest.approx(np.pi / 4, abs=0.001)


@pytest.mark.parametrize(("radius", "degrees"), [(6, 100), (900, 8)])
def test_a_short_arc_of_pixels_is_followed_and_flagged(radius, degrees):
    arc = ellipse_points(radius, radius, degrees, 400) @ rotation(0.3).T
    points = np.unique(np.round(arc), axis=0)
    fit = cf.fit_conic(points, "ellipse")
    assert fit.kind == "ellipse"
    assert "poorly_determined" in fit.flags
    assert np.sqrt(np.mean(fit.distance(points) ** 2)) < 0.5
    low, high = fit.semi_major.interval()
    assert high > 1.5 * low


def test_doubtful_noise_is_flagged():
    assert "large_noise" in cf.fit_conic(ellipse_case(1, 0.1, 360, 200, 0.01).noisy(1)[0]).flags
    assert "scatter_exceeds_sigma" in cf.fit_conic(ARC, sigma=0.002).flags
    assert cf.fit_conic(ARC, sigma=0.005).flags == {}
