"""Each profile is told from the others, and gives the object's size with a true error."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import napari_conicfit as cf
from napari_conicfit import samples
from tests.imaging import scenes
from tests.imaging.checks import assert_share, assert_standard_normal, holds, scores
from tests.imaging.profiles import trials
from tests.imaging.profiles.objects import Thing

PROFILES = ("step", "ball", "shell", "band", "halo", "relief", "spot")
SMALL = {"radii": (10, 24)}


def thing(drawing, radius=20.0, noise=0.03, **fields):
    one = Thing(drawing, radius, radius, 1.2, noise, **fields)
    return replace(one, center=(one.side / 2 + 0.3, one.side / 2 - 0.4))


def fit_one(image, **options):
    (fit,) = cf.fit_image(image, "circle", **options)
    return fit


@pytest.mark.parametrize("name", PROFILES)
def test_the_size_is_unbiased_and_its_interval_holds(name):
    found = trials.single_objects(name, 60, seed=5, **SMALL)
    assert len(found.errors) >= 57
    bias, error = found.bias
    assert abs(bias) < 0.05 + 2 * error
    assert_share(found.covered[:, 0])
    assert np.median(np.abs(found.errors / found.stds)) > 0.67 / 2  # Not by being wide.
    assert_share(found.profiles == name, 0.9)


@pytest.mark.parametrize(
    "name", ["absorbing ball", "limb-darkened disc", "cone", "ball with a core"]
)
def test_a_profile_that_has_no_model_is_covered_or_flagged(name):
    assert_share((found := trials.single_objects(name, 30, **SMALL)).covered[:, 0] | found.flagged)


@pytest.mark.parametrize(
    "name", ["thick shell", "bowl", "skirted step", "shadowed disc", "stained rim"]
)
def test_a_wall_or_a_layer_that_shows_does_not_bias_the_size(name):
    found = trials.single_objects(name, 12, radii=(22, 34), noises=(0.02, 0.05))
    assert np.median(np.abs(found.errors)) < 0.05


def test_a_lone_object_whose_flank_fits_no_profile_is_mostly_marked():
    found = trials.single_objects("coated ball", 12, radii=(22, 34), noises=(0.02, 0.05))
    assert found.flagged.mean() > 0.5


def test_small_objects_get_the_profile_of_their_population():
    found = trials.crowds("ball", 2)
    assert len(found.errors) == 60
    assert_share(found.profiles == "ball")
    assert abs(found.bias[0]) < 0.1


@pytest.mark.parametrize("name", ["ball", "shell"])
def test_the_wrong_profile_is_flagged(name):
    image = thing(name).image(np.random.default_rng(0))
    assert not fit_one(image).flags
    assert "profile_misfit" in fit_one(image, profile="step").flags


def test_rough_points_and_labels_give_the_middle_of_a_line():
    ring = thing("band", width=3.0)
    image = ring.image(np.random.default_rng(0))
    outline = scenes.ellipse_outline(ring.center, 21.5)
    labels = np.hypot(*(np.indices(image.shape).T - ring.center).T) < 21.5
    for hint in ({"near": outline[::60]}, {"labels": labels}):
        fit = fit_one(image, **hint)
        assert fit.profile == "band"
        assert fit.radius.value == pytest.approx(20, abs=0.05)
        assert abs(fit.width.value - 3) < 3.5 * fit.width.std


def test_profile_err_is_part_of_the_size_error_and_not_of_the_centers():
    image = thing("ball").image(np.random.default_rng(0))
    (edges,) = cf.find_edges(image, "circle")
    fit, bare = (
        cf.fit_conic(each, "circle")
        for each in (edges, replace(edges, systematic=0 * edges.systematic))
    )
    part = fit.to_table().profile_err[0]
    assert part > 0
    assert fit.radius.std**2 == pytest.approx(bare.radius.std**2 + part**2, rel=0.02)
    assert fit.center.std == pytest.approx(bare.center.std, rel=0.01)


def test_gamma_is_noticed_and_undone():
    light = 0.05 + 0.8 * thing("step", noise=0.003).image(np.random.default_rng(0))
    encoded = np.round(255 * light ** (1 / 2.2)).astype(np.uint8)
    as_it_is = cf.fit_image(encoded, "circle")
    assert "gamma" in " ".join(as_it_is.notes)
    assert "ambiguous_profile" in as_it_is[0].flags
    assert holds(as_it_is.radius, 20).all()
    assert fit_one(encoded, gamma=2.2).radius.value == pytest.approx(20, abs=0.02)


def test_a_beam_gives_its_widths_and_angle():
    beam = Thing("spot", 30.0, 18.0, 0.0, 0.02, (60.2, 61.7), angle=0.6)
    (fit,) = cf.fit_image(beam.image(np.random.default_rng(0)))
    assert fit.profile == "spot"
    for estimate, truth in ((fit.semi_major, 30), (fit.semi_minor, 18), (fit.angle, 0.6)):
        assert abs(estimate.value - truth) < 3.5 * estimate.std < 0.02 * truth


def test_an_outline_drawn_one_pixel_wide():
    image = np.zeros((110, 130), np.uint8)
    image[*np.rint(scenes.ellipse_outline((54.3, 66.8), 45, 28, 1.2)).astype(int).T] = 255
    (fit,) = cf.fit_image(image)
    assert [fit.semi_major.value, fit.semi_minor.value] == pytest.approx([45, 28], abs=0.1)


def test_roughness_tells_polygons_from_a_disc():
    def roughness(sides):
        def inside(y, x):
            z = (y - 40.2) + 1j * (x - 39.6)
            within = np.angle(z) % (2 * np.pi / sides) - np.pi / sides
            return np.abs(z) * np.cos(within) < 25

        image = scenes.noisy(scenes.region((80, 80), inside), 0.02, np.random.default_rng(sides))
        return cf.fit_image(image, near=(40, 40)).to_table().roughness[0]

    assert roughness(6) > roughness(9) > 0.3 > 0.03 > roughness(1000)


def test_like_vesicles_are_measured_alike_and_the_plot_shows_the_model():
    fits = cf.fit_image(samples.image("vesicles"))
    assert len(set(fits.profile)) == 1
    ax = fits[0].plot_profile(Figure().subplots())
    section = fits[0].edges.section
    assert any(np.array_equal(line.get_ydata(), section.model) for line in ax.lines)
    assert np.median(np.abs(section.brightness - section.model) / section.error) < 1.5


def test_an_object_keeps_its_profile_through_a_stack():
    ball, rng = thing("ball", radius=9.0, noise=0.1), np.random.default_rng(0)
    fits = cf.fit_stack(np.array([ball.image(rng) for _ in range(8)]), kind="circle", follow=True)
    assert set(fits.profile) == {"ball"}
    assert holds(fits.radius, 9).sum() >= 6


@pytest.mark.parametrize("name", ["ball", "shell", "spot"])
def test_a_solid_profile_on_an_open_curve_is_refused_by_name(name):
    image = samples.image("parabolic_edge")
    with pytest.raises(cf.FitError, match="needs an ellipse"):
        cf.fit_image(image, "parabola", profile=name)
    assert name not in [fit.profile for fit in cf.fit_image(image, "any", profile=name)]


def test_an_off_centre_edge_nearby_does_not_pull_the_centre():
    held = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        disc = thing("step", radius=24.0)
        aside = 2.5 * np.array([np.cos(seed), np.sin(seed)])
        inner = replace(disc, a=15.0, b=15.0, center=tuple(disc.center + aside))
        image = disc.image(rng) + 0.6 * inner.picture(disc.side)
        fit = trials.nearest(cf.fit_image(image, "circle"), disc)
        held.append(abs(fit.center.value[0] - disc.center[0]) < 1.96 * fit.center.std[0])
    assert_share(np.array(held))


def test_an_elongated_wall_is_not_taken_for_uneven_blur():
    shell = Thing("thick shell", 45.0, 30.0, 2.0, 0.01, (80.3, 79.6), angle=0.6)
    fit = trials.nearest(cf.fit_image(shell.image(np.random.default_rng(0))), shell)
    assert [fit.semi_major.value, fit.semi_minor.value] == pytest.approx([45, 30], abs=0.02)


@pytest.mark.parametrize(("outlines", "radius"), [("inner", 12), ("outer", 16)])
def test_the_side_of_a_band_has_its_own_true_error(outlines, radius):
    band, rng = thing("band", radius=14.0, width=4.0), np.random.default_rng(0)
    picture = band.picture()
    fits = [fit_one(scenes.noisy(picture, 0.05, rng), outlines=outlines) for _ in range(30)]
    assert {fit.profile for fit in fits} == {"band"}
    assert_standard_normal([scores(fit.radius, radius) for fit in fits])
