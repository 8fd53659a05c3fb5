"""Real objects follow no profile. The outline must not then jump by more than its error."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import napari_conicfit as cf
from tests.imaging.profiles.objects import Thing

TILE = 52


def drops(seed):
    """Dark rims, with a bright fringe outside that ranges from none, a band, to a halo's."""
    rng = np.random.default_rng(seed)

    def draw(d):
        rim, fringe = (np.exp(-((d - at) ** 2) / 4.5) for at in (0, 3.3))
        return rng.uniform(0, 0.75) * fringe - rim - 0.25 / (1 + np.exp(d))

    radii, (y, x) = rng.uniform(11, 16, (4, 10)), np.indices((TILE, TILE)) - TILE / 2 + 0.3
    image = np.block([[draw(np.hypot(y, x) - r) for r in row] for row in radii])
    mottle = ndimage.gaussian_filter(rng.normal(0, 0.3, image.shape), 2)
    return image + mottle + rng.normal(0, 0.02, image.shape)


@pytest.mark.parametrize("seed", range(4))
def test_a_part_of_a_divided_population_agrees_with_the_whole(seed):
    image = drops(seed)
    whole = cf.fit_image(image, "circle")
    for left in (0, 5 * TILE):
        part = cf.fit_image(image[:, left : left + 5 * TILE], "circle")
        same = whole[KDTree(whole.center.value).query(part.center.value + (0, left))[1]]
        errors = np.maximum(part.radius.std, same.radius.std)
        assert np.mean(np.abs(part.radius.value - same.radius.value) < 2.5 * errors) >= 0.85


@pytest.mark.parametrize("seed", [1, 3])
def test_a_membrane_is_not_given_up_for_its_quiet_and_lopsided_tails(seed):
    rng, (y, x) = np.random.default_rng(seed), np.indices((130, 130)) - 64.7
    radii, rings = rng.uniform(35, 45, 8), []
    for d in np.hypot(y, x) - radii[:, None, None]:
        line = np.exp(-((d / rng.uniform(0.8, 1.3)) ** 2) / 2)
        tails = 0.3 * rng.uniform(0.5, 1.5) / (1 + ((d + rng.uniform(0, 1.5)) / 3) ** 2)
        rings.append((1 + 0.6 * np.cos(2 * np.arctan2(y, x))) * (line + tails))
    fits = cf.fit_image(rng.poisson(1000 * np.hstack(rings) + 0.5), "circle")
    found = fits.radius.value[np.argsort(fits.center.value[:, 1])]
    assert found == pytest.approx(radii, abs=0.25)  # The tails move its peak by up to 0.1.


def test_a_small_ball_is_no_shell_with_a_pinhole():
    picture = Thing("ball", 7, 7, 1.0, 0, (24.3, 23.8)).picture(48)
    for seed in range(30):
        image = picture + np.random.default_rng(seed).normal(0, 0.07, picture.shape)
        fit = cf.fit_image(image, "circle")[0]
        assert fit.profile != "shell" and fit.radius.std < 1
