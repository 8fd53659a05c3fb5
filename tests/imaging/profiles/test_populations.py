"""Like objects share one profile, and only the row that differs from them is marked."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import napari_conicfit as cf
from napari_conicfit.imaging.measure import flags
from tests.imaging.checks import assert_share, holds
from tests.imaging.detect import cluttered
from tests.imaging.profiles.objects import SIDE, field, from_left


@pytest.fixture(scope="module")
def two_sorts():
    drawings = ["ball", "band"] * 5
    image, centers, radii = field(drawings)
    return drawings, image, centers, radii, from_left(cf.fit_image(image, "circle"))


def test_each_sort_of_object_is_a_population(two_sorts):
    drawings, _, _, radii, fits = two_sorts
    assert list(fits.profile) == drawings
    assert fits.population.tolist() in ([0, 1] * 5, [1, 0] * 5)
    assert fits.radius.value == pytest.approx(radii, abs=0.1)
    assert not fits.doubtful.any()
    for _, rows in fits.to_table().groupby("population"):
        assert rows.profile_err.to_numpy() == pytest.approx(rows.profile_err.iloc[0], rel=0.02)


def test_the_plot_shows_each_populations_model_on_its_mean(two_sorts):
    ax = two_sorts[-1].plot_profile(Figure().subplots())
    models = [line for line in ax.lines if "n = 5" in line.get_label()]
    assert sorted(line.get_label()[3:7] for line in models) == ["ball", "band"]
    for model, dots in zip(models, ax.containers, strict=True):
        assert dots[0].get_ydata() == pytest.approx(model.get_ydata(), abs=0.04)
        if "band" in model.get_label():
            assert abs(model.get_xdata()[model.get_ydata().argmax()]) < 0.7


def test_fits_of_points_have_no_profile_to_plot_or_to_hand_on(two_sorts):
    fits = cf.fit_conics([two_sorts[-1][0].points], "circle")
    with pytest.raises(cf.FitError, match="no brightness profile"):
        fits.plot_profile(Figure().subplots())
    with pytest.raises(cf.FitError, match="no profile"):
        cf.fit_image(two_sorts[1], profile=fits)


def test_a_faint_member_takes_the_profile_of_the_clear_ones():
    image, centers, radii = field(["ball"] * 6, strengths=[1] * 5 + [0.12])
    fits = from_left(cf.fit_image(image, "circle", near=centers.tolist()[-1]))
    assert list(fits.profile) == ["ball"]
    assert holds(fits.radius, radii[-1]).all()


@pytest.mark.parametrize("seed", [2, 6])
def test_spheres_inside_a_raft_are_not_measured_at_the_gaps_between_them(seed):
    fits = cf.fit_image(cluttered.raft(np.random.default_rng(seed))[0], "circle")
    assert len(fits) > 40 and len(set(fits.profile) - {""}) == 1


def test_a_saved_result_hands_its_populations_on(two_sorts, tmp_path):
    fits = two_sorts[-1]
    fits.save(tmp_path / "fits.json")
    image, _, radii = field(["ball"], radii=(7, 8), noise=0.12, seed=1)
    first, again = (
        cf.fit_image(image, "circle", profile=each)
        for each in (fits, cf.load(tmp_path / "fits.json"))
    )
    assert (first[0].profile, first[0].population) == ("ball", fits.population[0])
    assert first.to_table().profile_err[0] == pytest.approx(fits.to_table().profile_err[0], 0.05)
    assert holds(first.radius, radii[0]).all()
    assert again.radius.value == pytest.approx(first.radius.value, abs=1e-9)


def test_a_damaged_population_is_refused(two_sorts):
    record = two_sorts[-1]._records[0]
    damaged = {**record.options["population"], "sum": "teapot"}
    fit = cf.ConicFit(replace(record, options={**record.options, "population": damaged}))
    with pytest.raises(cf.FitError, match="damaged"):
        cf.fit_image(two_sorts[1], profile=cf.ConicFits([fit]))


def test_later_frames_join_the_populations_of_the_first():
    frames = [field(["ball"] * 3, (7, 9), noise, 2)[0] for noise in (0.01, 0.12, 0.12)]
    table = cf.fit_stack(np.array(frames), kind="circle").to_table()
    assert (len(table), set(table.profile), set(table.population)) == (9, {"ball"}, {0})
    assert table.profile_err.to_numpy() == pytest.approx(table.profile_err[0], rel=0.05)


def test_rows_that_are_added_keep_unlike_populations_apart():
    balls, rings = (cf.fit_image(field([name] * 2)[0], "circle") for name in ("ball", "band"))
    assert balls.add(rings).add(balls).population.tolist() == [0, 0, 1, 1, 0, 0]
    assert balls.replace(0, rings[0]).population.tolist() == [1, 0]


def test_what_all_the_objects_lack_is_a_note_and_a_lone_one_is_marked():
    image = field(["step"] * 8)[0].clip(None, 0.7)
    fits = cf.fit_image(image, "circle")
    assert len(fits) == 8
    assert not fits.doubtful.any()
    assert "saturated" in " ".join(fits.notes)
    assert "clipped" in cf.fit_image(image[:, :SIDE], "circle")[0].flags


def test_the_errors_of_saturated_objects_hold():
    image, _, radii = field(["step"] * 20, seed=3)
    assert_share(holds(from_left(cf.fit_image(image.clip(None, 0.7), "circle")).radius, radii))


def test_a_vague_size_is_a_note_if_it_is_usual_and_a_mark_if_the_object_is_alone(monkeypatch):
    monkeypatch.setattr(flags, "_MOST_ERROR", 1e-4)
    image = field(["step"] * 8)[0]
    fits = cf.fit_image(image, "circle")
    assert not fits.doubtful.any() and "to be sized" in " ".join(fits.notes)
    assert "poorly_determined" in cf.fit_image(image[:, :SIDE], "circle")[0].flags


def test_objects_that_are_all_lit_from_one_side_get_a_note():
    even = gaussian_filter(-field(["step"] * 8, radii=(6, 8), noise=0)[0], 2)
    noise = np.random.default_rng(0).normal(0, 0.02, even.shape)
    for shear in (0, 4, 8):
        notes = cf.fit_image(even + shear * gaussian_filter(even, 3, order=(1, 0)) + noise).notes
        assert ("brighter on one side" in " ".join(notes)) == bool(shear)
