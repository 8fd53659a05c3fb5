"""Whether an object is found depends on its own pixels and its surroundings alone."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import napari_conicfit as cf
from tests.imaging import scenes
from tests.imaging.checks import assert_share
from tests.imaging.detect import cluttered
from tests.imaging.profiles.objects import random_thing


def places(fits):
    return np.column_stack([fits.center.value, fits.equivalent_diameter.value / 2])


def test_a_crop_and_a_transposition_keep_the_objects():
    kept = []
    for seed in range(4):
        image, _ = cluttered.cells(np.random.default_rng(seed))
        whole = places(cf.fit_image(image))
        part = places(cf.fit_image(image[77:, 51:].T))[:, [1, 0, 2]] + (77, 51, 0)
        for one, other in ((whole, part), (part, whole)):
            one = one[(one[:, :2] - 2 * one[:, 2:] - 4 > (77, 51)).all(axis=1)]
            kept += list(KDTree(other).query(one)[0] < 1 + 0.1 * one[:, 2])
    assert len(kept) > 200
    assert_share(kept, 0.98)


def test_small_holes_are_found_beside_far_greater_objects():
    shape, holes = (400, 400), [(150.2, 160.5), (151.4, 250.1), (240.7, 159.3)]
    picture = sum(scenes.ellipse(shape, (200, 200), radius) for radius in (150, 190))
    picture -= sum(0.5 * scenes.ellipse(shape, hole, 3.2, blur=0.8) for hole in holes)
    image = scenes.noisy(picture, 0.005, np.random.default_rng(0))
    expected = np.column_stack([holes, [3.2] * 3])
    found = places(cf.fit_image(image, "circle"))
    assert len(found) == 5
    assert KDTree(found).query(expected)[0].max() < 0.1
    clicked = cf.fit_image(image, "circle", near=np.round(holes)[:, None])
    assert places(clicked) == pytest.approx(expected, abs=0.1)


def test_a_faint_object_is_found_whatever_lies_far_off():
    rng = np.random.default_rng(0)
    image = scenes.noisy(scenes.ellipse((400, 800), (200, 120), 12), 0.15, rng)
    alone = places(cf.fit_image(image))
    image[:, 400:] += cluttered.heap(rng)[0]
    found = places(cf.fit_image(image))
    assert len(alone) == 1
    assert found[found[:, 1] < 380] == pytest.approx(alone, abs=0.05)


def test_rings_among_lettering():
    unmarked = 0
    for seed in range(6):
        image, truths = cluttered.dial(np.random.default_rng(seed))
        fits = cf.fit_image(image)
        found = np.column_stack([fits.center.value, fits.semi_major.value, fits.semi_minor.value])
        gaps, rings = KDTree(found).query(truths[:, :4])
        assert gaps.max() < 1
        unmarked += np.count_nonzero(~np.delete(fits.doubtful, rings))
    assert unmarked == 0


def test_a_faint_disc_is_seldom_missed():
    found = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        image = scenes.noisy(scenes.ellipse((56, 56), 28 + rng.random(2), 8, blur=1.5), 0.2, rng)
        found.append(len(cf.fit_image(image, "circle")) == 1)
    assert_share(found, 0.98)


def test_a_click_between_objects_gives_no_guess():
    centers = 70 + 70j + 32 * np.exp(2j * np.pi * np.arange(4) / 4)
    picture = sum(scenes.ring((140, 140), (c.real, c.imag), 20) for c in centers)
    image = scenes.noisy(picture, 0.03, np.random.default_rng(0))
    fits = cf.fit_image(image, "circle", near=[[(70, 70)], [(70, 100)]])
    assert fits.ok.tolist() == [False, True]
    assert fits[1].radius.value == pytest.approx(20, abs=0.1)


def test_following_loses_no_section_and_keeps_to_one_sphere():
    spheres = np.array([(9, 25, 25, 13), (21, 28, 66, 16), (27, 66, 30, 12), (42, 64, 68, 14)])
    planes = np.zeros((24, 95, 95))
    for plane, depth in zip(planes, 2.5 * np.arange(24), strict=True):
        for z, y, x, radius in spheres:
            if (square := radius**2 - (depth - z) ** 2) > 4:
                plane += scenes.ellipse(plane.shape, (y, x), square**0.5)
    planes = scenes.noisy(planes, 0.05, np.random.default_rng(0))
    alone, followed = (cf.fit_stack(planes, kind="circle", follow=f) for f in (False, True))
    followed = followed[followed.ok]
    assert len(followed) >= alone.ok.sum() > 35
    owners = KDTree(spheres[:, 1:3]).query(followed.center.value)[1]
    assert len(set(zip(followed.track, owners, strict=True))) == len(set(followed.track)) <= 12


@pytest.mark.parametrize("seed", [15, 48, 65, 111])
def test_a_contour_of_noise_on_a_broad_spot_does_not_take_its_place(seed):
    spot = random_thing("spot", rng := np.random.default_rng([0, seed]))
    (fit,) = cf.fit_image(spot.image(rng))
    assert fit.profile == "spot"
    assert abs(fit.semi_major.value - spot.a) < 4 * fit.semi_major.std


def test_the_grains_within_cells_do_not_speak_for_each_other():
    rng, tiles = np.random.default_rng(0), []
    for _ in range(16):
        grain = scenes.ellipse((70, 70), 35 + rng.uniform(-2, 2, 2), 11, 8, rng.uniform(0, 3), 1.5)
        cell = scenes.ellipse((70, 70), (35, 35), 28)
        tiles.append(cell * (1 + scenes.noisy(0.25 * grain, 0.04, rng, 2.0)))
    image = scenes.noisy(np.block([tiles[i : i + 4] for i in range(0, 16, 4)]), 0.02, rng)
    fits = cf.fit_image(image)
    assert fits.semi_major.value[~fits.doubtful] == pytest.approx([28] * 16, abs=0.5)
