"""One polynomial phase for a whole pattern."""

import numpy as np
import pandas as pd
import pytest
from skimage import data

import napari_conicfit as cf
from tests.imaging.fringes.phases import SHAPES, Fringes, coefficient_errors, scores


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.fixture(scope="module")
def closed():
    pattern = Fringes("closed")
    return pattern, cf.fit_fringes(pattern.noisy(rng()))


def test_every_shape_is_found_at_the_bound_with_true_errors():
    z, ratios, random = [], [], rng(1)
    for shape in list(SHAPES) * 12:
        pattern = Fringes(shape, random.uniform(), 120)
        fit = cf.fit_fringes(pattern.noisy(random))
        z.append(scores(pattern, fit))
        ratios.append(coefficient_errors(pattern, fit) / pattern.bound())
    # Three sampling errors: of the RMS of n normal values, 3/√2n; of a share, 3√(pq/n).
    assert np.sqrt(np.mean(np.square(ratios))) < 1.05 + 3 / np.sqrt(2 * np.size(ratios))
    assert np.mean(np.abs(z) < 1.96) == pytest.approx(0.95, abs=3 * np.sqrt(0.0475 / np.size(z)))


def test_speckle_is_in_the_errors():
    z, random = [], rng(2)
    for shape in ["bowed", "closed", "parabolic"] * 8:
        pattern = Fringes(shape, random.uniform())
        fit = cf.fit_fringes(pattern.speckled(random))
        z.append(scores(pattern, fit))
        assert "correlated_residuals" in fit.flags
    assert np.mean(np.abs(z) < 1.96) > 0.95 - 3 * np.sqrt(0.0475 / np.size(z))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_pupil_is_found_and_a_mask_or_an_ellipse_gives_the_same(shape):
    pattern = Fringes(shape, size=200, pupil=0.85)
    image = pattern.noisy(rng(), 0.04)
    turn = np.linspace(0, 6, 12)
    ellipse = cf.fit_conic(99.5 + 84 * np.column_stack([np.cos(turn), np.sin(turn)]), "circle")
    for mask in (None, pattern.inside, ellipse):
        fit = cf.fit_fringes(image, mask=mask)
        assert np.abs(scores(pattern, fit)).max() < 4
        assert np.mean(np.isfinite(fit.phase_map()) == pattern.inside) > 0.95
        assert "partial_aperture" not in fit.flags


def test_too_low_a_degree_is_said_and_is_in_the_errors():
    pattern = Fringes("closed", spherical=0.6, pupil=1)
    image = pattern.noisy(rng(), 0.05)
    low, high = (cf.fit_fringes(image, degree, pattern.inside) for degree in (2, 4))
    assert "degree_too_low" in low.flags and not high.flags
    for fit in (low, high):
        assert np.abs(scores(pattern, fit)).max() < 3.5
    assert np.nanstd(low.residual_map()) > 5 * np.nanstd(high.residual_map())
    spherical = high.zernike().loc[11]  # ρ⁴ is Noll's eleventh term over 6√5, and lower ones.
    assert spherical["value"] == pytest.approx(
        0.6 / 6 / 5**0.5, rel=0.02, abs=3 * spherical["value_err"]
    )
    with pytest.raises(cf.FitError, match="degree 2"):
        len(high.fringes)


def test_crests_are_conics_of_the_true_kind(closed):
    parabolic = Fringes("parabolic")
    crests = cf.fit_fringes(parabolic.noisy(rng())).fringes
    assert len(crests) > 10
    for crest in crests:
        assert np.abs(np.cos(2 * np.pi * at(parabolic, crest.points)) - 1).max() < 0.01
    pattern, fit = closed
    assert set(fit.fringes.kind) == {"ellipse"}
    _, v, u, vv, vu, uu = pattern.coefficients
    center = 79.5 - 80 * np.linalg.solve([[2 * vv, vu], [vu, 2 * uu]], [v, u])
    assert (abs(fit.center.value - center) < 4 * fit.center.std).all()
    assert cf.fit_fringes(Fringes("straight").noisy(rng())).center is None


