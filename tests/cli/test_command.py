import io
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tifffile
from imageio.v3 import imread
from PIL import Image

import napari_conicfit as cf
from napari_conicfit import samples
from napari_conicfit.cli import main
from napari_conicfit.cli.arguments import PROFILES
from napari_conicfit.cli.report import ProgressLine, print_table
from napari_conicfit.imaging.profiles import CHOICES
from tests.core.clouds import CLOUDS
from tests.fitting.test_stack import RADII, STARTS, movie
from tests.imaging.fringes.phases import Fringes
from tests.imaging.rings.test_instruments import ceria
from tests.imaging.volumes.scenes import three

T = np.linspace(0, 5, 20)
YX = np.column_stack([40 + 12 * np.sin(T), 60 + 30 * np.cos(T)])
YX += np.random.default_rng(0).normal(0, 0.1, YX.shape)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": YX[:, 1], "y": YX[:, 0]}).to_csv("arc.csv", index=False)
    Image.fromarray(movie(1)[0]).save("discs.png")


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        assert main(command.split() if isinstance(command, str) else command) == status
        return capsys.readouterr()

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--kind circle --robust --sigma 2", {"kind": "circle", "robust": True, "sigma": 2}),
        ("--center 60,40 --weighting none", {"center": (40, 60), "weighting": "none"}),
        ("--no-curvature-correction", {"curvature_correction": False}),
        ("--pixel-size 6.5/40um", {"spacing": 0.1625, "unit": "µm"}),
        ("--point-errors 0.1,0.3", {"point_covariance": np.diag([0.09, 0.01])}),
        ("--known semi_major=30+-0.01", {"known": {"semi_major": (30, 0.01)}}),
        (
            "--known angle_deg=1 --known center=60,40",
            {"known": {"angle": np.radians(89), "center": (40, 60)}},
        ),
        ("--pixel-size 0.2,0.5 --unit µm", {"spacing": (0.5, 0.2), "unit": "µm"}),
    ],
)
def test_a_pipe_gets_the_library_s_table_as_csv(run, flags, options):
    found, expected = table(run(f"points arc.csv {flags}").out), cf.fit_conics([YX], **options)
    columns = ["center_x", "center_y", "semi_major", "semi_major_err", "kind", "unit"]
    pd.testing.assert_frame_equal(found[columns], expected.to_table()[columns], rtol=1e-12)


