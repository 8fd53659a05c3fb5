import csv
import dataclasses
import io
import json
import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import napari_conicfit as cf
from napari_conicfit.io.atomic import replacing
from napari_conicfit.io.saved.document import write_document


def arc(seed=0, n=25):
    t = np.linspace(0, 4, n)
    noise = np.random.default_rng(seed).normal(0, 0.1, (n, 2))
    return np.column_stack([40 + 12 * np.sin(t), 60 + 30 * np.cos(t)]) + noise


def named(names):
    record = cf.fit_conic(arc(), spacing=0.5, unit="µm")._record
    return cf.ConicFits([dataclasses.replace(record, columns={"name": name}) for name in names])


def assert_identical(a, b):
    if dataclasses.is_dataclass(a):
        for field in dataclasses.fields(a):
            assert_identical(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, np.ndarray) and a.dtype.names:
        for name in a.dtype.names:
            assert_identical(a[name], b[name])
    else:
        np.testing.assert_equal(a, b)
        assert np.shape(a) == np.shape(b)


def round_trip(result, folder):
    result.save(folder / "fit.json")
    json.loads((folder / "fit.json").read_text(), parse_constant=pytest.fail)
    again = cf.load(folder / "fit.json")
    assert type(again) is type(result)
    pd.testing.assert_frame_equal(again.to_table(), result.to_table(), check_exact=True)
    return again


@pytest.mark.parametrize(
    "options",
    [
        *({"kind": kind} for kind in ("any", "ellipse", "parabola", "hyperbola", "circle")),
        {"known": {"angle": 1.57, "semi_minor": (12, 0.01)}},
        {"sigma": np.linspace(0.1, 0.2, 25), "robust": True},
        {"center": (40, 60), "transform": [[1, 0.2, 5], [0, -2, 1e7], [0, 0, 1]], "unit": "µm"},
    ],
)
def test_one_fit_comes_back_exactly(tmp_path, options):
    fit = cf.fit_conic(arc(), **options)
    again = round_trip(fit, tmp_path)
    assert_identical(again._record, fit._record)
    assert np.array_equal(again.sample(5, 1), fit.sample(5, 1))
    assert np.array_equal(again.eccentricity.interval(), fit.eccentricity.interval())
    assert repr(again) == repr(fit)


def test_a_batch_with_failures_and_infinite_errors(tmp_path):
    fits = cf.fit_conics([arc(), arc(n=5), arc(n=3), np.full((8, 2), np.nan)])
    again = round_trip(fits, tmp_path)
    assert again.ok.tolist() == [True, True, False, False]
    for a, b in zip(again, fits, strict=True):
        assert_identical(a._record, b._record)
    assert round_trip(cf.ConicFits([], ["Nothing."]), tmp_path).notes == ("Nothing.",)


def test_rings_come_back_with_their_pattern(tmp_path):
    r = np.hypot(*(np.mgrid[:90, :90] - 44.3))
    image = np.cos(r**2 / 55) + np.random.default_rng(0).normal(0, 0.05, r.shape)
    rings = cf.fit_rings(image, spacing=0.01, unit="mm")
    again = round_trip(rings, tmp_path)
    assert len(again) >= 3
    assert_identical(again._pattern, rings._pattern)
    assert repr(again.order_fit()) == repr(rings.order_fit())


def test_edge_points_come_back_and_refit(tmp_path):
    disc = np.tanh(9 - np.hypot(*(np.mgrid[:40, :40] - 19.3)))
    fits = cf.fit_image(disc + np.random.default_rng(0).normal(0, 0.05, disc.shape), spacing=2)
    (again,) = round_trip(fits, tmp_path)
    assert again.edges.section is not None
    assert_identical(again._record, fits[0]._record)
    assert repr(cf.fit_conic(again.edges, "ellipse").area) == repr(again.area)


def test_the_measures_can_be_read_without_the_package(tmp_path):
    fits = cf.fit_conics([arc(), arc(n=5), arc(n=3)], spacing=0.5, unit="µm")
    fits.save(tmp_path / "a.json")
    good, loose, failed = json.loads((tmp_path / "a.json").read_text())["fits"]
    row = fits.to_table().iloc[0]
    assert {"kind", "center_x", "semi_major_err", "angle_deg", "perimeter"} < set(good["measures"])
    assert all(row[name] == value for name, value in good["measures"].items())
    assert (loose["measures"]["center_x_err"], failed["measures"]) == ("Infinity", {"kind": None})


HERE = Path(__file__).parent


def test_the_manual_names_every_key():
    def keys(value):
        if isinstance(value, list):
            return {key for item in value for key in keys(item)}
        if not isinstance(value, dict):
            return set()
        free = ("measures", "columns", "flags", "options", "known")
        return {*value} | keys([item for key, item in value.items() if key not in free])

    manual = (HERE.parents[1] / "docs" / "formats" / "saved-results.md").read_text(encoding="utf-8")
    written = [write_document(cf.load(path)._contents()) for path in HERE.glob("version2/*.json")]
    assert {key for key in keys(written) if not re.search(f'[`"]{key}[`"]', manual)} == set()


