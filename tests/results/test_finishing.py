"""Correcting, rescaling and summarising a result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_conicfit as cf
from napari_conicfit.results.summary import summarise


def outlines(radii, noise=0.1, ratio=1.0, count=24, seed=0):
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)
    ring = np.column_stack([np.cos(t + 1 - ratio), ratio * np.sin(t)])
    scatter = np.random.default_rng(seed).normal(size=(len(radii), count, 2))
    return 50 + np.multiply.outer(radii, ring) + np.reshape(noise, (-1, 1, 1)) * scatter


def with_columns(fits, **columns):
    rows = pd.DataFrame(columns, range(len(fits))).to_dict("records")
    return cf.ConicFits(replace(f._record, columns=r) for f, r in zip(fits, rows, strict=True))


def three(**options):
    return cf.fit_conics(outlines([10, 20, 30]), "ellipse", **options)


def test_edits_are_marked_saved_and_leave_the_original_alone(tmp_path):
    fits, other = three(), cf.fit_conic(outlines([40])[0], "ellipse")
    edited = fits.add(other).replace(1, other).replace(-1, fits[0]).drop(0)
    assert edited.edited.tolist() == ["changed", "", "added"]
    assert np.array_equal(edited.coefficients[1:], fits.coefficients[[2, 0]])
    assert np.allclose(edited.coefficients[0], other.coefficients)
    assert (len(fits), "edited" in fits.to_table(), fits.edited.any()) == (3, False, False)
    edited.save(tmp_path / "a.json")
    assert cf.load(tmp_path / "a.json").to_table()["edited"].tolist() == ["changed", "", "added"]
    assert len(fits.drop([])) == len(cf.ConicFits().add(fits)) == 3


def test_rows_keep_their_identity_and_added_ones_get_their_own():
    fits = with_columns(three(), frame=[0, 1, 1], time=[0, 0.5, 0.5], track=[0, 0, 1], width=2.0)
    new = with_columns(three()[:1], track=0)
    changed = fits.replace(2, new[0])[2]
    assert (changed.frame, changed.track, changed.width) == (1, 1, None)
    added = fits.add(new, frame=np.int64(1))[3]
    assert (added.frame, added.time, added.track) == (1, 0.5, 2)
    with pytest.raises(cf.FitError, match="frame="):
        fits.add(new)
    labelled = with_columns(three()[1:], label=[3, 1]).add(new)
    assert np.unique(labelled.to_labels((99, 99))).tolist() == [0, 1, 3, 4]
    assert np.unique(fits.to_labels((2, 99, 99))[1]).tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda fits: fits.add(three(unit="µm")), "µm"),
        (lambda fits: fits.add([1]), "result of a fit"),
        (lambda fits: fits.replace(3, fits[0]), "no row 3"),
        (lambda fits: fits.replace(0, fits), "one fit"),
        (lambda fits: fits.drop([0.5]), "no row"),
        (lambda fits: fits.calibrated(-1, "µm"), "spacing"),
        (lambda fits: fits.calibrated(1, "µm", 2), "relative_err"),
        (lambda fits: cf.fit_conics(fits.points, "circle").calibrated((1, 2), "m"), "Fit again"),
        (lambda fits: cf.ConicFits([*fits, *three(unit="m")]).summary(), "differ in unit"),
    ],
)
def test_bad_edits_name_their_cause(action, cause):
    with pytest.raises(cf.FitError, match=cause):
        action(three())


@pytest.mark.parametrize(
    ("kind", "spacing", "tolerance"),
    [("circle", 0.25, 1e-7), ("ellipse", 0.25, 1e-7), ("ellipse", (0.25, 0.3), 0.03)],
)
def test_calibrated_is_the_fit_made_with_that_spacing(kind, spacing, tolerance):
    sets = [*outlines([10, 20], ratio=0.7), np.zeros((9, 2))]
    turned = [[0, -3, 5], [3, 0, 7], [0, 0, 1]]
    direct = cf.fit_conics(sets, kind, spacing=spacing, unit="µm")
    for first in ({}, {"transform": turned, "unit": "nm"}):
        fits = cf.fit_conics(sets, kind, **first).calibrated(spacing, "µm")
        errors = np.ndim(spacing) * 0.2  # Stretched pixels have other noise than a refit assumes.
        pd.testing.assert_frame_equal(fits.to_table(), direct.to_table(), rtol=tolerance + errors)
        assert fits[:2].center.value == pytest.approx(direct[:2].center.value, abs=tolerance)
        assert fits[0].coefficients == pytest.approx(direct[0].coefficients, rel=tolerance)


def test_the_scales_error_stays_apart_and_lengths_follow(tmp_path):
    plain = with_columns(three(), width=2.0, width_err=0.2, profile_err=0.01, object=[0, 1, 2])
    fits = plain.calibrated(0.5, "µm", relative_err=0.02)
    assert (fits.scale_err, plain.scale_err, fits.calibrated(1, "px").scale_err) == (0.02, 0, 0)
    assert (fits.width.value[1], fits[1].profile_err, fits[1].object) == (1, 0.005, 1)
    assert fits.semi_major.std == pytest.approx(plain.semi_major.std / 2)
    fits.add(three(spacing=0.5, unit="µm")).save(tmp_path / "a.json")
    assert cf.load(tmp_path / "a.json").to_table()["scale_err"].tolist() == [0.02] * 6


def test_inside_is_in_pixels_whatever_the_calibration():
    fits = cf.fit_conics([*outlines([10, 45, 55], ratio=0.5), []], "ellipse", spacing=(2, 3))
    assert fits.inside((100, 80)).tolist() == [True, True, False, False]
    assert fits.inside((100, 65)).tolist() == [True, False, False, False]
    assert fits.doubtful.tolist() == [False, False, False, True]


def test_the_summary_takes_the_measurement_error_out_of_the_spread():
    radii = np.random.default_rng(1).normal(20, 0.2, 400)
    fits = cf.fit_conics([*outlines(radii, noise=1.0), []], "circle").calibrated(1, "m", 0.01)
    summary = fits.summary()
    row = summary.loc["radius"]
    assert np.nanstd(fits.radius.value) > 0.25
    assert row["count"] == 400
    assert abs(row["spread"] - 0.2) < 3 * row["spread_err"] < 0.06
    assert row["mean"] == pytest.approx(np.nanmean(fits.radius.value))
    assert summary.loc["area", "mean_scale_err"] == pytest.approx(0.02 * np.pi * 400, rel=0.01)
    assert summary.loc["axis_ratio", "spread"] == 0
    assert np.isnan(fits[:1].summary().loc["radius", "spread"])
    assert fits[:0].summary().loc["radius", "count"] == 0


@pytest.mark.parametrize(("spread", "common"), [(0, 0), (0.15, 0.2), (1, 0.1)])
def test_the_summarys_errors_hold_the_truth(spread, common):
    trials, count, dof, rng = 500, 60, 20, np.random.default_rng(0)
    held = np.zeros(2)
    for _ in range(trials):
        noise = rng.uniform(0.05, 0.3, count)
        values = 20 + rng.normal(0, np.hypot(spread, noise)) + rng.normal(0, common)
        stated = np.hypot(noise * np.sqrt(rng.chisquare(dof, count) / dof), common)
        columns = {"radius": values, "radius_err": stated, "profile_err": common, "dof": dof}
        table = pd.DataFrame(columns | {"semi_major": np.nan, "semi_minor": np.nan, "unit": "px"})
        row = summarise(table).loc["radius"]
        errors = np.array([row["mean"] - 20, row["spread"] - spread])
        held += np.abs(errors) <= 2.001 * np.array([row["mean_err"], row["spread_err"]])
    tolerance = 3 * np.sqrt(0.95 * 0.05 / trials)
    assert held[0] / trials == pytest.approx(0.95, abs=tolerance)
    # A spread cannot fall below zero, so there the interval can miss on one side only.
    assert 0.95 - tolerance < held[1] / trials <= (0.95 + tolerance if spread else 1)
