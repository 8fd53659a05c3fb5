"""The general fit, by itself and as an oracle of the compiled one."""

import numpy as np
import pytest
from scipy import stats

import napari_conicfit as cf
from napari_conicfit.core.paper.conics import conic_design
from tests.core.cases import CASES, ellipse_points, sampling_error


def circle_design(p):
    return np.column_stack([(p**2).sum(axis=1), p, np.ones(len(p))])


def quadric_design(p):
    x, y, z = p.T
    return np.column_stack([x * x, y * y, z * z, x * y, x * z, y * z, x, y, z, np.ones(len(p))])


MODELS = {
    "any": ({}, conic_design, [0, 1, 2, 3, 4, 5]),
    "circle": ({"kind": "circle"}, circle_design, [0, 3, 4, 5]),
    "centred": ({"center": (0, 0)}, lambda p: conic_design(p)[:, [0, 1, 2, 5]], [0, 1, 2, 5]),
}


@pytest.mark.parametrize("correction", [True, False])
@pytest.mark.parametrize("weighting", ["optimal", "none", "sampson"])
@pytest.mark.parametrize("noise", ["estimated", "known", "varied"])
@pytest.mark.parametrize(
    ("name", "model"),
    [(name, "any") for name in ("sparse quadrant", "dense quadrant", "one branch", "round")]
    + [("circular arc", "circle"), ("arc", "centred")],
)
def test_the_kernel_gives_the_general_fit(name, model, noise, weighting, correction):
    case, (restriction, design, columns) = CASES[name], MODELS[model]
    points = case.noisy(1, seed=1)[0]
    varied = case.sigma * np.linspace(0.8, 1.3, len(points))
    sigma = {"estimated": None, "known": case.sigma, "varied": varied}[noise]
    options = {"sigma": sigma, "weighting": weighting, "curvature_correction": correction}
    fit = cf.fit_conic(points, **restriction, **options)
    general = cf.fit_implicit(points, design, **options)
    g, covariance = fit.coefficients[columns], fit.covariance[np.ix_(columns, columns)]
    std = np.sqrt(np.diag(covariance))
    assert np.abs((g * np.sign(g @ general.coefficients) - general.coefficients) / std).max() < 1e-6
    assert fit.sigma == pytest.approx(general.sigma, rel=1e-7)
    if "correlated_residuals" not in fit.flags:
        # With unequal noise and no weights, the kernel's sandwich omits terms of order σ².
        tolerance = 0.05 if (noise, weighting) == ("varied", "none") else 1e-6
        assert np.abs((covariance - general.covariance) / np.outer(std, std)).max() < tolerance
        assert fit.dof == general.dof


def test_an_ellipsoid_has_true_errors():
    rng, trials = np.random.default_rng(0), 300
    directions = rng.normal(size=(80, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    turn = stats.special_ortho_group.rvs(3, random_state=1)
    true = directions / np.linalg.norm(directions, axis=1)[:, None] * (3, 2, 1) @ turn + (1, 2, 3)
    models = [
        cf.fit_implicit(true + rng.normal(0, 0.02, true.shape), quadric_design)
        for _ in range(trials)
    ]
    assert {model.dof for model in models} == {71}
    covered = np.mean([np.abs(model.z_score(true)) < stats.t.ppf(0.975, 71) for model in models])
    assert abs(covered - 0.95) < 3.5 * sampling_error(trials)
    assert np.mean([model.sigma for model in models]) == pytest.approx(0.02, rel=0.02)
    g = np.mean([model.coefficients for model in models], axis=0)
    hessian = np.array([[2 * g[0], g[3], g[4]], [g[3], 2 * g[1], g[5]], [g[4], g[5], 2 * g[2]]])
    np.testing.assert_allclose(np.linalg.solve(hessian, -g[6:9]), (1, 2, 3), atol=0.01)


def test_a_design_that_is_no_polynomial():
    x = np.linspace(0, 6, 60)
    true = np.column_stack([x, 2 * np.sin(x) + 0.5])
    points = true + np.random.default_rng(0).normal(0, 0.01, true.shape)
    model = cf.fit_implicit(points, lambda p: np.c_[np.sin(p[:, 0]), p[:, 1], np.ones(len(p))])
    np.testing.assert_allclose(model.coefficients / model.coefficients[1], (-2, 1, -0.5), atol=0.01)
    assert np.abs(model.z_score(true)).max() < 4


def test_indicator_columns_give_concentric_rings():
    ring = np.repeat(np.eye(3), 10, axis=0)
    points = np.vstack([ellipse_points(r, r, 90, 10) for r in (1, 2, 3)]) + (2, 1)
    model = cf.fit_implicit(points, lambda p: np.column_stack([circle_design(p)[:, :3], ring]))
    g = model.coefficients / model.coefficients[0]
    np.testing.assert_allclose([*(-g[1:3] / 2), *np.sqrt(5 - g[3:])], [2, 1, 1, 2, 3], atol=1e-7)
    assert model.dof == 25


ARC = CASES["arc"].noisy(1)[0]


@pytest.mark.parametrize(
    ("points", "design", "cause"),
    [
        (ARC[:4], conic_design, "Too few"),
        (ARC[0], conic_design, "shape"),
        (ARC * np.nan, conic_design, "not finite"),
        (np.ones((9, 2)), conic_design, "repeated"),
        (ARC[:, [0, 0]], conic_design, "collinear"),
        (ARC, None, "must be a function"),
        (ARC, lambda p: p.T, "design must return"),
        (ARC, lambda p: np.ones((len(p), 3)), "does not depend"),
        (ARC, lambda p: np.c_[conic_design(p), p[:, 0]], "repeat others"),
    ],
)
def test_bad_input(points, design, cause):
    with pytest.raises(cf.FitError, match=cause):
        cf.fit_implicit(points, design)
