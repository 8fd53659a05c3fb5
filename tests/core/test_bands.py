"""The shading is where the z-score says, however thin or wide."""

import numpy as np
import pytest
from scipy import stats

import napari_conicfit as cf
from napari_conicfit.core.uncertainty.bands import (
    band_mesh,
    band_width,
    limiting_parabola,
    widest_point,
)
from napari_conicfit.core.uncertainty.center_regions import center_mesh
from napari_conicfit.core.uncertainty.mesh import WIDEST
from napari_conicfit.core.uncertainty.view import default_bounds
from tests.core.cases import CASES, ellipse_case, hyperbola_points, sampling_error

BRANCH = hyperbola_points(1, 1, -1, 1, 12)
SHARES = 2 * stats.norm.cdf([1, 2, 3]) - 1


def shading_at(mesh, points):
    """The level of the triangle under each point, or 4; and how many triangles are under it."""
    corners = mesh.vertices[mesh.faces]
    normals = (np.roll(corners, 1, axis=1) - corners)[..., ::-1] * (1, -1)
    sides = normals @ points.T > (normals * corners).sum(axis=2, keepdims=True)
    under = (sides.all(axis=1) | ~sides.any(axis=1)) & normals.any(axis=2).all(axis=1)[:, None]
    levels = np.where(under, mesh.levels[mesh.faces[:, :1]], 4)
    return levels.min(axis=0), under.sum(axis=0)


def expected_levels(fit, points):
    """From the largest z-score on the way out from the curve."""
    feet = fit._record.posterior.conic.nearest(points)
    z = np.abs(fit.z_score(np.linspace(feet, points, 100))).max(axis=0)
    return 1 + np.searchsorted(stats.t.ppf((1 + SHARES) / 2, fit.dof), z)


def fitted(name):
    if name == "both branches":
        noise = np.random.default_rng(0).normal(0, 0.05, (24, 2))
        return cf.fit_conic(np.vstack([BRANCH, -BRANCH]) + noise, "hyperbola")
    if name == "short arc":
        return cf.fit_conic(ellipse_case(1, 0.6, 90, 30, 0.008).noisy(1)[0])
    if name == "thin":
        return cf.fit_conic(ellipse_case(100, 60, 360, 500, 0.05).noisy(1)[0] + 600, "ellipse")
    kind = CASES[name].kind
    return cf.fit_conic(CASES[name].noisy(1)[0], kind if kind in ("circle", "parabola") else "any")


@pytest.mark.parametrize(
    "name",
    [
        "thin",
        "short arc",
        "both branches",
        "sparse quadrant",
        "eight clicks",
        "one arm",
        "circular arc",
    ],
)
def test_the_mesh_is_the_contours_of_the_z_score(name):
    fit, rng = fitted(name), np.random.default_rng(0)
    mesh, (low, high) = band_mesh(fit._record, widest=np.inf), default_bounds(fit._record)
    curve = np.vstack(fit.outline(500))
    curve = curve[rng.integers(len(curve), size=250)]
    near = curve + 2 * band_width(fit._record, curve)[:, None] * rng.normal(size=curve.shape)
    points = np.vstack([near, rng.uniform(low, high, (100, 2))])
    points = points[((points > low) & (points < high)).all(axis=1)]
    levels, layers = shading_at(mesh, points)
    assert layers.max() == 1
    assert np.mean(levels == expected_levels(fit, points)) > 0.94
    assert np.abs(levels - expected_levels(fit, points)).max() <= 1
    assert set(levels) == {1, 2, 3, 4}
    slack = 1e-9 * (high - low)
    assert ((mesh.vertices >= low - slack) & (mesh.vertices <= high + slack)).all()
    assert np.ptp(mesh.levels[mesh.faces], axis=1).max() == 0


def test_the_vertices_of_a_band_a_hundredth_of_a_pixel_wide_are_on_its_contours():
    fit = fitted("thin")
    mesh = band_mesh(fit._record, levels=[1])
    assert np.abs(fit.distance(mesh.vertices)).max() < 0.01
    limit = stats.t.ppf((1 + SHARES[0]) / 2, fit.dof)
    np.testing.assert_allclose(np.abs(fit.z_score(mesh.vertices)), limit, rtol=1e-3)
    wide = band_mesh(fit._record, levels=[1], magnify=200)
    widest = [np.abs(fit.distance(m.vertices)).max() for m in (mesh, wide)]
    assert widest[1] == pytest.approx(200 * widest[0], rel=0.01)


