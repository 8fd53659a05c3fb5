"""The wheel, installed outside the checkout. Its dependencies are borrowed, not fetched again."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

import napari_conicfit as cf

ROOT = Path(__file__).parents[1]

LIST_CONTRIBUTIONS = """
import json, npe2, napari_conicfit
plugins = npe2.PluginManager.instance()
plugins.discover()
offers = plugins.get_manifest("napari-conicfit").contributions
shapes = {sample.key: sample.open()[0][0].shape for sample in offers.sample_data}
print(json.dumps([napari_conicfit.__file__, [w.display_name for w in offers.widgets], shapes]))
"""


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so that a file missing from either one shows."""
    folder = tmp_path_factory.mktemp("dist")
    offline = ["--no-isolation"] if find_spec("hatchling") else []
    run(sys.executable, "-m", "build", *offline, "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    """The folder of commands in a new environment that has the wheel."""
    home = tmp_path_factory.mktemp("environment")
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    pip = sys.executable, "-m", "pip", "--python", home
    run(*pip, "install", "--no-deps", "--no-index", "--no-compile", wheel, cwd=home)
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"])


def test_the_wheel_holds_every_module_and_no_cache(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    sources = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("napari_conicfit/**/*.py")}
    assert names >= sources | {"napari_conicfit/napari.yaml", "napari_conicfit/py.typed"}
    assert not [name for name in names if "__pycache__" in name or name.startswith("tests")]


def test_the_command_is_installed(scripts):
    assert run(scripts / "conicfit", "--version", cwd=scripts).split()[1] == cf.__version__


def test_npe2_validates_the_manifest(scripts):
    command = "-c", "from npe2.cli import main; main()", "validate", "napari-conicfit", "--imports"
    assert "valid!" in run(scripts / "python", *command, cwd=scripts)


def test_napari_finds_the_docks_and_opens_the_samples(scripts):
    file, docks, shapes = json.loads(run(scripts / "python", "-c", LIST_CONTRIBUTIONS, cwd=scripts))
    assert Path(file).is_relative_to(scripts.parent)
    assert sorted(docks) == ["Fit image", "Fit points", "Fit rings"]
    assert len(shapes) >= 7
    assert all(min(shape[-2:]) > 60 for shape in shapes.values())


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == cf.__version__