def test_a_terminal_gets_a_readable_table_and_sentences(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    Path("five.csv").write_text("".join(Path("arc.csv").read_text().splitlines(True)[::4]))
    out = run("points arc.csv five.csv").out
    assert str(cf.fit_conic(YX).semi_major) in out
    (sentence, *_) = cf.fit_conic(YX[3::4]).flags.values()
    assert sentence in " ".join(out.split())


def test_only_flags_that_put_errors_in_doubt_get_a_warning(capsys):
    record = cf.fit_conic(YX)._record
    flags = [{"misfit": "A little rough."}] * 2 + [{"clipped": "Too bright."}]
    print_table(cf.ConicFits([replace(record, flags=each) for each in flags]), readable=True)
    *rows, warning, remark = capsys.readouterr().out.splitlines()
    assert warning == "⚠ clipped: Too bright."
    assert remark == "The errors allow for misfit in 2 of 3: A little rough."
    assert "misfit" not in "".join(rows)


def test_a_point_files_groups_errors_and_unit(run):
    columns = {"drop": np.arange(20) % 2, "x (mm)": YX[:, 1], "y (mm)": YX[:, 0]}
    pd.DataFrame(columns | {"x_err": 0.1, "y_err": 0.3}).to_csv("drops.csv", index=False)
    assert "set group to 'drop'" in run("points drops.csv").err
    found = table(run("points drops.csv --group drop --unit µm").out)
    covariance = np.diag([0.09, 0.01])
    expected = cf.fit_conics([YX[::2], YX[1::2]], point_covariance=covariance, spacing=1000)
    assert found["semi_major_err"].tolist() == pytest.approx(expected.semi_major.std)


def test_a_pixel_size_that_may_have_a_decimal_comma(run):
    assert "write 1.25" in run("points arc.csv --pixel-size 1,25 --unit mm").err
    assert "comma" not in run("points arc.csv --pixel-size 1.0,25 --unit mm").err


def test_one_bad_file_does_not_cost_the_others(run):
    Path("bad.csv").write_text("x,y\n1,2\n3,four\n")
    Path("gap.csv").write_text(Path("arc.csv").read_text() + "5,\n")
    out, err = run("points bad.csv gap.csv none.csv", status=1)
    assert table(out)["ok"].tolist() == [False, True, False]
    for message in ("bad.csv: Line 3: 'four'", "left out: line 22", "none.csv: No such file"):
        assert message in err

    err = run("image arc.csv discs.png -o out.csv", status=1).err
    assert "arc.csv: This is not an image" in err
    assert pd.read_csv("out.csv")["ok"].tolist() == [False, True, True]


def test_image_with_every_output(run):
    out = run("image disc*.png --kind circle -o a.xlsx -o a.json -o a.zip --overlay a.png").out
    assert out == ""
    assert sorted(pd.read_excel("a.xlsx")["radius"]) == pytest.approx(RADII, abs=0.1)
    assert len(cf.load("a.json")) == len(cf.read_points("a.zip")) == 2
    assert np.shape(imread("a.png"))[1] > 1000


def test_image_options(run):
    Image.fromarray(((movie(1)[0] > 100) * (np.arange(72) < 32) * 9).astype(np.uint8)).save("l.png")
    Image.fromarray(np.tile(np.arange(72) < 32, (64, 1))).save("mask.png")
    for flags in ("--near 18,20", "--size 5,10", "--mask mask.png", "--labels l.png"):
        found = table(run(f"image discs.png {flags}").out)
        assert np.allclose(found[["center_y", "center_x"]], STARTS[:1], atol=0.1)
    assert found["label"].tolist() == [9]
    rough = "61,44 50,55 39,44 50,33 58,52"
    found = table(run(["image", "discs.png", "--near", rough, "--near", "18,20"]).out)
    assert np.allclose(found[["center_y", "center_x"]], STARTS[::-1], atol=0.1)


def test_the_options_of_measuring_reach_the_library(run):
    flags = "--example 18,20 --outlines outer --profile step --gamma 1.1 --known axis_ratio=1.01"
    options = {"example": (20, 18), "outlines": "outer", "profile": "step", "gamma": 1.1}
    expected = cf.fit_image("discs.png", known={"axis_ratio": 1.01}, **options)
    found = table(run(f"image discs.png {flags}").out)
    assert found["semi_major"].tolist() == pytest.approx(expected.semi_major.value, rel=1e-12)
    assert PROFILES == CHOICES


def test_a_stack_that_is_cut_short_is_a_failure(run):
    tifffile.imwrite("movie.tif", movie(5), imagej=True, metadata={"axes": "TYX"})
    Path("movie.tif").write_bytes(Path("movie.tif").read_bytes()[: 3 * 64 * 72])
    out, err = run("image movie.tif", status=1)
    assert table(out).groupby("frame")["ok"].all().tolist() == [True] * 2 + [False] * 3
    assert "cut short" in err


def test_rings(run):
    path = str(samples.path("newtons_rings"))
    out, err = run(["rings", path, "--feature", "dark", "-o", "a.json"])
    rings = cf.load("a.json")
    assert (out, type(rings)) == ("", cf.RingFits)
    assert np.allclose(rings.center.value, samples.truth("newtons_rings")["center"], atol=0.05)
    assert str(rings.order_fit()) in err

    flags = ["--feature", "dark", "--patterns", "all", "--distortion", "--radial-profile", "p.csv"]
    err = run(["rings", path, *flags, "-o", "a.json"]).err
    rings = cf.load("a.json")
    assert str(rings.order_fit(distortion=True)) in err
    pd.testing.assert_frame_equal(pd.read_csv("p.csv"), rings.radial_profile())


def test_a_stack_gets_an_overlay_for_each_frame(run):
    tifffile.imwrite("movie.tif", movie(2))
    assert (
        table(run("image movie.tif --follow --overlay a.svg").out)["track"].tolist() == [0, 1] * 2
    )
    assert sorted(path.name for path in Path().glob("*.svg")) == ["a-0000.svg", "a-0001.svg"]


def test_view_gets_the_stack_on_the_axes_of_the_table(run, monkeypatch):
    shown = []
    monkeypatch.setattr("napari_conicfit.cli.commands._viewer_obstacle", lambda: "")
    monkeypatch.setitem(
        sys.modules,
        "napari_conicfit.viewer.plugin.show",
        SimpleNamespace(show=lambda *a: shown.extend(a)),
    )
    np.save("movie.npy", movie(2))
    run("image movie.npy discs.png --view")
    image, fits = shown
    assert np.array_equal(image.compute(), [movie(2), [movie(1)[0], np.zeros((64, 72))]])
    assert (fits.frame_0.tolist(), fits.frame_1.tolist()) == (
        [0, 0, 0, 0, 1, 1],
        [0, 0, 1, 1, 0, 0],
    )


def test_an_interrupted_command_resumes(run, monkeypatch):
    def terminate(self, done, total):
        if done == 4:
            signal.raise_signal(signal.SIGTERM)

    tifffile.imwrite("movie.tif", movie(6))
    whole = run("image movie.tif").out
    with monkeypatch.context() as patch:
        patch.setattr(ProgressLine, "__call__", terminate)
        assert table(run("image movie.tif", status=130).out)["frame"].nunique() == 4
        assert "4 of 6 frames are kept" in run("image movie.tif -o a.csv", status=130).err
        kept = Path("a.csv.partial").read_bytes()
    assert not Path("a.csv").exists()
    assert "Resumed: 4 of 6" in run("image movie.tif -o a.csv").err
    assert Path("a.csv").read_text() == whole
    assert not Path("a.csv.partial").exists()

    Path("a.csv.partial").write_bytes(kept)
    tifffile.imwrite("movie.tif", movie(6)[::-1])
    assert "Resumed" not in run("image movie.tif -o a.csv").err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("points arc.csv -o arc.csv", "one of the inputs"),
        ("image discs.png --overlay discs.png", "one of the inputs"),
        ("points none.csv -o arc.csv", "No such file"),
        ("points arc.csv -o none/a.csv", "no folder"),
        ("points arc.csv -o a.doc", "Cannot tell a format"),
        ("image discs.png --unit mm", "no pixel size to convert"),
        ("image discs.png --known radius=-1", "must be positive"),
        ("points arc.csv --known area=1", "Unknown measure"),
        ("points arc.csv --known angle=1 --known angle_deg=2", "twice"),
        ("points arc.csv --pixel-size 2nm --unit mm", "is in nm"),
        ("image . -o discs.png", "one of the inputs"),
        ("image discs.png --series 1", "1 series"),
        ("rings discs.png --wavelength 1", "together"),
        ("rings discs.png --patterns all --follow", "one pattern"),
        ("image discs.png --channel 1", "grey"),
        ("image discs.png --mask arc.csv", "not an image"),
        ("image discs.png --view", "no display"),
    ],
)
def test_refusals_change_nothing(run, monkeypatch, command, message):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(command, status=1).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "flag", ["--size 9,3", "--near 1", "--pixel-size 0", "--kind oval", "--known 2", "--gamma 0"]
)
def test_misuse(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["image", "discs.png", *flag.split()])
    assert f"argument {flag.split()[0]}" in capsys.readouterr().err