def test_the_bands_of_an_ellipse_stop_at_the_limiting_parabola():
    points = ellipse_case(1, 0.6, 100, 30, 0.008).noisy(1, seed=3)[0]
    free, fit = cf.fit_conic(points), cf.fit_conic(points, "ellipse")
    assert 0.5 < free.kind_probabilities["ellipse"] < 0.99
    parabola = limiting_parabola(fit._record)
    beyond = [
        parabola.distance(band_mesh(f._record, widest=np.inf).vertices).max() for f in (free, fit)
    ]
    assert beyond[1] < 0.05
    assert beyond[0] > 0.3


@pytest.mark.parametrize("name", ["eight clicks", "sparse quadrant"])
def test_the_centre_regions_hold_the_true_centre(name):
    trials, truth = 400, np.zeros((1, 2))
    fits = cf.fit_conics(CASES[name].noisy(trials), "ellipse")
    meshes = (center_mesh(fit._record, widest=np.inf) for fit in fits)
    levels = np.array([shading_at(mesh, truth)[0][0] for mesh in meshes])
    for level, share in enumerate(SHARES, 1):
        assert abs(np.mean(levels <= level) - share) < 3.5 * sampling_error(trials, share)


@pytest.mark.parametrize("kind", ["any", "ellipse", "parabola", "circle"])
@pytest.mark.parametrize("magnify", [1, 1000])
def test_wide_bands_fade_out_near_the_curve_but_never_vanish(kind, magnify):
    for points in ellipse_case(1, 0.6, 100, 7, 0.01).noisy(5):
        fit = cf.fit_conic(points, kind)
        mesh, limit = band_mesh(fit._record, magnify=magnify), WIDEST * fit._record.posterior.scale
        distances = np.abs(fit.distance(mesh.vertices))
        assert distances.max() <= 1.001 * limit
        uncut = np.abs(mesh.vertices[:, None] - default_bounds(fit._record)).min(axis=(1, 2)) > 1e-6
        assert (mesh.opacity[uncut & (distances > 0.9 * limit)] <= 0.35).all()
        assert mesh.opacity.max() >= 0.3


def test_a_good_fit_does_not_fade():
    record = fitted("thin")._record
    assert (band_mesh(record).opacity == 1).all()
    assert center_mesh(record).opacity.min() == 1


def test_there_is_no_shading_without_errors_or_a_free_centre():
    points = CASES["arc"].noisy(1)[0]
    five = cf.fit_conic(points[::12])._record
    assert len(band_mesh(five).faces) == len(center_mesh(five).faces) == 0
    assert len(center_mesh(cf.fit_conic(points, center=(0, 0))._record).faces) == 0
    assert len(center_mesh(cf.fit_conic(points, "parabola")._record).faces) == 0


def test_the_band_is_widest_opposite_the_points():
    fit = cf.fit_conic(ellipse_case(1, 0.8, 180, 30, 0.002).noisy(1)[0], "ellipse")
    np.testing.assert_allclose(widest_point(fit._record), (0, -0.8), atol=0.1)


def test_an_outline_within_bounds_comes_in_pieces_that_end_on_them():
    conic = cf.fit_conic(ellipse_case(2, 1, 360, 12, 0).noisy(1)[0])._record.posterior.conic
    pieces = conic.outline(20, [(-3, -0.5), (3, 0.5)])
    assert len(pieces) == 2
    np.testing.assert_allclose([np.abs(piece[[0, -1], 1]) for piece in pieces], 0.5)


def test_the_distance_is_to_the_nearest_point():
    fit, rng = fitted("both branches"), np.random.default_rng(0)
    points = np.vstack([rng.uniform(-1.5, 1.5, (50, 2)), fit.center.raw, *fit.foci.raw])
    curve = np.vstack(fit.outline(4000))
    brute = np.linalg.norm(points[:, None] - curve, axis=2).min(axis=1)
    np.testing.assert_allclose(np.abs(fit.distance(points)), brute, atol=1e-3)
    circle = cf.fit_conic(ellipse_case(2, 2, 360, 12, 0).noisy(1)[0], "circle")
    assert circle.distance(circle.center.raw) == pytest.approx(-2)
