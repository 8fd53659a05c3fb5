"""One object, one row; examples; masks; and pictures that users have reported."""

import numpy as np
import pytest
from scipy import ndimage, special

import napari_conicfit as cf
from tests.imaging import scenes
from tests.imaging.checks import assert_share, holds


def noisy(picture, sigma=0.03):
    return scenes.noisy(picture, sigma, np.random.default_rng(0))


def disc(center, radius, shape=(100, 100)):
    return scenes.ellipse(shape, center, radius)


def test_a_washer_has_two_rows_and_one_object():
    shape = (100, 180)
    image = noisy(
        disc((50, 50), 34, shape) - disc((50, 50), 18, shape) + disc((50, 135), 25, shape)
    )
    table = cf.fit_image(image, "circle").to_table().sort_values("radius")
    assert table.radius.to_numpy() == pytest.approx([18, 25, 34], abs=0.05)
    hole, alone, rim = table["object"]
    assert hole == rim != alone
    for side, radii in (("outer", [25, 34]), ("inner", [18, 25])):
        found = cf.fit_image(image, "circle", outlines=side).radius.value
        assert np.sort(found) == pytest.approx(radii, abs=0.05)


@pytest.mark.parametrize(("outlines", "radius"), [("all", 30), ("outer", 32), ("inner", 28)])
def test_a_thin_rim_has_one_row(outlines, radius):
    image = noisy(disc((50.3, 49.6), 32) - disc((50.3, 49.6), 28))
    (fit,) = cf.fit_image(image, "circle", outlines=outlines)
    assert fit.radius.value == pytest.approx(radius, abs=0.15)


def mixture():
    """Bright discs of radius 9, among dark ones and large ones."""
    places = 30 + 56 * np.indices((3, 4)).reshape(2, -1).T + [0.3, -0.2]
    looks = [(9, 1), (9, -1), (22, 1)] * 4
    picture = sum(s * disc(p, r, (172, 228)) for p, (r, s) in zip(places, looks, strict=True))
    return noisy(picture, 0.08), places


@pytest.mark.parametrize("sort", [0, 1, 2])
def test_an_example_gives_its_like_and_no_others(sort):
    image, places = mixture()
    fits = cf.fit_image(image, example=places[sort] + 2)
    assert fits.center.value == pytest.approx(places[sort::3], abs=0.2)


def test_an_example_at_nothing_says_so():
    fits = cf.fit_image(noisy(disc((30, 30), 12)), example=(80, 80))
    assert not len(fits)
    assert "No object was found around the example" in fits.notes[0]


def test_packed_small_spheres_are_found_the_same_way_in_any_view():
    rng = np.random.default_rng(0)
    rows, columns = np.indices((9, 9)).reshape(2, -1)
    places = 12 + 9.5 * np.c_[rows * 0.87, columns + rows % 2 / 2] + rng.normal(0, 0.2, (81, 2))
    image = noisy(sum(scenes.ellipse((92, 106), p, 4, blur=0.9) for p in places), 0.06)
    views = {
        "as it is": cf.fit_image(image).center.value,
        "flipped": cf.fit_image(image[::-1]).center.value * [-1, 1] + [91, 0],
        "transposed": cf.fit_image(image.T).center.value[:, ::-1],
        "cropped": cf.fit_image(image[1:, 1:]).center.value + 1,
    }
    for name, centers in views.items():
        misses = np.linalg.norm(centers[:, None] - places, axis=2)
        assert (misses.min(axis=1) < 1).all(), name
        assert ((misses < 1).sum(axis=0) == 1).mean() >= 0.97, name


def test_two_hues_of_one_brightness_have_an_edge():
    step = np.array([-0.114, 0, 0.299]) * 400
    image = noisy(120 + disc((48.4, 51.1), 24)[..., None] * step, 3)
    (fit,) = cf.fit_image(image, "circle")
    assert fit.radius.value == pytest.approx(24, abs=0.05)


def test_a_needle():
    (fit,) = cf.fit_image(noisy(scenes.ellipse((200, 280), (100, 140), 140, 7, 1.05)))
    assert [fit.semi_major.value, fit.semi_minor.value] == pytest.approx([140, 7], abs=0.3)


def test_overlapping_discs_at_low_dose():
    places = np.array([[50.2, 45.4], [55.7, 85.1], [88.3, 60.6]])
    light, errors = 0.3 + 4 * sum(disc(p, 27, (135, 135)) for p in places), []
    for seed in range(12):
        fits = cf.fit_image(np.random.default_rng(seed).poisson(light), "circle")
        errors.append(np.c_[fits.center.value - places, fits.radius.value - 27])
    # The RMS is 0.24 px. That of 108 errors scatters by 7%, and may be three times that above it.
    assert np.sqrt(np.mean(np.square(errors))) < 0.29


def binary_discs():
    rng = np.random.default_rng(1)
    places = 10 + 20 * np.indices((8, 8)).reshape(2, -1).T + rng.uniform(-1, 1, (64, 2))
    radii, grid = rng.uniform(3, 7, 64), np.indices((160, 160)).T
    inside = (r > np.linalg.norm(grid - p, axis=-1).T for p, r in zip(places, radii, strict=True))
    return np.any(list(inside), axis=0), places, radii


