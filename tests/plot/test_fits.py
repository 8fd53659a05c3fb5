import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import napari_conicfit as cf
from napari_conicfit.plot.fits import save_overlay


def noisy(sigma=0.8, turn=6.0):
    t = np.linspace(0, turn, 30)
    points = np.column_stack([40 + 15 * np.sin(t), 60 + 30 * np.cos(t)])
    return points + np.random.default_rng(0).normal(0, sigma, points.shape)


def test_shading_covers_what_the_z_score_says():
    fit = cf.fit_conic(noisy(), sigma=0.8)
    ax = fit.plot(Figure().add_subplot())
    assert ax.yaxis_inverted()
    probes = fit.outline(60)[0] + np.random.default_rng(1).normal(0, 0.8, (60, 2))
    z = abs(fit.z_score(probes))
    clear = abs(z - z.round()) > 0.1
    for level, patch in enumerate(ax.collections[:3], 1):
        shaded = patch.get_paths()[0].contains_points(probes[:, ::-1])
        assert shaded.any()
        assert np.array_equal(shaded[clear], (np.ceil(z) == level)[clear])


@pytest.mark.parametrize(("extent", "scale"), [(None, (1, 1)), ((0, 24, 40, 0), (0.5, 0.2))])
def test_a_calibrated_fit_lands_on_its_image(extent, scale):
    ax = Figure().add_subplot()
    ax.imshow(np.zeros((80, 120)), extent=extent)
    view = ax.axis()
    cf.fit_conic(noisy(0.01), spacing=(0.5, 0.2), unit="µm").plot(ax)
    (curve,) = ax.collections[-1].get_segments()
    assert np.allclose(np.hypot(*((curve[:, ::-1] / scale - (40, 60)) / (15, 30)).T), 1, atol=0.01)
    assert ax.axis() == view


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_every_kind_in_every_format(tmp_path, name, start):
    kinds = ("ellipse", "parabola", "hyperbola", "circle")
    records = [cf.fit_conic(noisy(0.2, 2), kind)._record for kind in kinds]
    records += cf.fit_conics([noisy()[::6], noisy()[:2]], unit=r"$\x$")._records
    cf.ConicFits(records).save(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_thin_shading_is_magnified_and_says_so(tmp_path):
    fits, image = cf.fit_conics([noisy(0.02)]), np.zeros((80, 120))
    save_overlay(tmp_path / "a.png", fits._records, image, title=r"$\unknown$.tif")
    red, _, blue = np.moveaxis(
        np.asarray(Image.open(tmp_path / "a.png"))[..., :3].astype(int), -1, 0
    )
    assert (blue > red + 25).sum() > 10_000
    save_overlay(tmp_path / "a.svg", fits._records, image)
    assert "errors ×" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_an_empty_result_shows_its_image(tmp_path):
    save_overlay(tmp_path / "a.png", [], np.full((50, 50), 7, np.uint8))
    assert (np.asarray(Image.open(tmp_path / "a.png"))[..., 0] == 0).mean() > 0.5
