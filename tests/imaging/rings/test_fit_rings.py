"""The options of `fit_rings`, and what its result can do."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import napari_conicfit as cf
from tests.imaging.rings.patterns import fringes, powder, squares


@pytest.fixture(scope="module")
def pattern():
    return fringes(np.random.default_rng(0), 160, rings=5, ratio=0.9, fraction=0.4)


@pytest.fixture(scope="module")
def image(pattern):
    image = pattern.noisy(0.05, np.random.default_rng(0))
    image.flags.writeable = False
    return image


@pytest.fixture(scope="module")
def rings(image):
    return cf.fit_rings(image)


def test_rings_run_outwards_and_share_center_and_shape(rings):
    assert isinstance(rings, cf.RingFits)
    assert (np.diff(rings.semi_major.value) > 0).all()
    assert rings.center.value.shape == (len(rings), 2)
    np.testing.assert_allclose(rings.center.value - rings.beam_center.value, 0, atol=1e-5)
    np.testing.assert_allclose(rings.axis_ratio.value, 1 / 0.9, atol=1e-3)
    assert rings.to_table()["ring"].tolist() == list(range(len(rings)))
    assert not any(rings.flags)
    assert np.median(rings.misfit) == pytest.approx(1, abs=0.15)


def test_filtering_and_pickling_keep_the_pattern(rings):
    keep = np.arange(len(rings)) % 3 != 0
    fewer = pickle.loads(pickle.dumps(rings[keep]))
    np.testing.assert_array_equal(fewer.radii.covariance, rings.radii.covariance[keep][:, keep])
    assert fewer.order_fit().orders.tolist() == np.flatnonzero(keep).tolist()
    assert fewer.order_fit().fractional_order.value == pytest.approx(0.4, abs=2e-3)
    assert len(rings[np.zeros(len(rings), bool)].radii.value) == 0


def test_saving_keeps_the_pattern(rings, tmp_path):
    rings.save(tmp_path / "rings.json")
    loaded = cf.load(tmp_path / "rings.json")
    np.testing.assert_array_equal(loaded.radii.covariance, rings.radii.covariance)
    assert loaded.order_fit().slope.interval() == rings.order_fit().slope.interval()


def test_a_circle_is_round_in_the_world():
    y, x = np.mgrid[:120, :180]
    image = np.cos(2 * np.pi * (((y - 61.2) * 3) ** 2 + ((x - 88.7) * 2) ** 2) / 5000)
    rings = cf.fit_rings(image, "circle", spacing=(3, 2), unit="µm")
    assert rings.beam_center.value == pytest.approx([183.6, 177.4], abs=0.01)
    assert rings.order_fit().slope.value == pytest.approx(5000, rel=1e-4)
    assert "µm²" in repr(rings.order_fit())
    assert "contradicts_kind" in cf.fit_rings(image, "circle")[0].flags


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.floats(-6, 6), st.floats(-20, 20), st.booleans(), st.booleans())
def test_brightness_and_mirroring_change_nothing(image, rings, exponent, offset, dark, mirror):
    changed = ((-image if dark else image) + offset) * 10**exponent
    found = cf.fit_rings(changed.T if mirror else changed, feature="dark" if dark else "bright")
    center = found.beam_center.value[:: -1 if mirror else 1]
    assert (abs(center - rings.beam_center.value) < 1.5 * rings.beam_center.std).all()
    assert (abs(found.radii.value[:5] - rings.radii.value[:5]) < 1.5 * rings.radii.std[:5]).all()


@pytest.mark.parametrize("kind", ["hyperbola", "any"])
def test_both_sets_of_saddle_fringes_share_asymptotes_and_one_line(kind):
    image = np.cos(2 * np.pi * (squares(160, (81.4, 77.3), 0.8, 1.3, -1) / 1500 - 0.3))
    rings = cf.fit_rings(image, kind)
    assert set(rings.kind) == {"hyperbola"}
    along = np.isclose(rings.angle.value, 1.3, atol=1e-3)
    np.testing.assert_allclose(rings.angle.value[~along], 1.3 - np.pi / 2, atol=1e-3)
    np.testing.assert_allclose(rings.axis_ratio.value, np.where(along, 1.25, 0.8), atol=1e-3)
    line = rings.order_fit()
    assert line.orders.min() <= -3
    assert ((line.orders >= 0) == along).all()
    assert line.slope.value == pytest.approx(1500, rel=1e-3)
    assert line.fractional_order.value == pytest.approx(0.3, abs=1e-3)


def test_outer_rings_on_a_steep_detector_are_open():
    rng = np.random.default_rng(0)
    image = powder(rng, 256, angles=(10, 20, 32, 50), width=0.6).noisy(0.05, rng)
    rings = cf.fit_rings(image, "any", concentric=False)
    assert rings.kind.tolist() == ["ellipse"] * 3 + ["hyperbola"]
    assert np.isnan(rings.radii.value).tolist() == [False] * 3 + [True]
    with pytest.raises(cf.FitError, match="open curves"):
        rings.order_fit()


def test_a_pattern_that_contradicts_one_center_is_flagged():
    rng = np.random.default_rng(0)
    tilted = powder(rng, 200, tilt=2, angles=(15, 25, 38), width=0.7).noisy(0.05, rng)
    assert "not_concentric" in cf.fit_rings(tilted)[0].flags
    assert "not_concentric" not in cf.fit_rings(tilted, concentric=False)[0].flags
    shifted = rng.normal(0, 0.05, (200, 200))
    for radius, shift in [(30, 0), (45, 0.4), (65, 0), (85, 0)]:
        shifted += np.exp(-((squares(200, (100, 100 + shift)) ** 0.5 - radius) ** 2) / 4)
    assert "not_concentric" in cf.fit_rings(shifted)[0].flags


def test_the_plot_shows_line_residuals_and_profile(rings):
    line = rings.order_fit()
    top, middle, bottom = line.plot(Figure()).axes
    np.testing.assert_allclose(top.lines[1].get_ydata(), rings.radii.value**2)
    np.testing.assert_array_equal(middle.lines[1].get_ydata(), line.residuals)
    profile, *marks = bottom.lines
    places = [mark.get_xdata()[0] for mark in marks]
    np.testing.assert_allclose(places, rings.radii.value, atol=0.05)
    assert np.interp(places[:5], *profile.get_data()).min() > np.median(profile.get_ydata())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "oval"}, "Unknown kind"),
        ({"kind": "parabola"}, "no centre"),
        ({"feature": "edge"}, "'bright', 'dark'"),
        ({"concentric": "no"}, "True or False"),
        ({"near": (1, 2, 3)}, "near must be"),
        ({"near": (np.nan, 2)}, "near must be"),
        ({"near": "middle"}, "near must be"),
        ({"mask": np.ones((3, 3))}, "shape of mask"),
        ({"spacing": -1}, "spacing must be"),
    ],
)
def test_bad_options_name_their_cause(image, options, cause):
    with pytest.raises(cf.FitError, match=cause):
        cf.fit_rings(image, **options)
