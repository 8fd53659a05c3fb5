"""What the measurement does with drawings, awkward seeds, neighbours and rough objects."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_conicfit import fit_conics
from napari_conicfit.core.calibration import PIXELS, calibrate
from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.imaging.frame import prepare
from napari_conicfit.imaging.measure import measure_edges
from napari_conicfit.imaging.outline import RoughOutline
from tests.imaging import scenes

SHAPE, CENTER = (64, 72), (31.3, 35.6)
TRUTH = np.array([*CENTER, 22, 14])
OVAL = scenes.ellipse(SHAPE, CENTER, 22, 14, 0.5)
ROUGH = Conic.ellipse((31, 36), 21.5, 14.5, 0.52)


def disc(radius, center=CENTER, blur=1.0):
    return scenes.ellipse(SHAPE, center, radius, blur=blur)


def circle(radius, center=CENTER, **options):
    return RoughOutline(Conic.ellipse(center, radius, radius, 0), **options)


def noisy(picture, sigma=0.04):
    return scenes.noisy(picture, sigma, np.random.default_rng(0))


def fits(image, seeds, kind="ellipse", calibration=PIXELS, mask=None, profile="auto"):
    edges = measure_edges(prepare(image, mask=mask), seeds, kind, calibration, profile)
    return list(fit_conics(edges, kind)) if edges else []


def values(fit):
    return np.hstack([fit.center.value, fit.semi_major.value, fit.semi_minor.value])


def stds(fit):
    return np.hstack([fit.center.std, fit.semi_major.std, fit.semi_minor.std])


@pytest.mark.parametrize(
    ("blur", "fine", "tolerance"), [(1.5, 16, 0.005), (0, 16, 0.015), (0, 1, 0.15)]
)
def test_drawings_without_noise(blur, fine, tolerance):
    picture = scenes.region(SHAPE, scenes.inside_ellipse(CENTER, 22, 14, 0.5), blur, fine)
    (fit,) = fits(picture, [RoughOutline(ROUGH)])
    np.testing.assert_allclose(values(fit), TRUTH, atol=tolerance)
    assert np.all((stds(fit) > 0) & (stds(fit) < tolerance))
    assert not fit.flags
    if fine == 1:  # Whole pixels make a staircase, which is no blurred step: the errors say so.
        assert np.all(np.abs(values(fit) - TRUTH) < 2 * stds(fit))


@settings(max_examples=15, deadline=None)
@given(st.sampled_from([-1e6, -1, 1e-6, 300]), st.floats(-100, 100), st.booleans())
def test_gain_offset_and_the_seeds_sign_change_nothing(gain, offset, negate_seed):
    image = noisy(OVAL)
    (plain,) = fits(image, [RoughOutline(ROUGH)])
    rough = Conic(ROUGH.local * (-3 if negate_seed else 1), ROUGH.origin, ROUGH.scale)
    (fit,) = fits(gain * (image + offset), [RoughOutline(rough)])
    assert np.all(np.abs(values(fit) - values(plain)) < 0.01 * stds(plain))
    np.testing.assert_allclose(stds(fit), stds(plain), rtol=0.01)


def test_a_circle_is_round_in_a_sheared_world():
    matrix = np.array([[0.2, 0.05, 100], [-0.03, 0.3, -7], [0, 0, 1]])
    world = calibrate("µm", transform=matrix)
    center = world.to_world(np.array(CENTER))
    picture = scenes.fill(SHAPE, world.to_pixels(scenes.ellipse_outline(center, 4.5)))
    seed = RoughOutline(Conic.ellipse(center, 4.6, 4.6, 0).transformed(np.linalg.inv(matrix)))
    (fit,) = fits(noisy(picture), [seed], "circle", world)
    assert np.all(np.abs(values(fit) - [*center, 4.5, 4.5]) < 3.5 * stds(fit))
    assert np.abs(fit.distance(fit.points)).max() < 0.05


def test_lumps_raise_the_misfit_and_the_errors():
    lumpy = scenes.fill(SHAPE, scenes.ellipse_outline(CENTER, 22, 14, 0.5, lumps=0.8))
    (clean,), (fit,) = (
        fits(noisy(OVAL), [RoughOutline(ROUGH)]),
        fits(noisy(lumpy), [RoughOutline(ROUGH)]),
    )
    assert 0.7 < clean.misfit < 1.3
    assert not clean.flags
    assert fit.misfit > 5
    assert "misfit" in fit.flags
    assert fit.sigma == pytest.approx(0.8 / np.sqrt(2), rel=0.2)
    assert np.all(stds(fit) > 5 * stds(clean))


def test_clipping_is_flagged_only_at_the_edge():
    image = noisy(0.6 * OVAL + 0.2)
    assert "clipped" in fits(np.minimum(image, 0.7), [RoughOutline(ROUGH)])[0].flags
    image[:3, :20] = 1.0
    assert prepare(image).clipped is not None
    assert not fits(image, [RoughOutline(ROUGH)])[0].flags


@pytest.mark.parametrize("profile", ["auto", "step"])
def test_an_object_as_small_as_its_blur_is_flagged(profile):
    (fit,) = fits(noisy(disc(4, blur=2), 0.02), [circle(4)], "circle", profile=profile)
    assert "unresolved" in fit.flags
    assert abs(fit.radius.value - 4) < 2 * fit.radius.std
    # Unless it is told, the fit cannot rule out a larger ball, and says so.
    assert 2 * fit.radius.std < 0.4 if profile == "step" else "ambiguous_profile" in fit.flags
    assert fit.center.std.max() < 0.05


@pytest.mark.parametrize(("wall", "tolerance"), [(6, 0.03), (3, 0.2)])
def test_nested_edges(wall, tolerance):
    seeds = [circle(18.3, polarity=1), circle(17.7 - wall, polarity=-1)]
    outer, inner = fits(noisy(disc(18) - disc(18 - wall)), seeds, "circle")
    assert outer.radius.value == pytest.approx(18, abs=tolerance)
    assert inner.radius.value == pytest.approx(18 - wall, abs=tolerance)
    assert ("crowded" in outer.flags) == (wall == 3)


def test_touching_seeds_keep_off_each_other_but_twins_do_not():
    left, right = (31.3, 20.6), (31.3, 48.6)
    image = noisy(disc(14, left) + disc(14, right))
    first, twin, second = fits(image, [circle(14, left), circle(14.4, left), circle(14, right)])
    assert first.points[:, 1].max() < 34 and second.points[:, 1].min() > 35
    for fit, center in (first, left), (twin, left), (second, right):
        assert np.all(np.abs(values(fit) - [*center, 14, 14]) < 4 * stds(fit))
        assert fit.inliers.sum() > 18


def test_hidden_points_are_outliers_and_masked_ones_are_absent():
    image = noisy(OVAL)
    right = np.indices(SHAPE)[1] > 42
    (masked,) = fits(np.where(right, 50.0, image), [RoughOutline(ROUGH)], mask=~right)
    (hidden,) = fits(noisy(np.where(right, 0.4, OVAL)), [RoughOutline(ROUGH)])
    assert masked.points[:, 1].max() < 44
    assert hidden.points[hidden.inliers, 1].max() < 43 < hidden.points[~hidden.inliers, 1].max()
    for fit in masked, hidden:
        assert np.all(np.abs(values(fit) - TRUTH) < 4 * stds(fit))


def test_a_span_bounds_the_stretch():
    outline = scenes.ellipse_outline(CENTER, 22, 14, 0.5)
    top = outline[outline[:, 0] < 35][::10]
    (part,) = fits(noisy(OVAL), [RoughOutline(ROUGH, span=top)])
    (whole,) = fits(noisy(OVAL), [RoughOutline(ROUGH, span=outline[::40])])
    assert part.points[:, 0].max() < 36 < 45 < whole.points[:, 0].max()


def test_a_huge_circle_is_measured_where_it_crosses_the_frame():
    radius, center = 5000.0, (5030.0, 200.0)
    picture = scenes.region((60, 400), scenes.inside_ellipse(center, radius), 1.0)
    (fit,) = fits(noisy(picture), [circle(radius + 1, center)], "circle")
    assert abs(fit.radius.value - radius) < 4 * fit.radius.std < 200
    assert len(fit.points) == pytest.approx(400 / 3, abs=3)


def test_one_bad_seed_does_not_cost_the_others():
    picture = np.pad(OVAL, ((0, 0), (0, 60)))
    picture[:, 72:] = 0
    bad = [
        circle(10, (30, 110)),
        circle(10, (-500, 30)),
        circle(0.01, (5, 5)),
        RoughOutline(Conic.of([1, 0, 1, 0, 0, 1])),
        RoughOutline(Conic.of([0, 0, 0, 1, 1, -200])),
        RoughOutline(Conic.of([np.nan] * 6)),
    ]
    good, *failures = fits(picture, [RoughOutline(ROUGH), *bad])
    np.testing.assert_allclose(values(good), TRUTH, atol=0.005)
    assert [list(fit.flags) for fit in failures] == [["failed"]] * len(bad)
    assert not fits(picture, bad[:1])[0].ok
    assert fits(picture, []) == []


@pytest.mark.parametrize("feature", ["edge", "bright"])
def test_pure_noise_is_not_measured(feature):
    image = np.random.default_rng(1).normal(size=(400, 400))
    centers = np.mgrid[25:400:50, 25:400:50].reshape(2, -1).T
    results = fits(image, [circle(14, center, feature=feature, slack=3) for center in centers])
    assert sum(fit.ok for fit in results) <= 1
