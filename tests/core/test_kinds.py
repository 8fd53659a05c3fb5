"""Exact points, forced kinds and the conventions."""

import numpy as np
import pytest
from scipy import optimize, stats
from skimage import draw, measure

import napari_conicfit as cf
from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.core.paper.conics import conic_design, gradient_design
from napari_conicfit.core.paper.parabola import discriminant
from napari_conicfit.core.points.posterior import condition
from napari_conicfit.core.uncertainty.bands import limiting_parabola
from tests.core.cases import (
    CASES,
    ellipse_case,
    ellipse_points,
    hyperbola_points,
    parabola_points,
    rotation,
)

BRANCH = hyperbola_points(3, 4, -1, 1.5, 12)
EXACT = {
    "ellipse": ellipse_points(5, 3, 200, 12),
    "whole ellipse": ellipse_points(5, 3, 360, 40),
    "circle": ellipse_points(5, 5, 360, 12),
    "parabola": parabola_points(2, -3, 8, 12),
    "even parabola": parabola_points(2, -8, 8, 41),
    "hyperbola": BRANCH,
    "both branches": np.vstack([BRANCH, -BRANCH]),
}
ANGLES = [0, 0.3, np.pi / 4, 1.5, np.pi / 2, 2.5, -1, -np.pi / 2, np.pi]
SHIFT = np.array([40.0, -7.0])


def same_direction(found, expected, period):
    return abs((found - expected + period / 2) % period - period / 2) < 1e-7


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("asked", [True, False])
@pytest.mark.parametrize(
    ("kind", "a", "b", "c"), [("ellipse", 5, 3, 4), ("hyperbola", 3, 4, 5)], ids=["e", "h"]
)
def test_exact_central_conics(kind, a, b, c, asked, angle):
    fit = cf.fit_conic(EXACT[kind] @ rotation(angle).T + SHIFT, kind if asked else "any")
    assert (fit.kind, fit.flags, fit.radius) == (kind, {}, None)
    assert (fit.vertex is None) == (kind == "ellipse")
    found = [*fit.center.value, *map(float, (fit.semi_major, fit.semi_minor, fit.eccentricity))]
    np.testing.assert_allclose(found, [*SHIFT, a, b, c / a], atol=1e-7)
    np.testing.assert_allclose(np.hypot(*(fit.foci.value - SHIFT).T), c)
    assert same_direction(fit.angle.value, angle, np.pi)
    assert -np.pi / 2 < fit.angle.value <= np.pi / 2
    assert (fit.distance(fit.foci.value) < 0).all()
    assert (fit.z_score(fit.foci.value) < 0).all()
    assert len(fit.outline(50)) == (1 if kind == "ellipse" else 2)
    assert np.abs(fit.distance(np.vstack(fit.outline(50)))).max() < 1e-9


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("kind", ["parabola", "any"])
@pytest.mark.parametrize("name", ["parabola", "even parabola"])
def test_exact_parabolas(name, kind, angle):
    fit = cf.fit_conic(EXACT[name] @ rotation(angle).T + SHIFT, kind)
    assert (fit.kind, fit.flags, fit.center, fit.semi_major) == ("parabola", {}, None, None)
    np.testing.assert_allclose([*fit.vertex.value, fit.focal_length.value], [*SHIFT, 2], atol=1e-7)
    np.testing.assert_allclose(fit.foci.value, [SHIFT + rotation(angle) @ (2, 0)], atol=1e-7)
    assert same_direction(fit.angle.value, angle, 2 * np.pi)


@pytest.mark.parametrize("kind", ["circle", "ellipse", "any"])
def test_an_exact_circle(kind):
    fit = cf.fit_conic(EXACT["circle"] + SHIFT, kind)
    found = [*fit.center.value, fit.semi_major.value, fit.semi_minor.value, fit.area.value]
    np.testing.assert_allclose(found, [*SHIFT, 5, 5, 25 * np.pi])
    assert fit.flags == {}
    assert (fit.radius is None) == (kind != "circle") == (fit.angle is not None)


