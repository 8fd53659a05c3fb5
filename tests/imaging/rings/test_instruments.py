"""Patterns as instruments give them, and what their users read off them."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import napari_conicfit as cf
from tests.imaging.checks import assert_share, assert_standard_normal, holds, scores
from tests.imaging.rings import patterns

ANGLES = np.array([8, 14, 19, 26, 33, 38])  # 2θ, in degrees.
D_SPACINGS = 1 / (2 * np.sin(np.radians(ANGLES) / 2))  # For a wavelength of 1.


def counted(draw, count, **options):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        pattern = draw(rng)
        yield pattern, cf.fit_rings(pattern.noisy(None, rng), **options)


def test_a_broad_halo_on_a_steep_background():
    found = list(counted(patterns.broad_halo, 20, kind="circle"))
    assert_standard_normal([scores(rings.beam_center, p.center) for p, rings in found])
    radii = [rings.radii for _, rings in found]
    assert_share([holds(radius, 55) for radius in radii])
    assert max(radius.std.max() for radius in radii) < 1


def test_spotty_rings_have_errors_that_count_the_spots():
    found = list(counted(patterns.spotty, 15, kind="circle"))
    assert_standard_normal([scores(rings.radii, [40, 64, 77, 105]) for _, rings in found])
    assert_standard_normal([scores(rings.beam_center, p.center) for p, rings in found])


def test_a_beam_stop_is_no_ring():
    for pattern, rings in counted(patterns.stopped_beam, 4):
        assert rings.radii.value == pytest.approx([45, 80, 110], abs=0.1)
        assert rings.beam_center.value == pytest.approx(pattern.center, abs=0.05)


def test_phase_steps_share_a_center():
    center = (130.4, 125.7)
    for seed, fraction in enumerate(np.arange(0.15, 1, 0.2)):
        rng = np.random.default_rng(seed)
        pattern = patterns.interferogram(rng, fraction=fraction, center=center)
        rings = cf.fit_rings(pattern.noisy(0.03, rng))
        assert rings.beam_center.value == pytest.approx(center, abs=0.2)
        whole = pattern.radii(3)[pattern.radii(3) < 105]
        assert np.abs(rings.radii.value[:, None] - whole).min(axis=0).max() < 1


def test_distortion_is_named_and_fitted():
    slopes = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        pattern = patterns.eyepiece(rng)
        rings = cf.fit_rings(pattern.noisy(0.05, rng), "circle")
        assert "distortion=True" in rings.order_fit().flags["not_linear"]
        line = rings.order_fit(distortion=True)
        assert line.slope.std < 0.02 * (rings.order_fit().slope.value - pattern.slope)
        slopes.append(holds(line.slope, pattern.slope))
    assert_share(slopes)


def test_every_pattern_of_a_frame():
    centers = np.array([[70.3, 65.8], [80.6, 210.2], [205.1, 140.7]])
    image = patterns.holograms(centers, 280) + np.random.default_rng(0).normal(0, 0.02, (280, 280))
    rings = cf.fit_rings(image, patterns="all")
    found = sorted(tuple(each.beam_center.value) for each in rings.by_pattern())
    assert np.array(found) == pytest.approx(centers, abs=0.1)
    for question in (lambda: rings.beam_center, lambda: rings.radii, rings.order_fit):
        with pytest.raises(cf.FitError, match="Filter to one"):
            question()
    assert len(rings[rings.pattern == 1].radii.value) > 2


def test_a_calibrant_gives_distance_tilt_and_spacings():
    distances, tilts = [], []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        pattern = patterns.powder(rng, 256, tilt=12.0, angles=ANGLES, width=0.6)
        rings = cf.fit_rings(pattern.noisy(0.1, rng), concentric=False)
        detector = rings.detector(1.0, D_SPACINGS)
        assert np.abs(scores(detector.d_spacings, D_SPACINGS)).max() < 4
        assert (detector.d_spacings.std < 0.005 * D_SPACINGS).all()
        distances.append(scores(detector.distance, 128))
        tilts.append(scores(detector.tilt, np.radians(12)))
    assert_standard_normal(distances)
    assert_standard_normal(tilts)


@pytest.mark.parametrize(("tilt", "flagged"), [(0.05, False), (5.0, True)])
def test_a_tilt_is_flagged_only_if_it_matters(tilt, flagged):
    rng = np.random.default_rng(0)
    pattern = patterns.powder(rng, 256, tilt=tilt, angles=ANGLES, width=0.6)
    rings = cf.fit_rings(pattern.noisy(0.1, rng))
    assert ("not_concentric" in rings[0].flags) == flagged


def test_the_radial_profile_has_true_errors():
    rng = np.random.default_rng(0)
    r = np.hypot(*patterns.offsets(200, (100.3, 98.6)))

    def light(r):
        return 1 + 0.5 * np.cos(r / 4)

    profile = cf.fit_rings(light(r) + rng.normal(0, 0.3, r.shape), "circle").radial_profile()
    profile = profile[profile.n_pixels > 100]
    z = (profile.intensity - light(profile.radius)) / profile.intensity_err
    assert_standard_normal([z.to_numpy()])


def test_clipped_rings_are_flagged():
    rng = np.random.default_rng(0)
    image = patterns.etalon(rng, 256).noisy(0.02, rng)
    assert "clipped" not in cf.fit_rings(image)[0].flags
    assert "clipped" in cf.fit_rings(image.clip(None, 0.6))[0].flags


def ceria(tilt=4.0, drift=0.0):
    """At 0.5 Å and 300 px from the sample. A lens may make the rings' centres `drift`."""
    y, x = patterns.offsets(400, (180.3, 210.6))
    u, v = 0.6 * y + 0.8 * x, 0.8 * y - 0.6 * x
    u, lean = u - drift * (u * u + v * v), np.radians(tilt)
    angles = np.arctan2(np.hypot(u * np.cos(lean), v), 300 + u * np.sin(lean))
    lines = 2 * np.arcsin(0.5 * np.sqrt([3, 4, 8, 11, 12, 16, 19, 20, 24]) / (2 * 5.411651))
    clean = sum(np.exp(-((angles - line) ** 2) / (2 * 0.003**2)) for line in lines)
    return clean + np.random.default_rng(0).normal(0, 0.05, clean.shape), angles


