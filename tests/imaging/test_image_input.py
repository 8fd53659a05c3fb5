"""What `fit_image` takes, what it refuses, and that it changes nothing that it is given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import napari_conicfit as cf
from napari_conicfit.imaging.frame import prepare
from tests.imaging import scenes

DISC = scenes.ellipse((60, 70), (30.3, 34.6), 18, 13, 0.5)
GREY = np.round(40 + 60 * scenes.noisy(DISC, 0.05, np.random.default_rng(0)))


def measured(image, **options):
    (fit,) = cf.fit_image(image, **options)
    return np.array([*fit.center.value, fit.semi_major.value, fit.semi_minor.value])


@pytest.mark.parametrize(
    ("image", "options"),
    [
        *((GREY.astype(dtype), {}) for dtype in ("u1", "i1", ">u2", "i8", "f2", "f4")),
        (GREY * 1e-30, {}),
        (GREY * 1e200, {}),
        (GREY + 1e12, {}),
        (np.asfortranarray(GREY), {}),
        (GREY.tolist(), {}),
        (GREY[None], {}),
        (np.dstack([GREY] * 3), {}),
        (np.dstack([GREY] * 3 + [255 + 0 * GREY]).astype("u1"), {}),
        (np.dstack([0 * GREY, GREY, GREY[::-1]]), {"channel": "green"}),
        (np.stack([GREY[::-1], GREY]), {"channel": 1}),
    ],
)
def test_the_same_picture_in_any_form_gives_the_same_fit(image, options):
    assert measured(image, **options) == pytest.approx(measured(GREY), abs=2e-3)


def test_a_boolean_image():
    assert measured(DISC > 0.5) == pytest.approx((30.3, 34.6, 18, 13), abs=0.3)


def test_inputs_are_left_alone():
    image, mask, labels = GREY.astype("f4"), DISC < 2, (DISC > 0.5).astype(int)
    mask[:5] = False
    for array in (image, mask, labels):
        array.setflags(write=False)
    assert cf.fit_image(image, mask=mask, labels=labels).ok.all()
    assert (image == GREY).all()


def test_masked_transparent_and_infinite_pixels_are_excluded():
    gone = DISC > 0.5
    for image in (
        np.ma.array(GREY, mask=gone),
        np.dstack([GREY] * 3 + [~gone]),
        np.where(gone, np.inf, GREY),
    ):
        assert (np.isnan(prepare(image).pixels) == gone).all()


def test_only_a_pile_of_extreme_values_in_a_noisy_image_counts_as_clipped():
    assert prepare(GREY).clipped is None
    assert prepare(np.round(255 * DISC)).clipped is None
    assert (prepare(np.minimum(GREY, 98)).clipped == (GREY >= 98)).all()


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.empty((0, 5)), {}, "empty"),
        (np.arange(50), {}, "1-D"),
        (np.zeros((6, 40, 40)), {}, "stack"),
        (np.zeros((2, 40, 40, 3)), {}, "stack"),
        (np.zeros((40, 2)), {}, "fit_conic"),
        ("cells.tif", {}, "No such file"),
        (None, {}, "numbers"),
        ([[1, 2], [3]], {}, "rows of one length"),
        (GREY + 1j, {}, "complex"),
        (GREY, {"mask": np.ones((3, 3))}, "shape of mask"),
        (GREY, {"labels": np.ones((3, 3), int)}, "shape of labels"),
        (GREY, {"labels": DISC}, "whole numbers"),
        (GREY, {"labels": -GREY}, "negative"),
        (GREY, {"labels": GREY, "near": (3, 3)}, "not both"),
        (GREY, {"kind": "oval"}, "Unknown kind"),
        (GREY, {"feature": "ridge"}, "Unknown feature"),
        (GREY, {"channel": 0}, "grey"),
        (np.dstack([GREY] * 3), {"channel": 3}, "no channel 3"),
        (np.dstack([GREY] * 3), {"channel": "pink"}, "Unknown channel"),
        (GREY, {"size": 10}, "least and the greatest"),
        (GREY, {"size": (20, 10)}, "least and the greatest"),
        (GREY, {"size": (1, 10), "kind": "parabola"}, "no semi-major"),
        (GREY, {"near": 4}, "near must be"),
        (GREY, {"near": (1, 2, 3)}, "shape"),
        (GREY, {"near": (np.nan, 2)}, "NaN"),
        (GREY, {"near": [(1, 2), (9, 9)]}, "Two points"),
        (GREY, {"near": (65, 30)}, "outside the image"),
        (GREY, {"spacing": -1}, "spacing"),
    ],
)
def test_bad_input_names_its_cause(image, options, cause):
    with pytest.raises(cf.FitError, match=cause):
        cf.fit_image(image, **options)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    arrays.arrays("f4", arrays.array_shapes(min_dims=2, max_dims=2, min_side=5, max_side=40)),
    st.sampled_from(["any", "ellipse", "circle", "parabola", "hyperbola"]),
    st.sampled_from(["edge", "bright", "dark"]),
)
def test_any_array_gives_one_row_for_each_hint_and_label(image, kind, feature):
    assert cf.fit_image(image, kind, feature=feature).ok.all()
    hints = [[(2, 2)], [(0, 0), (4, 3), (9, 4), (20, 4)]]
    assert len(cf.fit_image(image, kind, feature=feature, near=hints)) == 2
    labels = 1 + np.indices(image.shape).sum(axis=0) // 9
    assert len(cf.fit_image(image, kind, feature=feature, labels=labels)) == labels.max()