def at(pattern, points):
    v, u = (points.T - (pattern.size - 1) / 2) / pattern.half
    return pattern.coefficients @ [v**0, v, u, v * v, v * u, u * u]


def test_a_mirrors_radius_follows_from_its_sag():
    y, x = (np.indices((120, 120)) - 59.5) * 0.05  # mm
    image = np.cos(2 * np.pi * (x * x + y * y) / (2 * 4000) / (633e-6 / 2))
    fit = cf.fit_fringes(image + rng().normal(0, 0.1, x.shape), spacing=0.05, unit="mm")
    radii = fit.radii_of_curvature(633e-6)
    assert (abs(radii.value - 4000) < 4 * radii.std).all() and radii.std.max() < 4
    low, high = (
        cf.fit_fringes(Fringes("straight").noisy(rng())).radii_of_curvature(1).interval(0.999)
    )
    assert np.isinf(high - low).all()


def test_a_stack_counts_fringes_and_keeps_its_sign(tmp_path):
    orders = 0.4 + 0.27 * np.arange(9)
    frames = np.array(
        [Fringes("straight", o, 80).noisy(rng(k), 0.05) for k, o in enumerate(orders)]
    )
    frames[-1] = 0
    fits = cf.fit_stack(frames, cf.fit_fringes, checkpoint=tmp_path / "run")
    table = fits.to_table()
    assert table["ok"].tolist() == [True] * 8 + [False]
    assert np.allclose(table["order"][:8], orders[:8], atol=0.005)
    fits.save(tmp_path / "series.json")
    resumed = cf.fit_stack(frames, cf.fit_fringes, checkpoint=tmp_path / "run")
    for again in (cf.load(tmp_path / "series.json"), resumed):
        pd.testing.assert_frame_equal(again.to_table(), table)


def test_it_is_saved_drawn_and_calibrated(closed, tmp_path):
    pattern, fit = closed
    for name in ("a.json", "a.csv", "a.xlsx", "a.png", "a.zip"):
        fit.save(tmp_path / name)
    again = cf.load(tmp_path / "a.json")
    assert repr(again) == repr(fit)
    assert np.array_equal(again.residual_map(), fit.residual_map(), equal_nan=True)
    scale = {"spacing": (0.5, 0.2), "unit": "mm"}
    later = cf.FringeFits([fit]).calibrated(**scale).to_table()
    pd.testing.assert_frame_equal(later, cf.fit_fringes(pattern.noisy(rng()), **scale).to_table())


@pytest.mark.parametrize("name", ["camera", "gravel", "grass", "cell", "moon"])
def test_other_pictures_have_no_fringes(name):
    with pytest.raises(cf.FitError, match="No fringes"):
        cf.fit_fringes(getattr(data, name)())


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((40, 40)), {}, "No fringes"),
        (np.full((40, 40), np.nan), {}, "No fringes"),
        (rng().normal(size=(90, 7)), {}, "No fringes"),
        (rng().normal(size=(90, 90)), {}, "No fringes"),
        (np.eye(40), {"mask": np.zeros((40, 40))}, "No fringes"),
        (np.eye(40), {"degree": 5}, "2, 3 or 4"),
        (np.eye(40), {"mask": np.eye(3)}, "shape of mask"),
    ],
)
def test_bad_input_is_named(image, options, message):
    with pytest.raises(cf.FitError, match=message):
        cf.fit_fringes(image, **options)


def test_few_broad_fringes_are_not_traded_for_a_worse_start():
    """A fresh start can settle on a bent phase, which fits almost as well as the true one."""
    v, u = (np.indices((200, 200)) - 99.5) / 100
    phase, random = 0.58 + 0.4 * v + 1.2 * u + 0.7 * v * v + 0.1 * u * v + 0.6 * u * u, rng(5)
    clean = (1 - 0.3 * (u * u + v * v)) * (0.5 + 0.4 * np.cos(2 * np.pi * phase))
    for _ in range(15):
        misfit = cf.fit_fringes(clean + random.normal(0, 0.15, u.shape)).phase_map() - phase
        assert np.nanstd(misfit) < 0.005
