"""Random crops, flips, types and options: nothing but a result or a `FitError` comes out."""

import numpy as np
import pytest

import napari_conicfit as cf
from napari_conicfit import samples

PROFILES = ("auto", "auto", "step", "ball", "shell", "band", "halo", "relief", "spot")


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_view(image, rng, largest):
    sides = [rng.integers(1, min(side, largest) + 1) for side in image.shape[:2]]
    y, x = (rng.integers(whole - side + 1) for whole, side in zip(image.shape, sides, strict=False))
    view = image[y : y + sides[0], x : x + sides[1]][:: pick(rng, 1, -1), :: pick(rng, 1, -1)]
    view = view.swapaxes(0, 1) if rng.random() < 0.5 else view
    unit = (view - float(view.min())) / max(float(view.max()) - float(view.min()), 1e-9)
    holes = np.where(rng.random(unit.shape) < 0.05, np.nan, unit)
    whole_numbers = [(unit * top).astype(kind) for kind, top in (("u1", 255), (">i2", 5))]
    return pick(rng, view, view, unit.astype("f2"), 1e9 * unit, unit > 0.5, holes, *whole_numbers)


def random_call(image, rng, largest=160):
    view = random_view(image, rng, largest)
    shape, rings = view.shape[:2], rng.random() < 0.3
    options = {"kind": pick(rng, "ellipse", "ellipse", "circle", "any", "hyperbola", "parabola")}
    some = {
        "mask": rng.random(shape) < pick(rng, 0.5, 0.99),
        "feature": pick(rng, "bright", "dark"),
        "spacing": pick(rng, 0.1, (1, 2)),
        "gamma": pick(rng, 2.2, "srgb"),
        "known": pick(rng, {"angle": 0}, {"axis_ratio": 1.1}, {"radius": 9}),
        "near": rng.random((pick(rng, 1, 1, 3, 6), 2)) * (np.array(shape) - 1),
    }
    if rings:
        some |= {"concentric": False, "patterns": "all"}
    else:
        grey = np.nan_to_num(view.reshape(*shape, -1)[..., 0].astype(float))
        some |= {
            "profile": pick(rng, *PROFILES),
            "outlines": pick(rng, "outer", "inner"),
            "size": (rng.uniform(0, 10), None),
            "labels": grey > np.quantile(grey, rng.uniform(0.5, 0.95)),
            "example": rng.random((2, 2)) * (np.array(shape) - 1),
        }
    options |= {name: value for name, value in some.items() if rng.random() < 0.18}
    return cf.fit_rings if rings else cf.fit_image, view, options


def gives_fits(function, view, options):
    try:
        fits = function(view, **options)
    except cf.FitError:
        return False
    table = fits.to_table()
    assert np.isfinite(fits.coefficients[table.ok]).all()
    assert all("failed" in flags for flags in table["flags"][~table.ok])
    return table.ok.any()


@pytest.mark.parametrize("name", ["beads", "vesicles", "newtons_rings", "parabolic_edge"])
def test_only_a_fit_error_comes_out(name):
    image, rng = samples.image(name), np.random.default_rng(len(name))
    assert sum(gives_fits(*random_call(image, rng)) for _ in range(25)) > 0
