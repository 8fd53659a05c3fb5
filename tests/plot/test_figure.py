"""Figures to publish, and plots of a table."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import napari_conicfit as cf
from napari_conicfit.plot import crowds
from napari_conicfit.plot import fits as plotting
from tests.results.test_finishing import outlines, with_columns

IMAGE = np.zeros((100, 120))


def stack():
    fits = cf.fit_conics(outlines([10, 20, 12, 22]), "circle", spacing=0.5, unit="$µm$")
    return with_columns(fits, frame=[0, 0, 1, 1], track=[0, 1, 0, 1])


def test_a_figure_has_its_frames_numbers_and_a_true_scale_bar(tmp_path, monkeypatch):
    stack().save_figure(tmp_path / "a.svg", IMAGE, frame=1, color_by="track", magnify=20)
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert {"2", "3", "10 $µm$", "track", "Shading: 1, 2, 3σ, errors ×20"} <= texts

    figures = []
    monkeypatch.setattr(plotting, "write_figure", lambda figure, path: figures.append(figure))
    stack().save_figure("a.png", IMAGE, frame=0, color_by="radius")
    ax = figures[0].axes[0]
    (bar,) = ax.findobj(lambda artist: artist.get_gid() == "scale-bar")
    ends = (bar.get_transform() - ax.transData).transform(bar.get_xydata())
    assert np.ptp(ends[:, 0]) == pytest.approx(20)
    assert len(np.unique(ax.collections[-1].get_colors(), axis=0)) == 2


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_even_an_empty_result_makes_a_figure(tmp_path, name, start):
    cf.fit_conics([[]]).save_figure(tmp_path / name, IMAGE, color_by="area")
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "image", "options", "cause"),
    [
        ("a.png", IMAGE, {}, "which frame"),
        ("a.png", np.zeros((2, 9, 9)), {"frame": 0}, "one grey or colour"),
        ("a.png", IMAGE, {"frame": 0, "color_by": "size"}, "Unknown column"),
        ("a.doc", IMAGE, {"frame": 0}, ".svg"),
    ],
)
def test_a_figure_that_cannot_be_made_says_why(tmp_path, name, image, options, cause):
    with pytest.raises(cf.FitError, match=cause):
        stack().save_figure(tmp_path / name, image, **options)
    assert not list(tmp_path.iterdir())


def test_tracks_are_lines_in_bands_and_sizes_a_histogram():
    fits = stack()
    ax = fits.plot_tracks("radius", Figure().add_subplot())
    assert [line.get_ydata().round().tolist() for line in ax.lines] == [[5, 6], [10, 11]]
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(fits[2].radius.value + fits[2].radius.std)
    ax = fits.plot_histogram("area", Figure().add_subplot())
    assert (sum(bar.get_height() for bar in ax.patches), ax.get_xlabel()) == (4, "area ($µm$²)")
    with pytest.raises(cf.FitError, match="one image"):
        cf.fit_conics(outlines([10])).plot_tracks()


def test_a_crowd_looks_as_its_members_do(tmp_path, monkeypatch):
    t = np.linspace(0, 5, 20)[:, None]
    places = 10 + 20 * np.indices((8, 8)).reshape(2, -1).T[:, None]
    noise = np.random.default_rng(0).normal(0, 0.05, (64, 20, 2))
    fits = cf.fit_conics(
        places + np.hstack([7 * np.cos(t), 5 * np.sin(t + 0.3)]) + noise, "ellipse", spacing=(2, 3)
    )
    pictures = []
    for fewest, magnify in ((50, 8), (100, 8), (100, 7)):
        monkeypatch.setattr(crowds, "FEWEST", fewest)
        fits.save_figure(tmp_path / "a.png", np.zeros((160, 160)), magnify=magnify)
        pictures.append(imread(tmp_path / "a.png"))
    quick, smaller = (np.abs(pictures[i] - pictures[1]).mean() for i in (0, 2))
    assert 0 < quick < smaller / 2
