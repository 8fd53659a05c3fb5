"""With no hint, every ellipse is found once, and nothing else is."""

import numpy as np
import pytest
from scipy import ndimage, stats
from skimage import data

import napari_conicfit as cf
from napari_conicfit import samples
from tests.imaging import scenes

SHAPE = (140, 180)


def assert_finds(fits, truths, within=0.5):
    """Each truth, (y, x, a, b), has one fit of its own."""
    assert len(fits) == len(truths)
    found = np.column_stack([fits.center.value, fits.semi_major.value, fits.semi_minor.value])
    errors = np.abs(found[:, None] - np.array(truths)).max(axis=2)
    assert sorted(errors.argmin(axis=0)) == list(range(len(truths)))
    assert errors.min(axis=0).max() < within


def noisy(picture, sigma=0.05):
    return scenes.noisy(picture, sigma, np.random.default_rng(1))


@pytest.mark.parametrize(
    "view", [np.asarray, np.transpose, np.flipud, np.invert, lambda image: image[1:, 1:]]
)
def test_each_coin_once(view):
    fits = cf.fit_image(view(data.coins()))
    assert len(fits) == 24
    assert not any("missing" in note for note in fits.notes)
    assert fits.ok.all()
    assert ((fits.semi_minor.value > 15) & (fits.semi_major.value < 35)).all()
    gaps = np.linalg.norm(fits.center.value[:, None] - fits.center.value, axis=2)
    assert np.sort(gaps)[:, 1].min() > 40


def test_a_cell_without_its_halo():
    assert_finds(cf.fit_image(data.cell(), size=(10, None)), [(374, 428, 63, 63)], within=3)


def test_results_come_in_reading_order():
    centers = cf.fit_image(data.coins()).center.value.reshape(4, 6, 2)
    assert (np.diff(centers[..., 1], axis=1) > 0).all()
    assert (np.diff(centers[..., 0], axis=0) > 0).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("sigma", [0, 0.2])
@pytest.mark.parametrize(
    ("a", "b", "blur"), [(8, 8, 0.5), (9, 8, 2.3), (40, 12, 1), (60, 45, 3), (200, 120, 3)]
)
def test_any_size_blur_and_noise(a, b, blur, sigma, sign):
    center = (a + 20.3, a + 19.6)
    image = noisy(sign * scenes.ellipse((2 * a + 40,) * 2, center, a, b, 0.7, blur), sigma)
    assert_finds(cf.fit_image(image), [(*center, a, b)], within=1.0)


@pytest.mark.parametrize("gap", [60, 45])
def test_touching_and_overlapping(gap):
    first, second = (scenes.inside_ellipse((70, x), 30) for x in (55, 55 + gap))
    image = noisy(scenes.region(SHAPE, lambda y, x: first(y, x) | second(y, x), fine=4))
    assert_finds(cf.fit_image(image), [(70, 55, 30, 30), (70, 55 + gap, 30, 30)])


@pytest.mark.parametrize("inner", [15, 44])
@pytest.mark.parametrize("sign", [1, -1])
def test_nested(inner, sign):
    image = scenes.ellipse(SHAPE, (70, 90), 52) + sign * scenes.ellipse(SHAPE, (70, 90), inner)
    assert_finds(cf.fit_image(noisy(image)), [(70, 90, 52, 52), (70, 90, inner, inner)])


@pytest.mark.parametrize("level", [0, 2])
def test_broken_by_crossed_bars(level):
    image = scenes.ellipse(SHAPE, (70, 90), 55, 40, 1.0)
    image[64:74] = image[:, 85:95] = level
    assert_finds(cf.fit_image(noisy(ndimage.gaussian_filter(image, 0.7))), [(70, 90, 55, 40)])


def test_cut_by_the_frame():
    image = noisy(scenes.ellipse(SHAPE, (0, 90), 50, 35, 1.0), 0.02)
    assert_finds(cf.fit_image(image), [(0, 90, 50, 35)], within=1.0)


