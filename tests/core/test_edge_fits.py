"""`EdgePoints` given to the point fits."""

from dataclasses import replace

import numpy as np
import pytest

import napari_conicfit as cf
from napari_conicfit.core.calibration import calibrate
from tests.core.cases import coverage, ellipse_points, sampling_error


def outline(rng, b=15, degrees=360, n=30, **fields):
    """Edge points with noise of their own, a shared tilt, and a doubt about the profile."""
    true = ellipse_points(20, b, degrees, n)
    normals = true / (400, b * b)
    normals /= np.hypot(*normals.T)[:, None]
    shared, systematic = 0.03 * normals[:, :1], np.full((n, 1), 0.04)
    moves = rng.normal(0, 0.05, n) + np.hstack([shared, systematic]) @ rng.normal(size=2)
    points = true + moves[:, None] * normals
    return cf.EdgePoints(points, normals, np.full(n, 0.05), shared, systematic, **fields)


@pytest.mark.parametrize(
    ("kind", "shape", "known"),
    [
        ("ellipse", {}, None),
        ("ellipse", {"degrees": 120}, {"axis_ratio": 4 / 3, "angle": 0}),
        ("circle", {"b": 20, "degrees": 40, "n": 12}, {"radius": 20}),
    ],
)
def test_the_errors_are_true_with_those_that_the_points_share(kind, shape, known, trials=800):
    rng = np.random.default_rng(0)
    fits = cf.fit_conics([outline(rng, **shape) for _ in range(trials)], kind, known=known)
    found = [coverage(fits.center, 0)] + [coverage(fits.semi_minor, 15)] * (kind == "ellipse")
    assert np.abs(np.hstack(found) - 0.95).max() < 3.5 * sampling_error(trials)
    assert np.mean([bool(flags) for flags in fits.flags]) < 0.02


def test_each_keeps_its_calibration_columns_and_place():
    edges = outline(np.random.default_rng(0), columns={"label": 7})
    scaled = replace(edges, calibration=calibrate("µm", 0.5), shared=np.empty((30, 0)))
    broken = replace(edges, sigma=edges.sigma * np.nan)
    given = [edges, cf.EdgePoints.failure("No edge."), scaled, edges[:2], broken]
    fits = cf.fit_conics(iter(given), "ellipse", center=(0, 0))
    assert fits.ok.tolist() == [True, False, True, False, False]
    assert (fits[2].unit, fits[2].label, fits[2].edges) == ("µm", 7, scaled)
    assert fits[2].semi_major.value == pytest.approx(fits[0].semi_major.value / 2, abs=0.02)
    assert (fits[2].center.std == 0).all()
    with pytest.raises(cf.FitError, match="No edge"):
        cf.fit_conic(given[1])


def test_fewer_suffice_with_what_is_known_and_a_contradiction_shows():
    edges = outline(np.random.default_rng(0))
    fit = cf.fit_conic(edges[::10], known={"axis_ratio": 4 / 3, "angle": 0})
    assert abs(fit.semi_major.value - 20) < 4 * fit.semi_major.std < 0.5
    assert "contradicts_known" in cf.fit_conic(edges, known={"semi_major": 21}).flags


def test_robust_leaves_out_a_stray():
    edges = outline(np.random.default_rng(0))
    edges.points[4] += 2 * edges.normals[4]
    fit = cf.fit_conic(edges, "ellipse", robust=True)
    assert np.flatnonzero(~fit.inliers).tolist() == [4]
    assert np.allclose(fit.coefficients, cf.fit_conic(edges[fit.inliers], "ellipse").coefficients)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 1}, "errors of their own"),
        ({"point_covariance": np.eye(2)}, "errors of their own"),
        ({"spacing": 2}, "calibration of their own"),
        ({"unit": "mm"}, "calibration of their own"),
        ({"weighting": "none"}, "weighted by their own"),
    ],
)
def test_options_that_conflict_are_refused(options, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_conic(outline(np.random.default_rng(0)), **options)


def test_one_and_many_are_not_confused():
    edges = outline(np.random.default_rng(0))
    for function, given, message in [
        (cf.fit_conics, edges, "use fit_conic"),
        (cf.fit_conic, [edges], "use fit_conics"),
        (cf.fit_conics, [edges, edges.points], "not some of each"),
    ]:
        with pytest.raises(cf.FitError, match=message):
            function(given)
