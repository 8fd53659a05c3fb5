"""Seeded Monte Carlo tests of the error and the coverage of measurements on images."""

from functools import partial

import numpy as np
import pytest

from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.imaging.outline import RoughOutline
from tests.imaging import scenes
from tests.imaging.checks import assert_share
from tests.imaging.trials import STRESSES, Scene, from_seed, measured, score, unaided


def _three_sigma(count):
    """Of a coverage of 95%, measured on this many intervals."""
    return 3 * np.sqrt(0.95 * 0.05 / count)


@pytest.mark.parametrize(
    "scene",
    [
        Scene(8, None, 0.5, 0.2),
        Scene(9, None, 3, 0.02, dark=True),
        Scene(12, 8, 1.7, 0.2),
        Scene(36, 18, 3, 0.02),
    ],
    ids=str,
)
def test_clean_objects_reach_the_bound_with_true_errors(scene):
    """The bound takes the profile as known."""
    count = 250
    result = score(scene, partial(from_seed, profile="step"), count, poses=5, bound=True)
    assert result.missed == 0
    ratio = result.rms / result.bound  # Each is known to 1/√(2·count), or 4.5%.
    assert np.all((ratio > 0.85) & (ratio < 1.25))
    assert np.all(np.abs(result.coverage - 0.95) < _three_sigma(count))
    assert result.flagged.mean() < 0.01


def test_fit_image_reaches_the_bound_with_no_hint():
    count = 150
    result = score(Scene(14, 9, 1.0, 0.1, dark=True), unaided, count, poses=5, bound=True)
    assert result.missed == 0
    assert np.all(result.rms < 1.25 * result.bound)
    assert np.all(result.coverage > 0.95 - _three_sigma(count))


@pytest.mark.parametrize("stress", STRESSES)
def test_errors_hold_under_stress(stress):
    count = 100
    result = score(Scene(22, 15, 1.0, 0.05, stress), from_seed, count, poses=4)
    assert result.missed == 0
    assert result.coverage.mean() > 0.95 - _three_sigma(count)
    assert np.all((result.width > 0.7) & (result.width < 1.5))
    assert_share(~result.flagged, 0.98)


def test_a_seed_several_pixels_off_gives_the_same_answer():
    scene = Scene(20, 14, 1.0, 0.1)
    near = score(scene, from_seed, 40)
    far = score(scene, lambda image, shot: from_seed(image, shot, off=3, slack=7), 40)
    assert far.missed == 0
    assert np.all(np.abs(far.errors - near.errors) < near.stds)


def test_semi_axes_of_three_pixels():
    """One object so small does not show its profile, so that is given."""
    count, fit = 150, partial(from_seed, profile="step")
    result = score(Scene(3, None, 0.8, 0.05), fit, count, bound=True, poses=5)
    assert result.missed == 0
    assert np.all(result.rms < 1.3 * result.bound)
    assert np.all(result.coverage > 0.95 - _three_sigma(count))


@pytest.mark.parametrize(
    ("kind", "inside", "rough", "truth"),
    [
        (
            "parabola",
            lambda y, x: y > 15 + (x - 40) ** 2 / 32,
            [0, 0, 1, -33, -80, 2150],
            {"vertex": [15, 40], "focal_length": [8]},
        ),
        (
            "hyperbola",
            lambda y, x: y > -5 + 20 * np.hypot(1, (x - 40) / 15),
            [-1 / 21**2, 0, 1 / 15.5**2, -10 / 21**2, -80 / 15.5**2, 7.6],
            {"center": [-5, 40], "semi_major": [20], "semi_minor": [15]},
        ),
    ],
)
def test_open_curves_have_true_errors(kind, inside, rough, truth):
    count, rng = 120, np.random.default_rng(0)
    picture = scenes.region((70, 80), inside, 1.0, fine=12)
    seed = RoughOutline(Conic.of(rough), slack=3, span=np.array([[45, 9], [16, 40], [45, 71]]))
    covered, values = [], np.hstack(list(truth.values()))
    for _ in range(count):
        fit = measured(scenes.noisy(picture, 0.05, rng), seed, kind)
        assert fit.kind == kind
        low, high = np.column_stack([getattr(fit, name).interval() for name in truth])
        covered.append((low < values) & (values < high))
    assert np.all(np.mean(covered, axis=0) > 0.95 - _three_sigma(count))