def test_a_long_arc_needs_no_hint():
    (fit,) = cf.fit_image(samples.image("partial_arc"))
    truth = samples.truth("partial_arc")["curves"][0]
    assert (np.abs(fit.center.value - truth["center"]) < 4 * fit.center.std).all()


def test_many_small_objects_of_any_contrast():
    rng = np.random.default_rng(5)
    places = [
        (y + rng.random(), x + rng.random()) for y in (20, 70, 120) for x in range(15, 180, 25)
    ]
    image = sum(rng.uniform(0.3, 1) * scenes.ellipse(SHAPE, place, 5, 4, 1.0) for place in places)
    assert_finds(cf.fit_image(noisy(image, 0.02)), [(*place, 5, 4) for place in places])


def test_fringes_that_leave_no_quiet_pixel():
    fits = cf.fit_image(samples.image("hyperbolic_fringes"), "hyperbola", feature="bright")
    center = samples.truth("hyperbolic_fringes")["center"]
    assert len(fits) > 20
    # The median of n values has a standard error of 1.25σ/√n.
    spread = stats.median_abs_deviation(fits.center.value, scale="normal")
    error = np.abs(np.median(fits.center.value, axis=0) - center)
    assert np.all(error < 3.5 * 1.25 * spread / np.sqrt(len(fits)))
    sound = fits[~fits.doubtful]  # The inner fringes are lopsided, and say so.
    assert len(sound) > 5
    assert np.all(np.abs(sound.center.value - center) < 4 * sound.center.std)


def test_a_lumpy_outline_is_found_and_its_misfit_shows():
    outline = scenes.ellipse_outline((70, 90), 45, 35, lumps=2.0, lobes=7)
    fits = cf.fit_image(noisy(scenes.fill(SHAPE, outline)))
    assert_finds(fits, [(70, 90, 45, 35)], within=1.5)
    assert fits.misfit[0] > 3


@pytest.mark.parametrize(("feature", "sign"), [("bright", 1), ("dark", -1)])
def test_thin_rings(feature, sign):
    image = noisy(sign * scenes.ring(SHAPE, (70, 90), 50, 30, 0.4, blur=1.5), 0.1)
    assert_finds(cf.fit_image(image, feature=feature), [(70, 90, 50, 30)])
    assert len(cf.fit_image(-image, feature=feature)) == 0


def test_a_step_is_no_line():
    image = noisy(scenes.ellipse(SHAPE, (70, 90), 40))
    assert len(cf.fit_image(image, feature="bright")) == 0


def test_hot_pixels_are_not_objects():
    image = noisy(scenes.ellipse(SHAPE, (70, 90), 40))
    image[np.random.default_rng(2).random(SHAPE) < 0.005] = 50
    assert_finds(cf.fit_image(image), [(70, 90, 40, 40)])


NOTHING = {
    "white": lambda rng: rng.normal(size=(300, 300)),
    "correlated": lambda rng: ndimage.gaussian_filter(rng.normal(size=(300, 300)), 1.5),
    "clouds": lambda rng: ndimage.gaussian_filter(rng.normal(size=(300, 300)), 6),
    "shot": lambda rng: rng.poisson(20, (300, 300)),
    "single photons": lambda rng: rng.poisson(0.02, (300, 300)),
    "vignette": lambda rng: np.round(
        200 * np.exp(-((np.indices((300, 300)) - 150) ** 2).sum(0) / 2e4)
    ),
    "blank": lambda rng: np.full((50, 50), 7),
    "all NaN": lambda rng: np.full((50, 50), np.nan),
}


@pytest.mark.parametrize("kind", ["ellipse", "any", "parabola"])
@pytest.mark.parametrize("feature", ["edge", "bright"])
@pytest.mark.parametrize("name", NOTHING)
def test_nothing_in_noise(name, feature, kind):
    fits = cf.fit_image(NOTHING[name](np.random.default_rng(3)), kind, feature=feature)
    assert len(fits) == 0
    assert fits.notes


