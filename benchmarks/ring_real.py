"""`fit_rings` on the real photographs and diffraction images in ../shared/data.

Run as ``python -m benchmarks.ring_real [FOLDER]``; it writes overlays to FOLDER.
"""

import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from matplotlib.figure import Figure

import napari_conicfit as cf

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CERIA_BEAM = (529.95, 486.76)  # From the image's published calibration.
CERIA_DISTANCE, CERIA_TILT = 208.651, 1.083  # Likewise, in mm and degrees.
CERIA_PIXEL, CERIA_WAVELENGTH = 0.172, 0.4066  # In mm and Å.
BEHENATE_BEAM = (359.10, 267.30)  # From its header.


def overlay(image, rings, path):
    figure = Figure(figsize=(9, 9), layout="constrained")
    ax = figure.subplots()
    ax.imshow(image, cmap="gray", vmax=np.percentile(image, 98))
    ax.autoscale(False)
    for branches in rings.outline(400):
        for branch in branches:
            ax.plot(*branch.T[::-1], color="cyan", linewidth=0.8)
    figure.savefig(path)


def through_pyfai(rings):
    """How far pyFAI then finds the first lines from where its own table of ceria has them."""
    import pyFAI
    from pyFAI.calibrant import get_calibrant

    image = iio.imread(DATA / "diffraction" / "dioptas_CeO2_Pilatus1M.tif")
    with tempfile.TemporaryDirectory() as folder:
        found = rings.calibrated(CERIA_PIXEL, "mm").detector(CERIA_WAVELENGTH, "CeO2")
        found.save(Path(folder, "ceria.poni"))
        integrator = pyFAI.load(str(Path(folder, "ceria.poni")))
    q, counts = integrator.integrate1d(image, 4000, unit="q_A^-1", mask=image <= 0)[:2]
    misses, widths = [], []
    for line in 2 * np.pi / np.array(get_calibrant("CeO2").dspacing[:9]):
        near = abs(q - line) < 0.03
        weights = (counts[near] - np.median(counts[abs(q - line) < 0.08])).clip(0) ** 2
        misses.append(np.average(q[near], weights=weights) / line - 1)
        widths.append(np.count_nonzero(weights > weights.max() / 4) * (q[1] - q[0]))
    return f"nine lines within {np.abs(misses).max():.3%} in q, and {np.median(widths):.3f}/Å wide"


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
    for path in sorted((DATA / "fringes").glob("*.*")):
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
    detector = ceria.detector(CERIA_WAVELENGTH, "CeO2")
    distance, tilt = detector.normal_distance, detector.tilt
    print(
        f"| CeO₂, `detector` | distance {CERIA_PIXEL * distance.value:.3f} ± "
        f"{CERIA_PIXEL * distance.std:.3f} mm, against {CERIA_DISTANCE}; tilt "
        f"{np.degrees(tilt.value):.3f} ± {np.degrees(tilt.std):.3f}°, against {CERIA_TILT} |"
    )
    print(f"| CeO₂, integrated by pyFAI with our `.poni` | {through_pyfai(ceria)} |")
    behenate = fit(DATA / "diffraction" / "silver_behenate.tiff")
    orders = ", ".join(f"{r:.2f}" for r in behenate.radii.value / behenate.radii.value[0])
    print(
        f"| silver behenate, {len(behenate)} rings | centre within "
        f"{np.hypot(*(behenate.beam_center.value - BEHENATE_BEAM)):.2f} px; radii as {orders} |"
    )

    steps = [fit(path) for path in sorted((DATA / "fringes" / "phase_steps").iterdir())]
    spread = np.std([rings.beam_center.value for rings in steps], axis=0, ddof=1)
    stated = np.mean([rings.beam_center.std for rings in steps])
    print(
        f"\nPhase steps: {[len(rings) for rings in steps]} rings. The centre scatters by "
        f"{spread.mean():.1f} px, with a stated error of {stated:.1f}."
    )
    lens = fit(DATA / "fringes" / "newton_test1.jpg")
    print(lens.order_fit(), lens.order_fit(distortion=True), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
