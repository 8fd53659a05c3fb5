"""`fit_volume`."""

from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import napari_conicfit as cf
from tests.imaging.volumes.scenes import scene, three

VOXEL = {"spacing": (2, 1, 1)}


@cache
def beads():
    truth = three()
    return truth, truth.counts(), cf.fit_volume(truth.counts(), **VOXEL)


def test_solid_and_hollow_objects_have_true_errors():
    misses, held = [], []
    for wall, ratios in (
        (0, (1, 1, 1)),
        (0, (1.25, 1, 0.85)),
        (0.6, (1, 1, 1)),
        (0.6, (1.25, 1, 0.85)),
    ):
        for seed in range(3):
            truth = three(wall, ratios, seed)
            fits = cf.fit_volume(truth.counts(seed) * (-1) ** seed, **VOXEL)
            assert len(fits) == 3 and not fits.doubtful.any() and not fits.notes
            assert set(fits.profile) == {"shell" if wall else "step"}
            assert np.allclose(fits.blur_z, 2.2, rtol=0.1)
            fits = truth.matched(fits)
            misses.append(fits.semi_axes.value - truth.lengths)
            for found, true in ((fits.semi_axes, truth.lengths), (fits.center, truth.centers)):
                low, high = found.interval()
                held.append((low < true) & (true < high))
    assert np.sqrt(np.mean(np.square(misses))) < 0.05
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.0475 / np.size(held))


def test_the_blur_along_z_stretches_no_bright_sphere():
    truth = scene((26, 50, 50), [(26, 25, 25)], [12], blur=(2.5, 1))
    (fit,) = cf.fit_volume(truth.counts(background=1e5, height=1e6), **VOXEL)
    assert np.ptp(fit.semi_axes.raw) < 0.004


@pytest.mark.parametrize("wall", [0, 0.6])
def test_objects_may_touch_or_be_cut(wall):
    truth = scene(
        (24, 60, 90), [(24, 28, 16), (24, 28, 42), (4, 30, 70)], [12, 12, 13], wall, seed=3
    )
    fits = cf.fit_volume(truth.counts(), "sphere", **VOXEL)
    assert len(fits) == 3
    assert np.allclose(truth.matched(fits).radius.value, truth.lengths[:, 0], atol=0.1)
    assert truth.matched(fits).inside(truth.clean.shape).tolist() == [True, True, False]


def test_a_size_that_the_blur_leaves_in_doubt_is_flagged():
    truth = scene((24, 36, 36), [(24, 18, 18)], [7], blur=(4, 1))
    (fit,) = cf.fit_volume(truth.counts(height=1000), **VOXEL)
    assert "blurred_in_z" in fit.flags
    assert (abs(fit.semi_axes.value - 7) < 3 * fit.semi_axes.std).all()


@pytest.mark.parametrize(("radius", "blur"), [(7, 3), (5, 2.2)])
def test_a_small_shell_that_the_blur_fills_is_no_solid(radius, blur):
    truth = scene((24, 36, 36), [(24, 18, 18)], [radius], 0.6, (blur, 1))
    (fit,) = cf.fit_volume(truth.counts(height=300), **VOXEL)
    assert fit.profile == "shell" and np.allclose(fit.semi_axes.value, radius, atol=0.2)


def test_a_wrong_z_step_is_suspected():
    for kind in ("ellipsoid", "sphere"):
        fits = cf.fit_volume(beads()[1], kind, spacing=(2.4, 1, 1))
        assert (
            "1.20 times" * (kind != "sphere") in fits.notes[0]
            and "refractive index" in fits.notes[0]
        )


def test_clicks_labels_and_blocks_give_the_same():
    _, volume, fits = beads()
    labels = fits.to_labels(volume.shape) * 7
    assert (labels > 0).sum() * 2 == pytest.approx(fits.volume.value.sum(), rel=0.02)
    clicks = fits.center.value / (2, 1, 1) + (1, 4, -3)
    for other in (
        cf.fit_volume(volume, near=clicks, **VOXEL),
        cf.fit_volume(da.from_array(volume, chunks=9), **VOXEL),
        labelled := cf.fit_volume(volume, labels=labels, **VOXEL),
    ):
        assert np.allclose(other.semi_axes.value, fits.semi_axes.value, atol=0.01)
    assert labelled.label.tolist() == [7, 14, 21]
    assert "No clear surface" in cf.fit_volume(volume, near=(3, 70, 5), **VOXEL).flags[0]["failed"]
    assert len(cf.fit_volume(volume, size=(12.5, 20), **VOXEL)) == 1


def test_a_file_gives_its_voxels_times_and_channels(tmp_path):
    truth = beads()[0]
    series = np.array([np.roll(truth.counts(t), 2 * t, axis=2) for t in range(2)], np.uint16)
    series = np.stack([series, 500 - series], axis=2)
    about = {"axes": "TZCYX", "spacing": 0.4, "unit": "um", "finterval": 3}
    tifffile.imwrite(tmp_path / "a.tif", series, imagej=True, resolution=(5, 5), metadata=about)
    fits = cf.fit_volume(tmp_path / "a.tif", "sphere", channel=0).with_intensities(
        tmp_path / "a.tif"
    )
    assert fits.unit == "µm" and fits.time.tolist() == [0] * 3 + [3] * 3
    for track in range(3):
        assert np.diff(fits[fits.track == track].center.value[:, 2]) == pytest.approx(0.4, abs=0.01)
    assert np.allclose([fits.inside_0, fits.outside_1], [[115], [485]], atol=2.5)
    assert fits.summary().loc["radius", ["count", "mean"]].tolist() == pytest.approx(
        [3, 2.4], abs=0.01
    )
    for name in ("a.json", "a.xlsx"):
        fits.save(tmp_path / name)
    pd.testing.assert_frame_equal(cf.load(tmp_path / "a.json").to_table(), fits.to_table())
    both = cf.combine({"before": fits[:3], "after": fits[3:].calibrated((400, 200, 200), "nm")})
    assert np.allclose(both.radius.value, fits.radius.value)


def test_noise_and_texture_hold_no_objects():
    noise = np.random.default_rng(0).normal(size=(24, 70, 70))
    for volume in (
        noise,
        gaussian_filter(noise, 1.5),
        0 * noise,
        np.nan * noise,
        noise[:3, :5, :5],
    ):
        fits = cf.fit_volume(volume)
        assert not len(fits) and "No objects" in fits.notes[0]
    assert len(fits.to_table()) == 0


@pytest.mark.parametrize(
    ("volume", "options", "message"),
    [
        (np.zeros((40, 40)), {}, "fit_image"),
        (np.zeros((40, 40, 3)), {}, "colours"),
        (np.zeros((9, 9, 9), complex), {}, "real numbers"),
        (np.zeros((9, 9, 9)), {"kind": "circle"}, "sphere"),
        (np.zeros((9, 9, 9)), {"spacing": (1, 1)}, "each axis"),
        (np.zeros((9, 9, 9)), {"near": (1, 1)}, "z, y, x"),
        (np.zeros((9, 9, 9)), {"labels": np.zeros((9, 9), int)}, "shape of labels"),
        (np.zeros((9, 9, 9)), {"size": 3}, "least, greatest"),
    ],
)
def test_bad_input_is_named(volume, options, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_volume(volume, **options)
