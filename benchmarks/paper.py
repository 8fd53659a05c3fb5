"""The numerical experiments of Collett's paper, rerun with this code and drawn in docs/images."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection
from PIL import Image

import napari_conicfit as cf
from benchmarks.common import print_table
from benchmarks.point_peers import hyper_renormalisation
from napari_conicfit.core.uncertainty.bands import band_mesh, band_width, limiting_parabola
from napari_conicfit.core.uncertainty.center_regions import center_mesh
from tests.core.cases import STANDARD, curve_error

IMAGES = Path(__file__).parent.parent / "docs/images"
SPARSE, DENSE, ARM = (STANDARD[n] for n in ("sparse quadrant", "dense quadrant", "one arm"))
WIDE, CLOSE, TIP = (
    [(-2, -0.3), (1.1, 0.2)],
    [(0.6, -0.11), (1.02, 0.09)],
    [(0.96, -0.02), (1.006, 0.03)],
)
SHADES = np.array(["#7fb2d9", "#b3d2e9", "#e0edf7"])
WEIGHTINGS = {"unweighted": "none", "weighted": "optimal"}
DRAWN, TRIALS = 50, 2000


def conic_of(fit):
    return fit._record.posterior.conic


def panels(rows, columns, height):
    return plt.subplots(rows, columns, figsize=(9, height), layout="constrained", squeeze=False)[1]


def draw(ax, title, box, shaded=None, conics=(), truth=None, dotted=None, mesh=band_mesh):
    """A fit's shading, other conics in thin lines, and the true curve and points in orange."""
    if shaded is not None:
        found = mesh(shaded._record, bounds=box)
        colors = SHADES[found.levels[found.faces[:, 0]].astype(int) - 1]
        ax.add_collection(PolyCollection(found.vertices[found.faces], color=colors, lw=0.2))
    styles = [(conic, {"color": "k", "lw": 0.3}) for conic in conics]
    if truth is not None:
        styles.append((conic_of(cf.fit_conic(truth.points)), {"color": "#d55e00", "lw": 1}))
        ax.plot(*truth.points.T, ".", color="#d55e00", ms=4 if len(truth.points) < 99 else 0)
    if dotted is not None:
        styles.append((dotted, {"color": "#009e73", "ls": ":", "lw": 1.8}))
    for conic, style in styles:
        for piece in conic.outline(200, box):
            ax.plot(*piece.T, **style)
    ax.set(xlim=(box[0][0], box[1][0]), ylim=(box[0][1], box[1][1]))
    ax.set_title(title, fontsize=9)
    ax.tick_params(labelsize=7)


def save(name):
    path = IMAGES / f"paper-{name}.png"
    plt.savefig(path, dpi=100)
    plt.close()
    Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


def predicted(case, kind="any", **options):
    """The spread that the theory predicts: the errors of the true points, given their noise."""
    return cf.fit_conic(case.points, kind, sigma=case.sigma, **options)


def observed(case, kind="any", trials=DRAWN, **options):
    return cf.fit_conics(case.noisy(trials), kind, **options)


def spread():
    for row, (name, weighting) in zip(panels(2, 2, 5), WEIGHTINGS.items(), strict=True):
        conics = list(map(conic_of, observed(SPARSE, weighting=weighting)))
        for ax, box, title in zip(row, (WIDE, CLOSE), (name, f"{name}, close up"), strict=True):
            draw(ax, title, box, predicted(SPARSE, weighting=weighting), conics, SPARSE)
    save("spread")


def posteriors():
    for row, points in zip(panels(3, 2, 5.5), SPARSE.noisy(3), strict=True):
        for ax, (name, weighting) in zip(row, WEIGHTINGS.items(), strict=True):
            fit = cf.fit_conic(points, weighting=weighting)
            draw(ax, name, WIDE, fit, [conic_of(fit)], SPARSE)
    save("posteriors")


