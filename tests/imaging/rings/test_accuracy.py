"""Seeded Monte Carlo checks of errors and their intervals. The benchmark runs larger ones."""

from functools import partial

import numpy as np
import pytest

import napari_conicfit as cf
from tests.imaging.checks import assert_share, assert_standard_normal, holds, scores
from tests.imaging.rings.patterns import etalon, fringes, off_frame, powder


def trials(draw, noise, count, **options):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        pattern = draw(rng)
        yield pattern, cf.fit_rings(pattern.noisy(noise, rng), **options)


@pytest.mark.parametrize("noise", [0.05, 0.2])
def test_newtons_rings(noise):
    centers, slopes, radii = [], [], []
    for pattern, rings in trials(partial(fringes, size=224), noise, 20):
        found = abs(rings.radii.value[:, None] - pattern.radii(10)) < 0.1
        assert (found.sum(axis=0)[1:] == 1).all()
        assert abs(rings.radii.value[0] - pattern.radii(1)[0]) < 0.3
        slope = rings.order_fit().slope
        assert slope.value == pytest.approx(pattern.slope, rel=1e-3)
        assert rings[0].center.value == pytest.approx(pattern.center, abs=0.03)
        centers.append(scores(rings[0].center, pattern.center))
        slopes.append(scores(slope, pattern.slope))
        radii.append(scores(rings[:10].radii, pattern.radii(10)))
    for z in (centers, slopes, radii):
        assert_standard_normal(z)


@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (partial(off_frame, size=192), {}),
        (partial(fringes, size=160, sign=-1, rings=3), {"kind": "hyperbola"}),
        (partial(powder, size=256, width=0.6), {"kind": "any", "concentric": False}),
    ],
    ids=["outside the frame", "saddle", "tilted by 50°"],
)
def test_center_has_true_errors(draw, options):
    found = trials(draw, 0.1, 20, **options)
    assert_standard_normal([scores(rings.beam_center, p.center) for p, rings in found])


def test_blur_is_within_the_slopes_interval():
    found = trials(partial(fringes, size=192, rings=7, blur=1.0), 0.02, 30)
    assert_share([holds(rings.order_fit().slope, pattern.slope) for pattern, rings in found])


def test_thin_lines_in_falling_light():
    found = list(trials(partial(etalon, size=256, orders=4), 0.05, 25))
    assert_standard_normal([scores(r.radii, p.nearest_radii(r.radii.value)) for p, r in found])


def test_overlapping_triplets_are_not_pulled_together():
    for pattern, rings in trials(partial(etalon, split=0.2, finesse=7, orders=3), 0.03, 2):
        line = rings.order_fit(components=3)
        assert line.component[:9].tolist() == [0, 1, 2] * 3
        assert line.slope.value == pytest.approx(pattern.slope, rel=1e-3)
        assert line.splitting.value == pytest.approx(0.2, abs=1e-3)
        assert line.fractional_order.value[1] == pytest.approx(pattern.fraction, abs=2e-3)


def test_sharing_a_center_beats_separate_fits_and_correlates_the_rings():
    rng = np.random.default_rng(0)
    image = off_frame(rng).noisy(0.1, rng)
    joint, separate = cf.fit_rings(image), cf.fit_rings(image, concentric=False)
    assert joint.center.std[0, 1] < separate.center.std[:, 1].min() / 3
    radii = joint.radii
    assert radii.covariance[3, 4] > 0.9 * radii.std[3] * radii.std[4]
    own = joint.derive(lambda conic: np.sqrt(conic.semi_major * conic.semi_minor))
    assert radii.std == pytest.approx(own.std, rel=0.02)