@pytest.mark.parametrize("options", [{}, {"sigma": 1e-9}, {"weighting": "none"}], ids=str)
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("kind", ["ellipse", "parabola", "hyperbola", "circle"])
@pytest.mark.parametrize("name", EXACT)
def test_a_forced_kind_is_that_kind(name, kind, noise, options):
    points = EXACT[name] + np.random.default_rng(0).normal(0, noise, EXACT[name].shape)
    fit = cf.fit_conic(points @ rotation(0.4).T, kind, **options)
    shape = discriminant(fit.coefficients) / np.sum(fit.coefficients[:3] ** 2)
    assert fit.kind == kind
    assert {"parabola": abs(shape) < 1e-9, "hyperbola": shape < 0}.get(kind, shape > 0)
    for estimate in (fit.center or fit.vertex, fit.semi_minor or fit.focal_length):
        assert np.isfinite([estimate.value, estimate.std, *estimate.interval()]).all()
    truth = {"whole ellipse": "ellipse", "both branches": "hyperbola"}.get(name, name.split()[-1])
    allowed = {"circle": {"ellipse"}, "parabola": {"ellipse", "hyperbola"}}.get(truth, set())
    if kind != truth and kind not in allowed:
        assert "contradicts_kind" in fit.flags


def test_the_nearest_parabola_is_the_nearest():
    fit = cf.fit_conic(CASES["arc"].noisy(1)[0])
    p = fit._record.posterior
    nearest = optimize.minimize(
        lambda z: z @ z,
        np.zeros(6),
        constraints={"type": "eq", "fun": lambda z: discriminant(p.mean + p.root @ z)},
        tol=1e-12,
    )
    assert p.separation == pytest.approx(np.sqrt(nearest.fun), rel=1e-5)
    expected = p.mean + p.root @ nearest.x
    np.testing.assert_allclose(limiting_parabola(fit._record).local, expected, atol=1e-5)


def test_a_parabola_has_a_covariance_of_rank_four():
    fit = cf.fit_conic(
        EXACT["parabola"] + np.random.default_rng(0).normal(0, 0.01, (12, 2)), "parabola"
    )
    assert (np.linalg.matrix_rank(fit.covariance, hermitian=True), fit.dof) == (4, 8)


@pytest.mark.parametrize("kind", ["ellipse", "hyperbola"])
def test_the_mean_is_that_of_the_truncated_posterior(kind):
    points = ellipse_case(1, 0.6, 50, 30, 0.002).noisy(1, seed=3)[0]
    free, fit = cf.fit_conic(points, sigma=0.002), cf.fit_conic(points, kind, sigma=0.002)
    assert "ambiguous_kind" in free.flags
    side = 1 if kind == "ellipse" else -1
    start = -side * stats.norm.ppf(free.kind_probabilities["ellipse"])
    assert fit._record.posterior.margin == pytest.approx(
        stats.truncnorm.mean(start, np.inf) - start
    )
    draws = fit.sample(4000, 0)
    assert (side * discriminant(draws.T) > 0).all()
    assert np.abs((draws.mean(axis=0) - fit.coefficients) / draws.std(axis=0)).max() < 0.2
    share = np.mean(side * discriminant(free.sample(4000, 0).T) > 0)
    assert share == pytest.approx(free.kind_probabilities[kind], abs=0.04)


def test_a_forced_parabola_follows_coarse_points():
    x = np.linspace(0, 5, 14)
    corner = np.vstack([np.c_[x, 0.3 + 1.5 * x], np.c_[x, -0.3 - x]])
    points = np.round((corner + np.random.default_rng(0).normal(0, 0.2, (28, 2))) / 0.4) * 0.4

    def distances(p):
        cos, sin = np.cos(p[0]), np.sin(p[0])
        return Conic.of([sin * sin, -2 * sin * cos, cos * cos, *p[1:]]).distance(points)

    best = optimize.least_squares(distances, [0, -5, 0, 0]).fun
    assert np.linalg.norm(cf.fit_conic(points, "parabola").distance(points)) < 1.1 * np.linalg.norm(
        best
    )