def biases():
    sets = DENSE.noisy(500)
    variants = {
        "unweighted": {"weighting": "none"},
        "weighted": {},
        "no curvature correction": {"curvature_correction": False},
        "Sampson's weights": {"weighting": "sampson"},
    }
    found = {name: list(map(conic_of, cf.fit_conics(sets, **o))) for name, o in variants.items()}
    found["hyper-renormalisation"] = list(map(hyper_renormalisation, sets))
    axes, rows = panels(2, 3, 5.5).ravel(), []
    for ax, (name, conics) in zip(axes, found.items(), strict=False):
        shaded = predicted(DENSE, weighting="none" if name == "unweighted" else "optimal")
        draw(ax, name, TIP, shaded, conics[:DRAWN], DENSE)
        outside = -np.array([conic.distance(DENSE.points) for conic in conics]) / DENSE.bound
        axes[-1].plot(np.linspace(0, 90, 500), outside.mean(axis=0), label=name, lw=1)
        figures = outside[:, 0].mean(), outside.mean(), np.sqrt(np.mean(outside**2))
        rows.append([name, *(f"{x:.2f}" for x in figures)])
    axes[-1].set_title("outward bias / KCR, by t in degrees", fontsize=9)
    axes[-1].legend(fontsize=7)
    axes[-1].tick_params(labelsize=7)
    save("biases")
    print_table(
        ["dense quadrant, over KCR", "outward bias at the tip", "along the arc", "RMS error"], rows
    )


def parabolas():
    for row, kind in zip(panels(2, 2, 5), ("any", "parabola"), strict=True):
        for ax, (name, weighting) in zip(row, WEIGHTINGS.items(), strict=True):
            conics = map(conic_of, observed(ARM, kind, weighting=weighting))
            shaded = predicted(ARM, kind, weighting=weighting)
            draw(ax, f"{kind}, {name}", [(-0.05, -0.35), (1.2, 0.25)], shaded, conics, ARM)
    save("parabolas")


def specific():
    for ax, (name, weighting) in zip(panels(1, 2, 2.8)[0], WEIGHTINGS.items(), strict=True):
        shaded = predicted(SPARSE, "ellipse", weighting=weighting)
        conics = map(conic_of, observed(SPARSE, "ellipse", weighting=weighting))
        draw(
            ax, f"ellipse, {name}", WIDE, shaded, conics, SPARSE, limiting_parabola(shaded._record)
        )
    save("ellipses")
    for ax, kind in zip(panels(1, 2, 2.8)[0], ("parabola", "hyperbola"), strict=True):
        conics, limit = map(conic_of, observed(SPARSE, kind)), predicted(SPARSE, "parabola")
        draw(ax, f"forced {kind}", [(-2, -0.6), (1.1, 0.25)], None, conics, SPARSE, conic_of(limit))
    save("forced")


def centres():
    center, rows = observed(SPARSE, "ellipse", TRIALS).center, []
    found = {"raw": center.raw, "corrected": center.value}
    for ax, (name, points) in zip(panels(1, 2, 2.8)[0], found.items(), strict=True):
        draw(ax, name, [(-1.3, -0.11), (0.5, 0.05)], predicted(SPARSE), mesh=center_mesh)
        ax.plot(*points[:DRAWN].T, "ko", mfc="none", ms=4, mew=0.6)
        ax.plot(0, 0, "x", color="#d55e00", ms=9, mew=2)
        rows.append([name, f"{points[:, 0].mean():.3f}", f"{points[:, 0].std():.3f}"])
    save("centres")
    print_table(["centre, along the major axis", "mean error", "standard deviation"], rows)


def spread_table():
    rows = []
    for name, kind in (("sparse quadrant", "any"), ("one arm", "any"), ("one arm", "parabola")):
        case = STANDARD[name]
        for label, weighting in WEIGHTINGS.items():
            widths = band_width(predicted(case, kind, weighting=weighting)._record, case.points)
            seen = curve_error(observed(case, kind, TRIALS, weighting=weighting), case.points)
            spreads = np.array([np.sqrt(np.mean(widths**2)), seen]) / case.sigma
            rows.append([name, f"{kind}, {label}", *(f"{x:.3f}" for x in spreads)])
    print_table(["case", "fit", "predicted RMS error / σ", "observed"], rows)


if __name__ == "__main__":
    for experiment in (spread_table, spread, posteriors, biases, parabolas, specific, centres):
        experiment()
