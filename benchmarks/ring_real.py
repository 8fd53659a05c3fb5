"""`fit_rings` on the real photographs and diffraction images in ../shared/data.

Run as ``python -m benchmarks.ring_real [FOLDER]``; it writes overlays to FOLDER.
"""

import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from matplotlib.figure import Figure

import napari_conicfit as cf

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CERIA_BEAM = (529.95, 486.76)  # From the image's published calibration.


def overlay(image, rings, path):
    figure = Figure(figsize=(9, 9), layout="constrained")
    ax = figure.subplots()
    ax.imshow(image, cmap="gray", vmax=np.percentile(image, 98))
    ax.autoscale(False)
    for branches in rings.outline(400):
        for branch in branches:
            ax.plot(*branch.T[::-1], color="cyan", linewidth=0.8)
    figure.savefig(path)


def main(folder=None):
    def fit(path, **options):
        image = iio.imread(path)
        rings = cf.fit_rings(image, **options)
        if folder:
            overlay(
                image, rings, Path(folder) / f"{path.stem}-{options.get('feature', 'bright')}.png"
            )
        return rings

    print("| image | bright rings | dark rings | scatter of the bright ones, px |")
    print("|---|---|---|---|")
    for path in sorted((DATA / "fringes").iterdir()):
        bright, dark = fit(path), fit(path, feature="dark")
        scatter = np.sqrt(np.mean(bright.sigma**2))
        print(
            f"| {path.stem.split('_Intensity')[0]} | {len(bright)} | {len(dark)} | {scatter:.1f} |"
        )

    ceria = fit(DATA / "diffraction" / "dioptas_CeO2_Pilatus1M.tif", concentric=False)
    known = np.loadtxt(DATA / "diffraction" / "ceo2_rings.csv", delimiter=",", skiprows=1)[:, 1:]
    found = np.c_[ceria.center.value[:, ::-1], ceria.semi_major.value, ceria.semi_minor.value]
    errors = found[abs(found[:, 2] - known[:, 2:3]).argmin(axis=1)] - known
    gold = fit(DATA / "diffraction" / "pyxem_au_xgrating_20cm.tif")
    print("\n| image | compared with its published calibration |\n|---|---|")
    print(
        f"| CeO₂, {len(ceria)} rings | the first nine: centres within "
        f"{np.hypot(*errors[:, :2].T).max():.2f} px, semi-axes within "
        f"{abs(errors[:, 2:]).max():.2f} px; `beam_center` within "
        f"{np.hypot(*(ceria.beam_center.value - CERIA_BEAM)):.2f} px |"
    )
    print(f"| gold, {len(gold)} rings | axis ratio {gold[0].axis_ratio}, against 1.035 |")


if __name__ == "__main__":
    main(*sys.argv[1:])
