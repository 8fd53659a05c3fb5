"""The paper's equations hold in `core.paper`, and the compiled kernel agrees with it."""

import numpy as np
import pytest
from scipy import linalg, stats

import napari_conicfit as cf
from napari_conicfit.core.kernel.kind import truncated_excess
from napari_conicfit.core.paper import algorithm, conics, model, noise, parabola, parameters
from napari_conicfit.core.paper.perturbation import generalised_inverse
from napari_conicfit.core.paper.truncation import truncated_mean
from napari_conicfit.core.uncompiled import run_uncompiled
from tests.core.cases import CASES, ellipse_points

POINTS = CASES["arc"].noisy(1)[0]
D, W = conics.conic_design(POINTS), np.linspace(1, 2, len(POINTS))
S = model.scatter_matrix(D, W)
C = noise.normalising_constraint(conics.gradient_design(POINTS), W)


def test_the_reduced_eigenproblem_solves_the_full_one():
    eigen = model.solve_eigenproblem(S, C)
    G = eigen.vectors
    np.testing.assert_allclose(eigen.values, np.sort(linalg.eigvals(S, C).real)[:5], rtol=1e-7)
    np.testing.assert_allclose(S @ G, C @ G * eigen.values, atol=1e-9)
    np.testing.assert_allclose(G.T @ C @ G, np.eye(5), atol=1e-9)


def test_a_bad_pair_in_a_stack_does_not_stop_the_others():
    found = model.solve_eigenproblem(np.array([S, S * np.nan, 0 * S]), np.array([C, C, 0 * C])).G0
    np.testing.assert_allclose(found[0], model.solve_eigenproblem(S, C).G0)
    assert np.isnan(found[1]).all()


def test_the_generalised_inverse_predicts_the_change_of_the_solution():
    change = 1e-6 * model.scatter_matrix(D, np.sin(np.arange(len(D))))
    before, after = model.solve_eigenproblem(S, C), model.solve_eigenproblem(S + change, C)
    moved = after.G0 * np.sign(after.G0 @ before.G0) - before.G0
    predicted = -generalised_inverse(before) @ change @ before.G0
    assert np.linalg.norm(moved - predicted) < 1e-3 * np.linalg.norm(predicted)


def test_both_forms_of_the_covariance_agree():
    eigen = model.solve_eigenproblem(S, C)
    general = noise.covariance_root(generalised_inverse(eigen), D, W, 1 / W)
    optimal = noise.optimal_covariance_root(eigen)
    np.testing.assert_allclose(general @ general.T, optimal @ optimal.T, rtol=1e-6)


def test_the_corrected_design_gives_the_papers_correction():
    corrected = noise.without_curvature_bias(D, conics.LAPLACIAN, np.full(len(D), 1e-3))
    G, found = (model.solve_eigenproblem(model.scatter_matrix(d, W), C).G0 for d in (D, corrected))
    G[5] += 1e-3 * (G[0] + G[2])
    np.testing.assert_allclose(found * np.sign(found @ G), G, atol=1e-9)


@pytest.mark.parametrize("x0", [-12.0, -2.0, 0.3, 4.9, 5.1, 40.0])
def test_the_truncated_mean(x0):
    assert truncated_mean(x0) == pytest.approx(stats.truncnorm.mean(x0, np.inf), rel=1e-6)
    assert x0 + run_uncompiled(truncated_excess, (x0,)) == pytest.approx(truncated_mean(x0))


def test_the_nearest_parabola_is_one():
    fit = algorithm.conic_fit(CASES["one arm"].noisy(1)[0], "parabola")
    assert abs(parabola.discriminant(fit.G)) < 1e-12 * (fit.G[:3] ** 2).sum()
    assert np.abs(parabola.Q @ fit.G @ fit.root).max() < 1e-9 * np.abs(fit.root).max()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, "any") for name in ("sparse quadrant", "dense quadrant", "eight clicks")]
    + [("sparse quadrant", "ellipse"), ("one branch", "hyperbola"), ("one arm", "parabola")],
)
def test_the_kernel_gives_the_papers_fit(name, kind, seed):
    points = CASES[name].noisy(1, seed)[0]
    fit, paper = cf.fit_conic(points, kind), algorithm.conic_fit(points, kind)
    G, V = paper.G * np.sign(paper.G @ fit.coefficients), paper.variance * paper.root @ paper.root.T
    std = np.sqrt(V.diagonal())
    assert np.abs((fit.coefficients - G) / std).max() < 1e-5
    assert np.abs((fit.covariance - V) / np.outer(std, std)).max() < 1e-5
    assert fit.sigma**2 == pytest.approx(paper.variance, rel=1e-6)


def test_the_compiled_centre_is_the_papers():
    fit = cf.fit_conic(POINTS)
    G, root, variance = algorithm.conic_fit(POINTS, "any")
    root, step = np.sqrt(variance) * root, np.array([0.01])
    damping = parameters.bias_damping(np.array([parabola.nearest_parabola(G, root)[1]]))
    centers = parameters.center(parameters.neighbours(G[:, None], root[..., None], step))
    raw, bias, slopes = parameters.expand(centers, step, damping)
    np.testing.assert_allclose(fit.center.raw, raw[:, 0], atol=1e-8)
    np.testing.assert_allclose(fit.center.raw - fit.center.value, bias[:, 0], rtol=1e-3)
    np.testing.assert_allclose(fit.center.covariance, parameters.covariance_of(slopes)[0], 1e-3)


@pytest.mark.parametrize("degrees", [2, 20, 360])
def test_exact_points_lose_no_digits(degrees):
    fit = algorithm.conic_fit(ellipse_points(2, 1, degrees, 12) - (2, 0), "any")
    np.testing.assert_allclose(fit.G / fit.G[2], [0.25, 0, 1, 1, 0, 0], atol=1e-7)
    assert fit.variance < 1e-24