@pytest.mark.parametrize("value", [1, 255])
def test_a_mask_is_split_and_fitted_by_itself(value):
    mask, places, radii = binary_discs()
    mask = value * mask.astype(np.uint8)
    fits = cf.fit_image(mask, "circle", labels=mask)
    assert len(fits) == 64
    assert fits.ok.all()
    order = np.linalg.norm(fits.center.value[:, None] - places, axis=2).argmin(axis=1)
    assert fits.radius.value == pytest.approx(radii[order], abs=0.3)
    assert_share(holds(fits.radius, radii[order]))
    assert bool(fits.notes) == (value == 1)


def test_one_object_in_pieces_stays_one():
    picture = disc((50, 50), 30)
    mask = (picture > 0.5).astype(np.uint8)
    mask[:, 48:52] = 0
    (fit,) = cf.fit_image(noisy(picture), "circle", labels=mask)
    assert fit.radius.value == pytest.approx(30, abs=0.05)


def test_a_label_on_nothing_gets_its_own_outline_and_a_flag():
    labels = (disc((50, 50), 15) > 0.5).astype(int)
    (fit,) = cf.fit_image(noisy(np.zeros(labels.shape)), "circle", labels=labels)
    assert "label_outline" in fit.flags
    assert fit.radius.value == pytest.approx(15, abs=0.2)


def eye(center, opening):
    y, x = np.indices((140, 170))
    picture = 0.9 - 0.4 * disc(center, 42, y.shape) - 0.4 * disc(center, 15, y.shape)
    open_part = np.abs(y - 70) < opening * (1 - ((x - 85) / 100) ** 2)
    return 0.7 + (picture - 0.7) * ndimage.gaussian_filter(1.0 * open_part, 1)


@pytest.mark.parametrize("opening", [20, 24, 28, 33])
def test_an_iris_between_lids(opening):
    (fit,) = cf.fit_image(noisy(eye((70.3, 84.6), opening), 0.02), "circle", near=(70, 115))
    assert abs(fit.radius.value - 42) < 3.5 * fit.radius.std < 0.2


def test_a_track_comes_back_to_the_pupil_after_a_long_blink():
    places = np.array([[70, 72 + t] for t in range(26)], float)
    shut = (np.arange(26) >= 3) & (np.arange(26) < 23)
    movie = noisy(np.array([eye(p, 60 * ~s) for p, s in zip(places, shut, strict=True)]), 0.02)
    fits = cf.fit_stack(movie, kind="circle", near=places[0], follow=True)
    seen = fits[fits.ok]
    assert seen.frame.tolist() == np.flatnonzero(~shut).tolist()
    assert set(seen.track) == {0}
    assert seen.radius.value == pytest.approx([15] * 6, abs=0.1)


def test_a_speckled_disc_is_one_object_with_a_true_error():
    picture, rows, covered = 0.04 + disc((75.3, 74.6), 52, (150, 150)), [], []
    for seed in range(6):
        field = np.random.default_rng(seed).normal(size=(2, *picture.shape))
        fits = cf.fit_image(
            picture * (ndimage.gaussian_filter(field, (0, 1, 1)) ** 2).sum(0), "circle"
        )
        whole = fits[int(fits.radius.value.argmax())]
        assert whole.radius.std < 1
        rows.append(len(fits))
        covered.append(holds(whole.radius, 52))
    assert np.median(rows) == 1
    assert_share(covered)


def test_a_crescent_gives_the_circle_of_its_limb():
    def lit(y, x):
        shadow = special.ndtr((np.hypot(y - 40, x - 200) - 140) / 9)
        return (np.hypot(y - 70.4, x - 69.7) < 48) * (0.02 + shadow)

    (fit,) = cf.fit_image(noisy(scenes.region((140, 140), lit), 0.01), "circle")
    assert [*fit.center.value, fit.radius.value] == pytest.approx([70.4, 69.7, 48], abs=0.1)


def test_a_radar_echo_gives_its_dark_hyperbola_between_the_bright_ones():
    y, x = np.indices((130, 160))
    delay = y - np.hypot(40, (x - 80.3) * 1.6)
    fading = np.exp(-(((x - 80) / 45) ** 2)) * (1 + 0.3 * np.sin(x / 3))
    echo = -(1 - (delay / 4) ** 2) * np.exp(-((delay / 4) ** 2) / 2) * fading
    image = noisy(echo + 0.5 * np.sin(y / 9), 0.02)
    for hint in (None, [(90, 30), (56, 55), (41, 80), (57, 105), (89, 130)]):
        (fit,) = cf.fit_image(image, "hyperbola", feature="dark", near=hint, known={"angle": 0})
        trace = [(np.hypot(40, 1.6 * dx), 80.3 + dx) for dx in range(-35, 36, 5)]
        assert np.abs(fit.distance(trace)).max() < 1.5  # The bright ones are 7 px away.