def test_the_grains_of_a_mottled_texture_are_no_raft():
    for seed in range(8):
        noise = np.random.default_rng(seed).normal(size=(300, 300))
        assert len(cf.fit_image(ndimage.gaussian_filter(noise, 2))) == 0


@pytest.mark.parametrize("kind", ["ellipse", "circle", "any", "hyperbola"])
@pytest.mark.parametrize("sigma", [0, 0.05])
@pytest.mark.parametrize("angle", [0, 0.5])
def test_nothing_in_squares_and_lines(angle, sigma, kind):
    y, x = np.indices((300, 300)) - 150.0
    u, v = y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
    boxes = [
        (-50, -50, 35, 35),
        (-50, 40, 8, 8),
        (20, 60, 30, 14),
        (90, 0, 1.5, 300),
        (0, 5, 300, 2),
    ]
    image = sum(
        np.clip(0.5 - np.maximum(abs(u - p) - a, abs(v - q) - b), 0, 1) for p, q, a, b in boxes
    )
    assert len(cf.fit_image(noisy(ndimage.gaussian_filter(image, 0.7), sigma), kind)) == 0


def three_objects():
    places = [((40, 40), 12, 12), ((90, 70), 30, 30), ((60, 140), 36, 18)]
    return noisy(sum(scenes.ellipse(SHAPE, *place) for place in places))


def test_size_is_in_pixels_whatever_the_spacing():
    fits = cf.fit_image(three_objects(), size=(20, 33), spacing=(0.1, 0.2))
    assert_finds(fits, [(9, 14, 6, 3)], within=0.05)
    assert len(cf.fit_image(three_objects(), size=(20, None))) == 2
    assert "of that size" in cf.fit_image(three_objects(), size=(50, 60)).notes[0]


def test_a_circle_is_round_in_the_world():
    assert_finds(cf.fit_image(three_objects(), "circle"), [(40, 40, 12, 12), (90, 70, 30, 30)])
    fits = cf.fit_image(three_objects(), "circle", spacing=(1, 2), unit="µm")
    assert_finds(fits, [(60, 280, 36, 36)])
    assert fits.unit == "µm"
    assert "2 objects were left out" in fits.notes[0]


def test_mask_and_nan_exclude_and_make_no_edge():
    image, mask = three_objects() + 5, scenes.ellipse(SHAPE, (90, 70), 42) > 0.5
    assert_finds(cf.fit_image(image, mask=mask), [(90, 70, 30, 30)])
    assert_finds(cf.fit_image(np.where(mask, image, np.nan)), [(90, 70, 30, 30)])


def test_scattered_dead_pixels_lose_nothing():
    image = three_objects()
    image[np.random.default_rng(4).random(SHAPE) < 0.03] = np.nan
    assert len(cf.fit_image(image)) == 3


def test_any_kind_finds_ellipses():
    assert list(cf.fit_image(three_objects(), "any").kind) == ["ellipse"] * 3


@pytest.mark.parametrize("kind", ["parabola", "any"])
def test_a_parabola_needs_no_hint(kind):
    truth = samples.truth("parabolic_edge")["curves"][0]
    (fit,) = cf.fit_image(samples.image("parabolic_edge"), kind)
    assert abs(fit.distance([truth["vertex"]])[0]) < 0.2


def test_each_branch_of_a_hyperbola():
    image = scenes.region(
        SHAPE, lambda y, x: ((x - 90) / 25) ** 2 - ((y - 70) / 30) ** 2 > 1, fine=4
    )
    fits = cf.fit_image(noisy(image), "hyperbola")
    assert len(fits) == 2
    assert np.abs(fits.center.value - (70, 90)).max() < 1.5
