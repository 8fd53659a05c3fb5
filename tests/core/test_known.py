"""Known measures: the errors are true and as small as they can be, and every reading keeps them."""

import numpy as np
import pytest

import napari_conicfit as cf
from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.core.geometry.kinds import KINDS
from napari_conicfit.core.geometry.measures import SOURCES
from napari_conicfit.core.geometry.surface import Tangents, surface_code
from napari_conicfit.core.points.known.fit import impose
from napari_conicfit.core.points.known.measures import COMPONENTS
from napari_conicfit.core.points.request import fit_request
from tests.core.cases import band_coverage, coverage, rotation, sampling_error
from tests.core.known_cases import (
    ARC,
    KNOWN_CASES,
    KnownCase,
    circle,
    ellipse,
    geometric_fit,
    hyperbola,
    parabola,
)

EXACT = [name for name, case in KNOWN_CASES.items() if not case.errors]
TANK = KNOWN_CASES["25° of a circle, radius"]


def assert_covers(found, trials):
    assert np.all(np.abs(found - 0.95) < 3.5 * sampling_error(trials)), found


@pytest.mark.parametrize("name", EXACT)
def test_bands_and_intervals_hold_the_truth(name, trials=400):
    case = KNOWN_CASES[name]
    fits = cf.fit_conics(case.noisy(trials), case.kind, known=case.known())
    assert np.median(fits.dof) == len(case.points) - case.parameters
    assert_covers(band_coverage(fits, case.points), trials)
    measure, truth = next(iter(case.unknown.items()))
    assert_covers(coverage(getattr(fits, measure), truth), trials)
    assert sum("contradicts_known" in flags for flags in fits[:100].flags) <= 2


@pytest.mark.parametrize("name", KNOWN_CASES)
def test_the_fit_is_that_of_geometric_least_squares(name):
    case, rng = KNOWN_CASES[name], np.random.default_rng(0)
    for points in case.noisy(2):
        known = case.known(rng)
        fit = cf.fit_conic(points, case.kind, known=known, sigma=case.sigma)
        peer = geometric_fit(case, points, known)
        for measure in case.unknown:
            estimate = getattr(fit, measure)
            assert np.all(np.abs(estimate.raw - peer[measure]) < 0.15 * estimate.std), measure


def test_a_value_with_an_error_is_one_more_observation():
    points = KnownCase(*circle(120, 12), 0.15).noisy(1)[0]
    free = cf.fit_conic(points, "circle", sigma=0.15).radius
    both = cf.fit_conic(points, "circle", sigma=0.15, known={"radius": (100.3, free.std)}).radius
    assert both.raw == pytest.approx((free.raw + 100.3) / 2, abs=0.02 * free.std)
    assert both.std == pytest.approx(free.std / np.sqrt(2), rel=0.02)


def test_priors_run_from_exact_to_free_and_need_no_allowance_for_few_points():
    points = KnownCase(*circle(60, 5), 0.15).noisy(1)[0]
    exact, tight, loose = (cf.fit_conic(points, known={"radius": (100, e)}) for e in (0, 1e-4, 1e4))
    free = cf.fit_conic(points, "circle")
    assert np.allclose(tight.center.interval(), exact.center.interval(), atol=1e-3)
    assert np.allclose(loose.center.interval(), free.center.interval(), atol=0.05)
    assert (tight.dof, loose.dof) == pytest.approx((3, 2), abs=0.01)
    for radius in (tight.radius, tight.derive(lambda c: c.radius)):
        assert np.ptp(radius.interval()) == pytest.approx(2 * 1.96e-4, rel=0.01)
    drawn = Conic.of(tight.sample(2000, 0)).semi_major
    assert np.ptp(np.quantile(drawn, [0.025, 0.975])) == pytest.approx(2 * 1.96e-4, rel=0.1)


@pytest.mark.parametrize("name", EXACT)
def test_every_reading_keeps_what_is_known(name, tmp_path):
    case = KNOWN_CASES[name]
    fit = cf.fit_conic(case.noisy(1)[0], case.kind, known=case.known())
    fit.save(tmp_path / "fit.json")
    for each in (fit, cf.load(tmp_path / "fit.json")):
        drawn = Conic(each.sample(20, 0), np.zeros((20, 2)), np.ones(20), KINDS.index(case.kind))
        for measure, value in case.known().items():
            estimate = getattr(each, measure)
            assert np.all(np.array([estimate.value, *estimate.interval()]) == value)
            assert np.all(estimate.std == 0)
            assert np.allclose(getattr(drawn, measure), value, atol=1e-6)
            derived = each.derive(lambda c, measure=measure: getattr(c, measure))
            assert np.allclose(derived.value, value, atol=1e-5)
            assert np.all(derived.std < 1e-5)