def test_coefficients_have_a_unit_gradient():
    points = CASES["arc"].noisy(1)[0] * 30 + 100
    for kind in ("any", "ellipse", "parabola", "hyperbola", "circle"):
        fit = cf.fit_conic(points, kind)
        slopes = gradient_design(points) @ fit.coefficients
        assert np.mean((slopes**2).sum(axis=1)) == pytest.approx(1)
        design = conic_design(points + 1)
        z = design @ fit.coefficients / np.sqrt(((design @ fit.covariance) * design).sum(axis=1))
        np.testing.assert_allclose(fit.z_score(points + 1), z, rtol=1e-5)


@pytest.mark.parametrize("turn", [-1.2, -0.4, 0.3, 1.3])
def test_axes_and_angles_are_those_of_scikit_image(turn):
    image = np.zeros((200, 240), dtype=np.uint8)
    image[draw.ellipse(90, 130, 60, 25, rotation=turn)] = 1
    region = measure.regionprops(image)[0]
    fit = cf.fit_conic(measure.find_contours(image, 0.5)[0], "ellipse")
    np.testing.assert_allclose(fit.center.value, region.centroid, atol=0.05)
    assert fit.angle.value == pytest.approx(region.orientation, abs=0.003)
    row = fit.to_table().iloc[0]
    np.testing.assert_allclose([row.center_x, row.center_y], [130, 90], atol=0.05)
    tip = np.radians(row.angle_deg)
    assert image[round(90 + 57 * np.sin(tip)), round(130 + 57 * np.cos(tip))]


@pytest.mark.parametrize("kind", ["any", "ellipse", "hyperbola"])
def test_conditioning_an_estimate_gives_what_the_kernel_does(kind):
    sets = CASES["sparse quadrant"].noisy(3)
    free, expected = (cf.fit_conics(sets, k, sigma=0.001, weighting="none") for k in ("any", kind))
    found = condition(kind, Conic.of(-2 * free.coefficients), 4 * free.covariance, np.inf, sets)
    np.testing.assert_allclose(found.conic.coefficients, expected.coefficients, atol=1e-6)
    one = condition(kind, Conic.of(free.coefficients[1]), free.covariance[1], np.inf, sets[1])
    assert one.margin == pytest.approx(found.margin[1])


def test_a_far_parabola_is_only_bounded():
    points = ellipse_case(1, 0.6, 200, 50, 0.002).noisy(1)[0]
    far, near = (cf.fit_conic(points, sigma=sigma)._record for sigma in (0.002, 0.02))
    assert limiting_parabola(far) is None
    assert limiting_parabola(near) is not None
    assert 0.8 < far.posterior.margin / (10 * near.posterior.margin) <= 1


def test_an_arc_that_is_nearly_straight_does_not_contradict_a_circle():
    fits = cf.fit_conics(ellipse_case(100, 100, 10, 12, 0.15).noisy(500), "circle")
    # The flag needs a score test at the 1% level, so its count is at most binomial.
    most = stats.binom.ppf(0.999, len(fits), 0.01)
    assert sum("contradicts_kind" in flags for flags in fits.flags) <= most


@pytest.mark.parametrize("side", [1, -1])
def test_a_hyperbolas_vertex_is_on_the_branch_that_was_measured(side):
    x = np.linspace(-10, 40, 40)
    points = np.column_stack([side * np.hypot(20, x), x])
    noise = np.random.default_rng(0).normal(0, 0.05, (400, 40, 2))
    low, high = cf.fit_conics(points + noise, "hyperbola").vertex.interval()
    held = (low < (side * 20, 0)) & (high > (side * 20, 0))
    assert held.mean(axis=0) == pytest.approx(0.95, abs=3 * np.sqrt(0.0475 / 400))