def modules_after(arguments):
    """Run the command in a new process with no display; give its output and what it imported."""
    script = (
        "import atexit, sys; from napari_conicfit.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); sys.exit(main())"
    )
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
    environment["PYTHONPATH"] = str(Path(cf.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        env=environment,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    return done.stdout, set(done.stderr.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    out, modules = modules_after(["image", "--help"])
    assert "--pixel-size" in out
    assert "argparse" in modules
    assert not modules & {"numpy", "numba", "pandas"}


def test_demo_needs_neither_qt_nor_a_display():
    out, modules = modules_after(["demo"])
    assert out.startswith("24 fits")
    assert "matplotlib" in modules
    assert not modules & {"qtpy", "napari", "PyQt6"}
    assert np.shape(imread("conicfit-demo.png"))[1] > 1000


def test_fringes_are_counted_through_a_stack(run):
    orders, rng = [0.3, 0.6, 0.9, 1.2], np.random.default_rng(0)
    np.save("steps.npy", [Fringes("closed", order, 100).noisy(rng, 0.05) for order in orders])
    said = run("rings steps.npy --fringes --degree 3 --wavelength 0.5 --overlay check.png")
    assert np.allclose(table(said.out)["order"], orders, atol=0.01)
    assert said.err.count("Radii of curvature") == said.err.count("Z7 coma") == 4
    assert len(list(Path().glob("check-*.png"))) == 4
    assert "no use for feature" in run("rings steps.npy --fringes --feature dark", 1).err
    assert "No fringes" in run("rings discs.png --fringes", 1).err


def test_a_detector_is_calibrated_by_name(run):
    np.save("ceria.npy", ceria()[0])
    outputs = "--poni a.poni --radial-profile profile.csv --pattern-table pattern.csv"
    run(f"rings ceria.npy --pixel-size 0.2mm --wavelength 0.5 --calibrant CeO2 {outputs}")
    assert "Distance: 0.0598" in Path("a.poni").read_text()
    assert "two_theta_deg" in pd.read_csv("profile.csv")
    assert pd.read_csv("pattern.csv")["n_rings"][0] >= 8
    assert "a calibrant" in run("rings ceria.npy --poni b.poni", 1).err


def test_volumes_and_clouds(run):
    truth = three()
    np.save("beads.npy", truth.counts())
    said = run(
        "volume beads.npy --kind sphere --pixel-size 1um --z-step 2 --intensities --overlay a.png"
    )
    assert sorted(table(said.out)["radius"]) == pytest.approx([11, 12, 13], abs=0.05)
    assert Path("a.png").exists()
    assert "--z-step together" in run("volume beads.npy --pixel-size 1um", 1).err
    assert "fit_image" in run("volume discs.png", 1).err

    cloud = CLOUDS["half"]
    np.savetxt("bare.xyz", cloud.points[:, ::-1])
    pd.DataFrame(cloud.points, columns=["z (mm)", "y (mm)", "x (mm)"]).to_csv("headed.csv")
    found = table(run("points bare.xyz headed.csv --kind ellipsoid").out)
    assert np.allclose(found[["center_z", "center_y", "center_x"]], cloud.center)
    assert found["unit"].tolist() == ["px", "mm"]
    assert "three columns" in run("points arc.csv --kind sphere", 1).err
