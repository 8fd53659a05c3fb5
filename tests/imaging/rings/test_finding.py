"""Finding the pattern through what real images put in its way, and nothing where there is none."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_conicfit as cf
from tests.imaging.rings.patterns import fringes, offsets, powder, squares


def speckle(rng, shape):
    return abs(gaussian_filter(rng.normal(size=shape) + 1j * rng.normal(size=shape), 1)) ** 2 * 6


OBSTACLES = {
    "cross-hairs": lambda y, x, rng: 1 - 0.8 * ((abs(y + x / 9) < 1.2) | (abs(x - y / 9) < 1.2)),
    "field stop": lambda y, x, rng: np.hypot(y - 4, x + 3) < 108,
    "beam stop": lambda y, x, rng: (np.hypot(y, x) > 24) & ((abs(y) > 7) | (x < 0)),
    "gaps": lambda y, x, rng: (abs(y - 40) > 5) & (abs(x + 60) > 4),
    "hot pixels": lambda y, x, rng: np.where(rng.random(y.shape) < 0.003, 50, 1),
    "NaN pixels": lambda y, x, rng: np.where(rng.random(y.shape) < 0.1, np.nan, 1),
    "speckle": lambda y, x, rng: speckle(rng, y.shape),
}


@pytest.mark.parametrize("name", OBSTACLES)
@pytest.mark.parametrize("feature", ["bright", "dark"])
def test_rings_are_followed_past(name, feature):
    rng = np.random.default_rng(1)
    pattern = fringes(rng, fraction=0.6, ratio=0.95)
    pattern.clean *= OBSTACLES[name](*offsets(256, pattern.center), rng)
    rings = cf.fit_rings(pattern.noisy(0.05, rng), feature=feature)
    orders = rings.radii.value**2 / pattern.slope - 0.6 - 0.5 * (feature == "dark")
    assert abs(orders - orders.round()).max() < 0.06  # So no stop was taken for a ring.
    assert set(range(1, 7)) <= set(orders.round())
    assert (abs(rings.beam_center.value - pattern.center) < 4 * rings.beam_center.std).all()


Y, X = offsets(160, (77, 83))
RADIUS = np.hypot(Y, X)
NO_RINGS = {
    "blank": 0 * X,
    "ramp": (X + 2 * Y) / 100,
    "stripes": np.sin(0.5 * X + 0.2 * Y),
    "disc": 1.0 * (RADIUS < 50),
    "blob": np.exp(-(RADIUS**2) / 2000),
    "chessboard": (X // 16 + Y // 16) % 2,
    "squares": np.sin(0.4 * np.maximum(abs(X), abs(Y))),
    "texture": 10 * gaussian_filter(np.random.default_rng(0).normal(size=X.shape), 4),
    "all excluded": np.nan * X,
    "tiny": X[:6, :6],
}


@pytest.mark.parametrize("name", NO_RINGS)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_no_rings_gives_an_empty_result_that_says_so(name, noise):
    image = NO_RINGS[name] + np.random.default_rng(0).normal(0, noise, NO_RINGS[name].shape)
    rings = cf.fit_rings(image, "any")
    assert len(rings) == 0
    assert "No bright rings were found" in rings.notes[0]
    assert rings.beam_center is None


def test_near_picks_one_pattern_of_several():
    centers, image = np.array([[80.3, 90.6], [200.8, 215.1]]), 0
    for center, height, size in zip(centers, (1, 0.5), (70, 40), strict=True):
        q = squares(288, center)
        image = image + height * np.exp(-q / (2 * size**2)) * np.cos(2 * np.pi * q / (14 * size))
    image = image + np.random.default_rng(0).normal(0, 0.05, image.shape)
    on_a_ring = centers[1] + [[24, 0], [0, 23], [-24, 1], [17, -17]]
    for near, index in [(None, 0), ((190, 222), 1), (on_a_ring, 1), ((70, 100), 0)]:
        found = cf.fit_rings(image, near=near).beam_center.value
        assert found == pytest.approx(centers[index], abs=0.05)


def test_masked_pixels_have_no_effect():
    rng = np.random.default_rng(0)
    image, mask = fringes(rng, 160, rings=5).noisy(0.1, rng), X < 30
    spoilt = np.where(mask, image, rng.normal(size=X.shape))
    first, second = cf.fit_rings(image, mask=mask), cf.fit_rings(spoilt, mask=mask)
    assert len(first) >= 5
    np.testing.assert_array_equal(first.coefficients, second.coefficients)


@pytest.mark.parametrize("dead", [0, -1])
def test_counts_on_a_detector_with_gaps(dead):
    rng = np.random.default_rng(0)
    pattern = powder(rng, 300, tilt=10, angles=(10, 16, 18.5, 27, 34), width=0.4)
    counts = rng.poisson(60 * pattern.clean)
    counts[100:112] = counts[:, 170:177] = dead
    counts[np.hypot(*offsets(300, pattern.center)) < 9] = 1
    rings = cf.fit_rings(counts, concentric=False)
    assert len(rings) == 5
    assert rings.beam_center.value == pytest.approx(pattern.center, abs=0.05)


@pytest.mark.parametrize(("radius", "width"), [(50, 1), (12, 1.5), (30, 6)])
def test_one_ring_alone(radius, width):
    image = np.exp(-((RADIUS - radius) ** 2) / (2 * width**2))
    image += np.random.default_rng(0).normal(0, 0.05, X.shape)
    (ring,) = cf.fit_rings(image, "circle")
    assert abs(ring.radius.value - radius) < 3 * ring.radius.std < 0.2 * width
    assert cf.fit_rings(image, concentric=False).beam_center is None


def test_lines_that_are_nearly_even_by_chance_are_all_kept():
    radii = [11, 23, 34, 43, 51]
    image = sum(np.exp(-((RADIUS - radius) ** 2) / 4) for radius in radii)
    image += np.random.default_rng(0).normal(0, 0.03, X.shape)
    assert cf.fit_rings(image).radii.value == pytest.approx(radii, abs=0.1)


def test_evenly_spaced_rings_are_not_taken_for_chirped_ones():
    radii = cf.fit_rings(np.cos(2 * np.pi * RADIUS / 14), "circle").radius.value
    assert radii[:5] == pytest.approx(14 * np.arange(1, 6), abs=0.02)
