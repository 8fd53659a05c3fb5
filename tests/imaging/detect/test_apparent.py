"""An object that the model of a blurred edge cannot fit keeps a flagged row with true errors."""

import numpy as np
import pytest

import napari_conicfit as cf
from napari_conicfit.core.edge_points import EdgePoints
from napari_conicfit.imaging import measured
from tests.imaging import scenes
from tests.imaging.checks import holds
from tests.imaging.profiles.objects import field, from_left

TRIALS = 40


@pytest.mark.parametrize(
    ("kind", "a", "b", "blur"),
    [("ellipse", 4.6, 2.4, 1), ("ellipse", 12, 9, 2), ("circle", 4, 4, 1.2)],
)
def test_the_errors_hold_the_shift_from_blur(monkeypatch, kind, a, b, blur):
    monkeypatch.setattr(
        "napari_conicfit.imaging.measured.measure_edges",
        lambda frame, seeds, *_: [EdgePoints.failure("No edge.") for _ in seeds],
    )
    rng, errors = np.random.default_rng(0), []
    for _ in range(TRIALS):
        center = 24 + rng.random(2)
        image = scenes.noisy(
            scenes.ellipse((48, 48), center, a, b, rng.uniform(0, 3), blur), 0.03, rng
        )
        (fit,) = cf.fit_image(image, kind, spacing=0.5)
        assert "apparent_outline" in fit.flags
        estimates = (fit.center, fit.semi_major, fit.semi_minor)
        errors.append(
            np.hstack(
                [(e.value - t / 2) / e.std for e, t in zip(estimates, (center, a, b), strict=True)]
            )
        )
    least = 0.954 - 3 * np.sqrt(0.954 * 0.046 / TRIALS)
    assert ((np.abs(errors) < 2).mean(axis=0) > least).all()
    # The shift is the greater part of the major axis's error, so that is not overstated.
    assert np.abs(errors)[:, 2].mean() > 0.5


def test_the_error_reaches_the_outline_that_its_fellows_have(monkeypatch):
    measure = measured.measure_edges
    monkeypatch.setattr(
        measured, "measure_edges", lambda *args: [EdgePoints.failure(""), *measure(*args)[1:]]
    )
    image, _, radii = field(["ball"] * 6)
    fits = from_left(cf.fit_image(image, "circle"))
    assert fits.doubtful.sum() == 1 and holds(fits.radius, radii)[fits.doubtful].all()


def test_two_outlines_that_were_measured_as_one_get_one_row():
    ring, none = scenes.ellipse_outline((0, 0), 20)[::20], np.empty((0, 0))
    rows = [
        EdgePoints(ring + (50, x), ring / 20, np.ones(len(ring)), none, none, columns={"object": i})
        for i, x in enumerate([50, 52, 75])
    ]
    kept = measured.in_reading_order(rows)
    assert [row.columns["object"] for row in kept] == [0, 1]
    assert [row.points[:, 1].mean() for row in kept] == pytest.approx([51, 75], abs=1.5)


@pytest.mark.parametrize("draw", [scenes.ellipse, scenes.ring])
def test_two_objects_that_mostly_overlap_keep_their_rows(draw):
    picture = sum(draw((140, 160), (70.2, x), 45) for x in (70.3, 85.3))
    fits = cf.fit_image(scenes.noisy(picture, 0.03, np.random.default_rng(0)))
    assert np.sort(fits.center.value[:, 1]) == pytest.approx([70.3, 85.3], abs=0.2)