def test_a_named_calibrant_gives_a_poni_file_and_a_profile_against_d(tmp_path):
    image, angles = ceria()
    rings = cf.fit_rings(image, concentric=False, spacing=0.2, unit="mm")
    found = rings.detector(0.5, "ceria")
    assert not found.flags and found.distance.value == pytest.approx(60, abs=0.01)
    profile = found.radial_profile()
    peak = profile[profile["d"] > 2.9].sort_values("intensity").iloc[-1]
    assert (peak["d"], peak["q"]) == pytest.approx((3.1244, 2.011), rel=0.01)
    assert found.plot_radial_profile(Figure().add_subplot(), "q").get_xlabel() == "q"

    found.save(tmp_path / "setup.poni")
    poni = dict(
        line.split(": ", 1) for line in (tmp_path / "setup.poni").read_text().splitlines()[1:]
    )
    assert json.loads(poni["Detector_config"]) == pytest.approx({"pixel1": 2e-4, "pixel2": 2e-4})
    length, first, second, one, two = (
        float(poni[key]) for key in ("Distance", "Poni1", "Poni2", "Rot1", "Rot2")
    )
    y, x = (np.indices(image.shape) + 0.5) * 2e-4 - np.reshape([first, second], (2, 1, 1))
    along = y * np.sin(two) + np.cos(two) * (length * np.cos(one) - x * np.sin(one))
    assert np.allclose(along / np.sqrt(y * y + x * x + length**2), np.cos(angles), atol=1e-4)

    for act, message in (
        (lambda: cf.fit_rings(image).detector(0.5, "CeO2").save(tmp_path / "a.poni"), "pixel size"),
        (lambda: rings.detector().save(tmp_path / "a.poni"), "calibrant"),
        (lambda: rings.detector(0.5, "salt"), "LaB6"),
    ):
        with pytest.raises(cf.FitError, match=message):
            act()
    assert "about 0.50" in rings.detector(0.525, "CeO2").flags["poor_match"]


def test_centres_that_drift_with_no_stretch_are_no_tilt():
    found = cf.fit_rings(ceria(tilt=0, drift=1e-3)[0], concentric=False).detector(0.5, "CeO2")
    assert "no_true_tilt" in found.flags and found.tilt.value < np.radians(12)
