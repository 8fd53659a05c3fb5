"""Figures to publish, and plots of a table."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import napari_conicfit as cf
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