def test_what_follows_from_the_known_is_exact_too():
    fit = cf.fit_conic(TANK.noisy(1)[0], known={"radius": 100})
    assert (fit.kind, fit.area.std, fit.perimeter.std, fit.semi_minor.std) == ("circle", 0, 0, 0)
    points = KnownCase(*ARC, 0.15).noisy(1)[0]
    fit = cf.fit_conic(points, known={"semi_major": 50, "eccentricity": 0.8})
    assert (fit.semi_minor.value, fit.semi_minor.std) == (pytest.approx(30), 0)


def test_fits_with_different_knowns_share_a_table():
    points = TANK.noisy(1)[0]
    knowns = [None, {"radius": 100}, {"center": (5, -3)}, {"radius": (100, 1)}]
    each = [cf.fit_conic(points, "circle", known=known) for known in knowns]
    assert np.allclose(cf.ConicFits(each).center.std, [fit.center.std for fit in each])


def test_known_is_in_world_units_and_center_in_pixels():
    pixels = KnownCase(*ARC, 0.15).noisy(1)[0]
    matrix = np.block([[0.1 * rotation(0.5), np.array([[7], [9]])], [np.zeros((1, 2)), 1]])
    plain = cf.fit_conic(pixels, known={"semi_major": 50, "angle": (0.3, 0.01), "center": (5, -3)})
    known = {"semi_major": 5, "angle": (0.8, 0.01)}
    world = cf.fit_conic(pixels, known=known, center=(5, -3), transform=matrix)
    assert world.semi_minor.value == pytest.approx(plain.semi_minor.value / 10)
    assert world.semi_minor.std == pytest.approx(plain.semi_minor.std / 10, rel=1e-3)


def test_three_points_make_an_upright_parabola():
    x = np.array([-2.0, 1, 4])
    points = np.column_stack([(x - 1) ** 2 / 8 + 3, x])
    fit = cf.fit_conic(points, "parabola", known={"angle": 0})
    assert np.allclose([*fit.vertex.value, fit.focal_length.value], [3, 1, 2])
    assert list(fit.flags) == ["too_few_points"]
    assert np.isfinite(
        cf.fit_conic(points, "parabola", known={"angle": 0}, sigma=0.1).vertex.std
    ).all()
    with pytest.raises(cf.FitError, match="of known angle needs at least 3"):
        cf.fit_conic(points[:2], "parabola", known={"angle": 0})


def test_two_places_that_fit_alike_are_flagged():
    fit = cf.fit_conic([(0, -3), (0, 3)], known={"radius": 5}, sigma=0.01)
    assert np.abs(fit.center.value) == pytest.approx([4, 0], abs=1e-3)
    assert "ambiguous_position" in fit.flags


@pytest.mark.parametrize(
    ("curve", "known"),
    [
        (circle(90, 20), {"radius": 90}),
        (circle(90, 20), {"radius": (90, 0.5)}),
        (circle(90, 20), {"radius": 10}),
        (parabola(-20, 30, 25), {"angle": 0.3 - np.pi}),
        (ellipse(50, 30, 0, 300, 25), {"angle": 0.3 - np.pi / 2}),
        (ellipse(50, 30, 0, 300, 25), {"semi_major": 20}),
        (hyperbola(25), {"center": (0, 20)}),
    ],
)
def test_a_contradiction_is_flagged_and_the_value_is_kept(curve, known):
    fit = cf.fit_conic(KnownCase(*curve, 0.1).noisy(1)[0], curve[0], known=known)
    ((name, value),) = known.items()
    assert f"standard errors: by themselves, they give {name}" in fit.flags["contradicts_known"]
    assert fit.kind == curve[0]
    if np.shape(value) == np.shape(curve[2][name]):
        assert np.allclose(getattr(fit._posterior.conic, name), value)


def test_a_contradiction_is_measured_in_standard_errors():
    points = KnownCase(*circle(300, 20), 0.1).noisy(1)[0]
    free = cf.fit_conic(points, "circle", sigma=0.1).radius
    fit = cf.fit_conic(points, sigma=0.1, known={"radius": free.raw + 6 * free.std})
    assert "by 6.0 standard errors" in fit.flags["contradicts_known"]


