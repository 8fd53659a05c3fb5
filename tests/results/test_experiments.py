"""Intensities, batches, conditions, and what is exported of them."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from roifile import roiread

import napari_conicfit as cf
from napari_conicfit.cli import main
from tests.experiments import PLACES, two_conditions, vesicles
from tests.results.test_finishing import outlines, with_columns


@pytest.mark.parametrize("places", [PLACES, [(32, 40), (32, 77), (32, 175)]], ids=["apart", "near"])
def test_intensities_have_true_errors(places):
    rng, tables = np.random.default_rng(0), []
    for _ in range(30):
        image = vesicles(rng, places=places)
        tables.append(cf.fit_image(image, channel=0).with_intensities(image).to_table())
    table = pd.concat(tables)
    for name, true in (("inside_1", 50), ("outside_1", 20), ("rim_excess_1", 150)):
        z = (table[name] - true) / table[f"{name}_err"]
        assert z.notna().sum() >= 85
        assert np.sqrt(np.mean(z**2)) == pytest.approx(1, abs=3.5 / np.sqrt(2 * len(z)))


def test_channels_in_any_layout_and_frame_by_frame(tmp_path):
    movie = np.array([vesicles(np.random.default_rng(0), excess=e) for e in (50, 200)])
    fits = cf.fit_stack(movie[:, 0], kind="circle", follow=True)
    measured = fits.with_intensities(movie)
    assert measured.rim_excess_1 == pytest.approx(np.repeat([50, 200], 3), abs=12)
    for image, axis in (
        (np.moveaxis(movie, 1, -1), None),
        (movie.swapaxes(0, 1), 0),
        ([movie[:, 0], movie[:, 1]], None),
    ):
        assert fits.with_intensities(image, axis).to_table().equals(measured.to_table())
    scaled = measured.calibrated(0.1, "µm")
    assert scaled.rim_excess_1 == pytest.approx(measured.rim_excess_1 / 10)
    assert scaled.summary().loc["inside_1", "count"] == 3
    scaled.save(tmp_path / "a.json")
    assert cf.load(tmp_path / "a.json").to_table().equals(scaled.to_table())
    for wrong, cause in (
        (movie[0, 0], "not theirs"),
        (movie[:1], "no frame"),
        (movie[..., :5, :9], "outside"),
    ):
        with pytest.raises(cf.FitError, match=cause):
            fits.with_intensities(wrong)


def test_images_are_the_replicates():
    rng, z = np.random.default_rng(0), []
    for _ in range(60):
        images = [
            cf.fit_conics(outlines(rng.normal(m, 1, 12)), "circle") for m in rng.normal(20, 2, 8)
        ]
        row = cf.combine({"a": images}).summary(by="condition").loc["a", "radius"]
        z.append((row["mean"] - 20) / row["mean_err"])
    assert (row["count"], row["images"]) == (96, 8)
    assert np.std(z) == pytest.approx(np.sqrt(7 / 5), abs=0.4)  # Student's t, with 7 degrees.


def test_a_track_is_one_object_and_the_distribution_is_described():
    radii = np.array([10.0, 12, 15, 20, 30])
    fits = cf.fit_conics(outlines(np.tile(radii, 10)), "circle")
    fits = with_columns(fits, frame=np.repeat(range(10), 5).tolist(), track=[0, 1, 2, 3, 4] * 10)
    row, d = fits.summary().loc["equivalent_diameter"], 2 * radii
    expected = [5, d.std(ddof=1) / 5**0.5, *np.percentile(d, [10, 90]), d.std(ddof=1) / d.mean()]
    assert row[["count", "mean_err", "p10", "p90", "cv"]].tolist() == pytest.approx(expected, 0.01)
    assert row["sauter"] == pytest.approx((d**3).sum() / (d**2).sum(), 0.01)
    assert fits.summary(by="track").loc[(4, "radius"), "count"] == 10
    assert cf.combine([fits, fits]).summary().loc["radius", "count"] == 10


def test_combining_converts_units_or_says_why_not():
    one, other = (
        cf.fit_conics(outlines([10, 20]), "circle", spacing=s, unit=u)
        for s, u in ((1, "µm"), (1e3, "nm"))
    )
    both = cf.combine({"_a": one, "$b$": {"b.tif": other}})
    assert both.radius.value == pytest.approx([10, 20, 10, 20], abs=0.2)
    ax = both.plot_histogram("radius", Figure().add_subplot(), by="condition", bins=[5, 15, 25])
    assert [text.get_text()[:4] for text in ax.get_legend().get_texts()] == [" _a:", " $b$"]
    with pytest.raises(cf.FitError, match="bins"):
        both.plot_histogram("radius", bins="many")
    with pytest.raises(cf.FitError, match="some in px"):
        cf.combine([one, cf.fit_conics(outlines([10]), "circle")])


def test_a_number_outlasts_filters_in_every_export(tmp_path):
    fits = cf.fit_conics(outlines([30, 20, 10]), "circle").numbered()[1:]
    fits = fits.add(cf.fit_conics(outlines([5]), "circle").numbered())
    assert fits.to_table(columns="brief")["number"].tolist() == [2, 3, 4]
    assert set(np.unique(fits.to_labels((100, 120)))) == {0, 2, 3, 4}
    fits.save(tmp_path / "a.zip")
    assert [roi.name for roi in roiread(tmp_path / "a.zip")] == ["0002", "0003", "0004"]


def test_contact_angles_are_columns_and_in_the_figure(tmp_path):
    t = np.linspace(-1, 1, 30)
    cap = (
        (70, 60)
        + 40 * np.c_[-np.cos(t), np.sin(t)]
        + np.random.default_rng(0).normal(0, 0.02, (30, 2))
    )
    fits = cf.fit_conics([cap], "circle").with_baseline((50, 120), (50, 0)).calibrated(2, "mm")
    assert [fits[0].contact_angle_left_deg, fits[0].baseline_y0] == pytest.approx([60, 100], 0.01)
    fits.save_figure(tmp_path / "a.svg", np.zeros((100, 120)))
    assert (tmp_path / "a.svg").read_text(encoding="utf-8").count("°</text>") == 2


@pytest.mark.parametrize(("contrast", "radius"), [(1, 15), (0.1, 15), (0, 16.5)])
def test_a_drawn_circle_snaps_or_says_that_it_did_not(contrast, radius):
    disc = np.tanh(15 - np.hypot(*(np.indices((80, 80)) - 40))) / 2
    image = contrast * disc + np.random.default_rng(0).normal(0, 0.1, disc.shape)
    (fit,) = cf.fit_image(image, "circle", drawn=(41.5, 39, 16.5))
    assert abs(fit.radius.value - radius) < 3.5 * fit.radius.std
    assert ("drawn_outline" in fit.flags) == (contrast == 0)


def test_the_command_takes_settings_and_conditions(tmp_path):
    folder = two_conditions(tmp_path / "data")
    (folder / "treated" / "c.tif").write_bytes(b"II*\0")
    options = {"kind": "circle", "channel": 0, "intensities": True}
    document = {"format": "napari-conicfit settings", "version": 1, "options": options}
    (settings := tmp_path / "settings.json").write_text(json.dumps(document))
    flags = "--settings", settings, "--conditions", "--brief", "-o", tmp_path / "a.xlsx"
    assert main(["image", str(folder), *map(str, flags)]) == 1
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames == ["fits", "summary", "settings"]
    rows, summary = (pd.read_excel(tmp_path / "a.xlsx", name) for name in ("fits", "summary"))
    assert (len(rows), rows["flags"].str.startswith("failed").sum()) == (13, 1)
    means = summary.set_index(["measure", "condition"])["mean"]
    assert means["radius"].tolist() == pytest.approx([3.2, 4], abs=0.15)
    assert means["rim_excess_1"].tolist() == pytest.approx([20, 50], rel=0.05)
