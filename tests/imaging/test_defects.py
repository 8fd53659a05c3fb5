"""Pixels that hold no measurement are left out and named; saturation and drawings are not."""

import numpy as np
import pytest
import tifffile
from fabio.edfimage import EdfImage

import napari_conicfit as cf
from napari_conicfit.imaging.frame import prepare
from tests.imaging import scenes

SHAPE, CENTER = (120, 140), (60.3, 70.6)


def picture(dtype=np.uint16, height=3000):
    disc = 1000 + height * scenes.ellipse(SHAPE, CENTER, 15)
    return scenes.noisy(disc, 40, np.random.default_rng(0)).clip(0, 65535).astype(dtype)


def specks():
    return np.random.default_rng(1).random(SHAPE) < 0.004


DEFECTS = {
    "bright columns": (np.uint16, np.s_[:, [5, 6, 77]], 65535, "3 stuck columns (5, 6, 77)"),
    "grey column": (np.uint16, np.s_[:, 80], 2500, "1 stuck column (80)"),
    "dead row": (np.uint16, np.s_[50], 0, "1 stuck row (50)"),
    "margin": (np.uint16, np.s_[:, :20], 0, "20 stuck columns"),
    "part of a column": (np.uint16, np.s_[40:, 75], 65535, "80 stuck or marked pixels"),
    "specks": (np.uint16, specks(), 65535, "stuck or marked pixels"),
    "module": (np.uint32, np.s_[20:55, 75:120], 2**32 - 1, "stuck or marked pixels"),
    "no data": (np.float32, scenes.ellipse(SHAPE, (30, 40), 25) > 0.5, -9999, "marked pixels"),
    "counter's marks": (np.int32, specks(), -2, "marked pixels"),
    "absurd": (np.float32, np.s_[[3, 60, 90], [9, 85, 12]], [3e38, -1e30, 1e15], "3 absurd values"),
}


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_is_named_and_measured_as_if_masked(name):
    dtype, where, value, words = DEFECTS[name]
    image, mask = picture(dtype), np.ones(SHAPE, bool)
    image[where], mask[where] = value, False
    before = image.copy()
    fits = cf.fit_image(image, "circle")
    assert any(words in note for note in fits.notes)
    assert fits.radius.value == pytest.approx(cf.fit_image(image, "circle", mask=mask).radius.value)
    assert abs(fits.radius.value - 15) < 4 * fits.radius.std
    assert (image == before).all()


SOUND = {
    "saturated": lambda: picture(height=200_000),
    "black ground": lambda: (picture(float) - 1100).clip(0),
    "drawing": lambda: 255 * (scenes.ellipse(SHAPE, CENTER, 15) > 0.5).astype(np.uint8),
    "stripes": lambda: np.repeat(np.arange(120) // 10 % 2 * 255, 140).reshape(SHAPE),
    "sharp disc on noise": lambda: np.where(picture() > 2500, 65535, picture(height=0)),
    "photons": lambda: np.random.default_rng(0).poisson(0.01, SHAPE),
    "huge numbers": lambda: 1e12 * np.exp(-(np.hypot(*(np.indices(SHAPE) - 60.0)) ** 2) / 50),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_pixels_are_kept(name):
    frame = prepare(SOUND[name]())
    assert np.isfinite(frame.pixels).all()
    assert not frame.notes


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32])
def test_rings_across_gaps_that_hold_the_greatest_value(dtype):
    radius = np.hypot(*(np.indices((200, 200)) - 98.4))
    counts = 10 + sum(60 * np.exp(-((radius - r) ** 2) / 4) for r in (30, 55, 80))
    image = np.random.default_rng(0).poisson(counts).astype(dtype)
    image[60:70] = image[:, 130:134] = image[::37, ::41] = np.iinfo(dtype).max
    rings = cf.fit_rings(image, "circle")
    assert rings.radius.value == pytest.approx([30, 55, 80], abs=0.1)
    assert "stuck rows" in rings.notes[0]


@pytest.mark.parametrize("suffix", ["edf", "tif"])
def test_a_files_own_dummy_value(tmp_path, suffix):
    image, path = picture(np.float32), tmp_path / f"frame.{suffix}"
    image[scenes.ellipse(SHAPE, (30, 30), 12) > 0.5] = 2000.1
    if suffix == "edf":
        EdfImage(image, {"Dummy": "2000.1"}).write(str(path))
    else:
        tifffile.imwrite(path, image, extratags=[(42113, "s", 0, "2000.1")])
    assert len(cf.fit_image(image)) == 2
    for fits in (cf.fit_image(path), cf.fit_stack([path])):
        assert fits.center.value == pytest.approx(np.array([CENTER]), abs=0.05)
        assert "no data (2000.1)" in " ".join(fits.notes)
