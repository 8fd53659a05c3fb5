"""The rings' widths and heights, and what follows from them and from the image's grain."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter

import napari_conicfit as cf
from tests.imaging.rings import patterns


def rng(seed=0):
    return np.random.default_rng(seed)


def airy(order, finesse):
    return 1 / (1 + (2 * finesse / np.pi * np.sin(np.pi * order)) ** 2)


def orders(size, slope, center=None):
    return patterns.squares(size, center or (size / 2 + 1.3, size / 2 - 2.6)) / slope


def triplets(splitting, heights=(0.6, 1, 0.6), seed=0):
    order = orders(320, 7000) - 0.45
    lines = zip(heights, (-splitting, 0, splitting), strict=True)
    return sum(h * airy(order - s, 18) for h, s in lines) + rng(seed).normal(0, 0.02, order.shape)


def test_widths_heights_and_the_finesse_have_true_errors():
    z = {"width": [], "height": [], "finesse": []}
    for seed in range(12):
        order = orders(260, 5000) - rng(seed).uniform(0.4, 0.8)
        sharp = seed % 2
        clean = 3 * airy(order, 15) if sharp else 1.5 * np.cos(2 * np.pi * order)
        rings = cf.fit_rings(10 + clean + rng(seed).normal(0, 0.4, order.shape))[:3]
        share = 2 / np.pi * np.arcsin(np.pi / 30) if sharp else 0.5
        ends = np.sqrt(rings.radii.value**2 + np.array([[-2500], [2500]]) * share)
        finesse = rings.order_fit().finesse
        z["width"] += list((rings.width.value - np.ptp(ends, axis=0)) / rings.width.std)
        z["height"] += list((rings.height.value - 3) / rings.height.std)
        z["finesse"].append((finesse.value - 1 / share) / finesse.std)
    for scores in z.values():
        assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(
            1, abs=3 / np.sqrt(2 * len(scores))
        )
    assert list(rings.to_table().columns[-5:-3]) == ["roughness", "width"]


@pytest.mark.parametrize("splitting", [0, 0.05])
def test_a_splitting_within_the_line_is_said_not_to_be_resolved(splitting):
    line = cf.fit_rings(triplets(splitting)).order_fit(3)
    low, high = line.splitting.interval()
    assert "unresolved" in line.flags and low <= splitting < high < 0.2
    assert line.slope.value == pytest.approx(7000, rel=1e-3)


@pytest.mark.parametrize("splitting", [0.2, 1 / 3, 0.38, 0.42])
def test_a_wide_splitting_is_not_taken_for_the_gap_between_orders(splitting):
    line = cf.fit_rings(triplets(splitting)).order_fit(3)
    assert line.splitting.value == pytest.approx(splitting, abs=1e-3)
    assert line.slope.value == pytest.approx(7000, rel=1e-3)
    assert "unresolved" not in line.flags


@pytest.mark.parametrize("noise", [0, 0.2, 1])
@pytest.mark.parametrize("jpeg", [False, True])
def test_steps_between_grey_levels_are_no_rings(noise, jpeg):
    order = orders(600, 52_000)
    image = 20 + 60 * airy(order - 0.62, 6) + rng().normal(0, noise, order.shape)
    image = image.round().astype(np.uint8)
    if jpeg:
        image = iio.imread(iio.imwrite("<bytes>", image, extension=".jpg", quality=90))
    radii = cf.fit_rings(image).radii.value
    assert len(radii) in (2, 3)  # The third shows only in the corners.
    assert radii == pytest.approx(np.sqrt(52_000 * (0.62 + np.arange(len(radii)))), abs=0.3)


def test_sparse_counts_are_not_taken_for_steps():
    counts = rng().poisson(0.15 * (1 + np.cos(2 * np.pi * orders(400, 9000))))
    assert len(cf.fit_rings(counts)) >= 4


def test_neighbouring_fringes_have_neighbouring_orders():
    squares = orders(400, 190**2)
    image = np.cos(2 * np.pi * (6.6 * squares - 3.1 * squares**2 - 0.45)) * (squares < 1)
    rings = cf.fit_rings(image + rng().normal(0, 0.05, image.shape))
    line = rings.order_fit()
    assert len(rings) >= 3 and (np.diff(line.orders) == 1).all() and "not_linear" in line.flags


def test_a_lens_distorts_about_its_own_axis():
    y, x = patterns.offsets(360, (178, 183))
    seen = true = np.hypot(y, x) + 1e-9
    for _ in range(20):
        true = seen / (1 - 6e-7 * true**2)
    clean = np.cos(2 * np.pi * ((y * true / seen - 150) ** 2 + (x * true / seen + 90) ** 2) / 5000)
    z = []
    for seed in range(4):
        rings = cf.fit_rings(clean + rng(seed).normal(0, 0.15, y.shape), mask=seen < 175)
        line = rings.order_fit(distortion=True)
        truths = (line.slope, 5000), (line.distortion, -6e-7), (line.distortion_center, (178, 183))
        z += [(estimate.value - truth) / estimate.std for estimate, truth in truths]
        assert line.slope.std < 5
    assert np.sqrt(np.mean(np.hstack(z) ** 2)) < 1 + 3 / np.sqrt(32)


def test_the_halves_of_a_power_spectrum_count_once():
    clean, z = np.cos(2 * np.pi * (patterns.squares(161, (80, 80), 0.9, 0.5) / 1100 - 0.5)), []
    for seed in range(30):
        noise = rng(seed).normal(0, 0.4, clean.shape)
        radii = cf.fit_rings(clean + noise + noise[::-1, ::-1]).radii
        z += list((radii.value[:4] - np.sqrt(1100 * (0.5 + np.arange(4)))) / radii.std[:4])
    assert np.std(z) == pytest.approx(1, abs=3 / np.sqrt(2 * len(z)))


def test_bright_spots_do_not_hide_faint_rings():
    pattern, spots = patterns.etalon(rng(), 300), np.zeros((300, 300))
    spots[tuple(rng().integers(0, 300, (2, 250)))] = rng().exponential(600, 250)
    radii = cf.fit_rings(pattern.noisy(0.3, rng()) + gaussian_filter(spots, 1.4)).radii
    assert radii.value[:5] == pytest.approx(pattern.radii(5), abs=0.1)


def test_rings_that_fade_and_return_are_found_however_the_image_lies():
    order = orders(260, 4400, (30.4, 24.7))
    contrast = np.interp(order, [0, 2.8, 3.5, 4.8, 5.5, 12], [1, 0.6, 0.12, 0.12, 0.3, 0.1])
    image = contrast * np.cos(2 * np.pi * (order - 0.7)) + rng().normal(0, 0.05, order.shape)
    assert min(len(cf.fit_rings(each)) for each in (image, image.T, image[::-1])) >= 8


def test_a_series_has_a_row_for_each_pattern_with_its_order_unwrapped(tmp_path):
    shifts = 0.2 + 0.3 * np.arange(6)
    frames = np.array([np.cos(2 * np.pi * (orders(140, 900) - shift)) for shift in shifts])
    frames += rng().normal(0, 0.1, frames.shape)
    rings = cf.fit_stack([*frames, np.zeros(3)], cf.fit_rings)
    table = rings.pattern_table()
    assert table["frame"].tolist() == list(range(7)) and table["flags"][6].startswith("failed")
    assert np.allclose(table["order"][:6], shifts, atol=0.005)
    assert np.allclose(table[["center_y", "center_x", "slope"]][:6], (71.3, 67.4, 900), rtol=2e-3)
    assert rings[rings.frame == 2].order_fit().slope.value == table["slope"][2]
    rings.save(tmp_path / "series.json")
    pd.testing.assert_frame_equal(cf.load(tmp_path / "series.json").pattern_table(), table)