@pytest.mark.parametrize("path", sorted(HERE.glob("version*/*.json")), ids=lambda p: str(p)[-24:])
def test_saved_files_keep_the_table_that_their_release_gave(path):
    """Never write these files or their tables again."""
    folder = HERE / "version1_tables" if path.parent.name == "version1" else path.parent
    expected = pd.read_csv(folder / f"{path.stem}.csv")
    found = pd.read_csv(io.StringIO(cf.load(path).to_table().to_csv(index=False)))
    found.loc[found["kind"] == "hyperbola", found.filter(like="vertex").columns] = np.nan  # New.
    pd.testing.assert_frame_equal(found.iloc[:, : expected.shape[1]], expected, rtol=1e-8)


def test_files_of_version_1_keep_their_meaning():
    """These files were written by release 0.1.0. Never write them again."""
    folder = Path(__file__).parent / "version1"
    fit, fits, rings = (cf.load(folder / f"{name}.json") for name in ("fit", "fits", "rings"))
    assert (fit.kind, fit.unit, fit.points.shape) == ("ellipse", "µm", (12, 2))
    assert (str(fit.center), str(fit.semi_major)) == (
        "(20.005 ± 0.029, 15.008 ± 0.015)",
        "7.490 ± 0.013",
    )
    assert fits.ok.tolist() == [True, True, False]
    assert fits.semi_major.std[:2] == pytest.approx([0.0543, np.inf], rel=0.01)
    assert rings.ring.tolist() == [0, 1, 2, 3]
    assert str(rings.order_fit().slope) == "0.0201123 ± 0.0000046"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"version": 3', '"version": 4'), "version 4.*Upgrade"),
        (lambda text: text[:500], "damaged"),
        (lambda text: text.replace('"points": [', '"points": [[1], '), r"fits\[0\].points must"),
        (lambda text: text.replace('"outliers": []', '"outliers": [25]'), "below 25"),
        (lambda text: re.sub(r'(?m)^ *"sigma": .*', '"sigma": null,', text), "sigma must be a num"),
        (lambda text: text.replace('"conic"', '"other"'), "conic is missing"),
        (lambda text: "[1, 2]", "not saved by napari-conicfit"),
    ],
)
def test_refusals(tmp_path, damage, message):
    path = tmp_path / "fit.json"
    cf.fit_conic(arc()).save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(cf.FitError, match=message):
        cf.load(path)


NAMES = ["=1+1", "+A1", "-A1", "@SUM(1)", " =2", "a\r=3", "Zoë, left", "-1", "#N/A"]


def test_csv_keeps_every_digit_and_runs_no_formula(tmp_path):
    fits = named(NAMES)
    fits.save(tmp_path / "a.csv")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    expected = [*(f"'{name}" for name in NAMES[:5]), "a\n=3", *NAMES[6:]]
    assert [row["name"] for row in rows] == expected
    assert (float(rows[0]["center_x"]), rows[0]["unit"]) == (fits.center.value[0, 1], "µm")


def test_xlsx_cells_are_text_or_numbers(tmp_path):
    fits = named([*NAMES, "bell\a"])
    fits.save(tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["A2"].value, sheet["B1"].value) == ("=1+1", "center_x")
    assert sheet["B2"].value == pytest.approx(fits.center.value[0, 1], rel=1e-15)

    cf.fit_conic(arc(n=5)).save(tmp_path / "b.xlsx")
    assert pd.read_excel(tmp_path / "b.xlsx")["center_x_err"][0] == np.inf


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["a.csv"])


def test_replacing_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    named(["a"]).save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == 0o600
    assert pd.read_csv(real)["name"].tolist() == ["a"]


@pytest.mark.parametrize(
    ("name", "message"), [("none/a.csv", "no folder"), ("a.doc", "format"), ("d.csv", "a folder")]
)
def test_paths_that_cannot_be_written(tmp_path, name, message):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(cf.FitError, match=message):
        named(["a"]).save(tmp_path / name)


FULL_DISK = """
import resource, signal, sys
import pandas as pd
from napari_conicfit import FitError
from napari_conicfit.io.spreadsheet import write_table

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for rows in (1, 100, 5000):  # The workbook, the end of its sheet, or the middle, is too much.
    try:
        write_table(pd.DataFrame({"x": range(rows)}), sys.argv[1])
    except FitError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="The limit on a file's size is POSIX's.")
def test_a_workbook_on_a_full_disk_gives_one_message(tmp_path):
    command = [sys.executable, "-B", "-c", FULL_DISK, tmp_path / "a.xlsx"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert (done.stdout.count("Cannot write"), done.stderr) == (3, "")
    assert not os.listdir(tmp_path)