def test_robust_uses_what_is_known():
    points = KnownCase(*parabola(-20, 30, 6), 0.01).noisy(1)[0]
    points[2] += 5
    fit = cf.fit_conic(points, "parabola", known={"angle": 0.3}, robust=True, sigma=0.01)
    assert np.flatnonzero(~fit.inliers).tolist() == [2]
    assert (fit.angle.value, fit.focal_length.value) == (0.3, pytest.approx(25, abs=0.1))


def test_one_bad_set_does_not_stop_a_batch():
    good, line = TANK.noisy(1)[0], np.arange(5.0)[:, None] * (1, 2)
    sets = [good, good[:1], [], line, line * np.nan, good[[0, 0, 0]], "text", good]
    fits = cf.fit_conics(sets, known={"radius": 100})
    assert fits.ok.tolist() == [True] + [False] * 6 + [True]
    assert np.allclose(
        fits.center.value[-1], cf.fit_conic(good, known={"radius": 100}).center.value
    )


def test_an_estimate_made_elsewhere_takes_the_same_constraint():
    points = KnownCase(*ellipse(50, 30, 0, 200, 30), 0.05).noisy(1)[0]
    free, known = cf.fit_conic(points, sigma=0.05)._posterior, {"axis_ratio": 5 / 3, "angle": 0.3}
    request = fit_request("ellipse", known=known)
    found, flags = impose(request, free.conic, free.covariance, np.inf, points)
    direct = cf.fit_conic(points, "ellipse", sigma=0.05, known=known)
    assert not flags
    assert np.all(np.abs(found.conic.center - direct.center.raw) < 0.1 * direct.center.std)
    assert np.allclose(
        found.covariance, direct._posterior.covariance, atol=0.03 * found.covariance.max()
    )


@pytest.mark.parametrize("curve", [ARC, hyperbola(9), parabola(-20, 30, 9)])
def test_the_gradients_are_those_of_the_measures(curve):
    p = cf.fit_conic(curve[1], curve[0])._posterior
    code, steps = surface_code(int(p.code)), 1e-6 * np.eye(6)
    here, ahead, behind = (Tangents(p.mean + step, code) for step in (0, steps, -steps))
    for name in COMPONENTS:
        if name.rstrip("_01") in SOURCES[code]:
            found = (ahead.value(name) - behind.value(name)) / 2e-6
            assert np.allclose(here.slope(name), found, rtol=1e-4, atol=1e-6), name


@pytest.mark.parametrize(
    ("kind", "known", "message"),
    [
        ("circle", {"angle": 0}, "circle has no angle"),
        ("parabola", {"center": (0, 0)}, "parabola has no center"),
        ("ellipse", {"radius": 1}, "ellipse has no radius"),
        ("any", {"radius": 1, "angle": 0}, "circle has no angle"),
        ("circle", {"radius": -1}, "must be positive"),
        ("circle", {"radius": (1, -1)}, "error of the known radius"),
        ("circle", {"radius": np.nan}, "must be a number"),
        ("circle", {"radius": "big"}, "must be a number"),
        ("circle", {"radius": [1, [2, 3]]}, "must be a number"),
        ("circle", {"center": 3}, r"must be \(y, x\)"),
        ("circle", {"axis_ratio": 2}, "axis_ratio of 1"),
        ("circle", {"radius": 1, "center": (0, 0)}, "nothing to fit"),
        ("circle", {"size": 1}, "Use one of 'radius'"),
        ("circle", 2.5, "must be a dict"),
        ("ellipse", {"semi_major": 1, "semi_minor": 2}, "minor axis longer"),
        ("any", {"axis_ratio": 0.5}, "minor axis longer"),
        ("ellipse", {"eccentricity": 1.5}, "below 1"),
        ("ellipse", {"semi_major": 2, "semi_minor": 1, "axis_ratio": 3}, "does not agree"),
    ],
)
def test_what_cannot_hold_is_refused_by_name(kind, known, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_conic(TANK.points, kind, known=known)


def test_a_centre_is_given_one_way_only():
    with pytest.raises(cf.FitError, match="not both"):
        cf.fit_conic(TANK.points, center=(0, 0), known={"center": (0, 0)})


def test_an_arc_that_is_nearly_straight_contradicts_nothing():
    case = KnownCase(*parabola(20, 40, 20), 0.2, ("angle",))
    flags = cf.fit_conics(case.noisy(300), "parabola", known=case.known()).flags
    assert sum(bool({"contradicts_known", "contradicts_kind"} & each.keys()) for each in flags) <= 4
