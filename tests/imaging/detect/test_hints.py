"""`near` and `labels` say which curve to measure; the image says where it is."""

import numpy as np
import pytest
from skimage import data

import napari_conicfit as cf
from tests.imaging import scenes

SHAPE = (140, 180)


def noisy(picture, sigma=0.05):
    return scenes.noisy(picture, sigma, np.random.default_rng(1))


def clicks_on(outline, count, error=2.0, share=1.0):
    """Rough points along a share of an outline, in no order."""
    rng = np.random.default_rng(count)
    rows = np.linspace(0, share * len(outline), count, endpoint=False).astype(int)
    return rng.permutation(outline[rows] + rng.uniform(-error, error, (count, 2)))


def test_a_click_gives_the_coin_under_it():
    every = cf.fit_image(data.coins())
    clicked = cf.fit_image(data.coins(), near=(every.center.value + np.array([7, -9]))[::-1, None])
    assert np.abs(clicked.center.value[::-1] - every.center.value).max() < 0.1


@pytest.mark.parametrize(("click", "radius"), [((72, 95), 20), ((70, 125), 50)])
def test_a_click_gives_the_smallest_object_around_it(click, radius):
    image = noisy(scenes.ellipse(SHAPE, (70, 90), 50) + scenes.ellipse(SHAPE, (70, 90), 20))
    (fit,) = cf.fit_image(image, "circle", near=click)
    assert fit.radius.value == pytest.approx(radius, abs=0.1)


def test_a_click_accepts_a_shape_too_rough_to_be_sure_of_alone():
    image = noisy(scenes.fill(SHAPE, scenes.ellipse_outline((70, 90), 40, lumps=4.0, lobes=4)))
    assert cf.fit_image(image).doubtful.all()
    (fit,) = cf.fit_image(image, near=(75, 85))
    assert fit.center.value == pytest.approx((70, 90), abs=2)


@pytest.mark.parametrize("radius", [30, 330])
def test_a_click_in_a_large_frame(radius):
    y, x = np.ogrid[:1300, :1400]
    image = noisy(1 / (1 + np.exp(np.clip(np.hypot(y - 800, x - 900) - radius, -30, 30))))
    (fit,) = cf.fit_image(image, "circle", near=(810, 890))
    assert (*fit.center.value, fit.radius.value) == pytest.approx((800, 900, radius), abs=0.1)


@pytest.mark.parametrize(("count", "share"), [(4, 1), (5, 1), (3, 0.5), (6, 0.6), (80, 1)])
@pytest.mark.parametrize("feature", ["edge", "bright", "dark"])
def test_rough_points_give_the_whole_ellipse(feature, count, share):
    outline = scenes.ellipse_outline((70, 90), 50, 38, 1.0)
    draw, sign = (scenes.fill if feature == "edge" else scenes.stroke), (-1) ** (feature == "dark")
    image = noisy(sign * draw(SHAPE, outline, 1.5))
    (fit,) = cf.fit_image(image, near=clicks_on(outline, count, share=share), feature=feature)
    found = (*fit.center.value, fit.semi_major.value, fit.semi_minor.value)
    assert found == pytest.approx((70, 90, 50, 38), abs=0.1)


def test_rough_points_pick_one_of_several_rings():
    image = noisy(sum(scenes.ring(SHAPE, (70, 90), radius) for radius in (30, 40, 50)))
    clicks = clicks_on(scenes.ellipse_outline((70, 90), 40), 6)
    (fit,) = cf.fit_image(image, "circle", near=clicks, feature="bright")
    assert fit.radius.value == pytest.approx(40, abs=0.1)


def test_a_short_arc_of_a_circle():
    image = noisy(scenes.ellipse(SHAPE, (330, 90), 280), 0.02)
    (fit,) = cf.fit_image(image, "circle", near=[(60, 10), (48, 90), (63, 170)])
    assert abs(fit.radius.value - 280) < 4 * fit.radius.std < 4


@pytest.mark.parametrize("count", [3, 4, 7])
def test_a_parabola(count):
    image = noisy(scenes.region(SHAPE, lambda y, x: y - 30 > (x - 90) ** 2 / 60, fine=4))
    x = np.linspace(20, 160, count)
    clicks = clicks_on(np.column_stack([30 + (x - 90) ** 2 / 60, x]), count)
    (fit,) = cf.fit_image(image, "parabola", near=clicks)
    assert (*fit.vertex.value, fit.focal_length.value) == pytest.approx((30, 90, 15), abs=0.2)


@pytest.mark.parametrize("kind", ["hyperbola", "any"])
def test_one_branch_of_a_hyperbola(kind):
    image = scenes.region(
        SHAPE, lambda y, x: ((x - 90) / 25) ** 2 - ((y - 70) / 30) ** 2 > 1, fine=4
    )
    t = np.linspace(-1.4, 1.4, 5)
    clicks = clicks_on(np.column_stack([70 + 30 * np.sinh(t), 90 + 25 * np.cosh(t)]), 5)
    (fit,) = cf.fit_image(noisy(image), kind, near=clicks)
    assert fit.kind == "hyperbola"
    assert (fit.points[:, 1] > 110).all()
    assert fit.center.value == pytest.approx((70, 90), abs=1.5)


def test_a_hint_at_nothing_costs_only_its_own_row():
    image = noisy(scenes.ellipse(SHAPE, (70, 130), 30))
    hints = [[(20, 20)], [(70, 130)], [(10, 10), (60, 40), (120, 20)], [(-500, 900)]]
    fits = cf.fit_image(image, near=hints)
    assert list(fits.ok) == [False, True, False, False]
    assert "No outline" in fits.flags[0]["failed"]
    assert "No edge" in fits.flags[2]["failed"]


def test_labels_are_refined_on_the_image():
    truths = {7: ((40, 40), 20, 14), 3: ((90, 100), 30, 22), 10**12: ((5, 140), 25, 25)}
    image = noisy(sum(scenes.ellipse(SHAPE, *truth) for truth in truths.values()))
    labels = np.zeros(SHAPE, np.int64)
    for label, ((y, x), a, b) in truths.items():
        labels[scenes.ellipse(SHAPE, (y + 1, x - 1), a + 1.5, b + 1) > 0.5] = label
    labels[130, 10] = 5
    fits = cf.fit_image(image, labels=labels)
    assert list(fits.to_table()["label"]) == [3, 5, 7, 10**12]
    assert ["label_outline" in flags for flags in fits.flags] == [False, True, False, False]
    assert fits[1].center.value == pytest.approx((130, 10), abs=0.01)
    for fit in fits[[0, 2, 3]]:
        center, _, b = truths[fit.label]
        assert (*fit.center.value, fit.semi_minor.value) == pytest.approx((*center, b), abs=0.4)
    assert list(cf.fit_image(image, labels=labels, size=(22, None)).label) == [3, 10**12]


def test_a_boolean_segmentation_is_split_into_its_parts():
    image = noisy(scenes.ellipse(SHAPE, (40, 40), 20) + scenes.ellipse(SHAPE, (90, 120), 30))
    fits = cf.fit_image(image, "circle", labels=image > 0.5)
    assert fits.radius.value[fits.ok] == pytest.approx([20, 30], abs=0.1)


def test_no_labels_and_no_hints_give_empty_results():
    image = noisy(np.zeros(SHAPE))
    for fits in (cf.fit_image(image, labels=np.zeros(SHAPE, int)), cf.fit_image(image, near=[])):
        assert len(fits) == 0
        assert fits.notes
