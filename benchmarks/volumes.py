"""`fit_ellipsoid` and `fit_volume`: accuracy, real data, and time and memory beside Canny's.

Run as ``python -m benchmarks.volumes [DATA]``. DATA is a folder with `clouds/` and `volumes/`.
"""

import sys
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist, pdist
from skimage.feature import canny
from skimage.filters import threshold_otsu
from skimage.measure import label, regionprops

import napari_conicfit as cf
from benchmarks.common import best_times
from tests.core.clouds import CLOUDS, Cloud
from tests.imaging.volumes.scenes import scene, three


def points():
    print("| points on | RMS over the bound | 95% intervals hold |\n|---|---|---|")
    for name, cloud in (CLOUDS | {"one axis longer by four errors": Cloud((5.027, 5, 5))}).items():
        ratios, held = cloud.trials(2000)
        cells = f"{ratios.min():.2f}–{ratios.max():.2f} | {held.min():.1%}–{held.max():.1%}"
        print(f"| {name} | {cells} |")


def volumes():
    print(
        "\n| objects | rows | semi-axes' RMS error, px | 95% holds | centres' |\n"
        + "|---" * 5
        + "|"
    )
    for wall, ratios in product((0, 0.6), ((1, 1, 1), (1.25, 1, 0.85))):
        rows, misses, held, placed = 0, [], [], []
        for seed in range(20):
            truth = three(wall, ratios, seed)
            fits = cf.fit_volume(truth.counts(seed), spacing=(2, 1, 1))
            rows, fits = rows + len(fits), truth.matched(fits)
            misses.append(fits.semi_axes.value - truth.lengths)
            for found, true, into in (
                (fits.semi_axes, truth.lengths, held),
                (fits.center, truth.centers, placed),
            ):
                low, high = found.interval()
                into.append((low < true) & (true < high))
        name = f"{'hollow' if wall else 'solid'} {'spheres' if ratios[0] == 1 else 'ellipsoids'}"
        rms = np.sqrt(np.mean(np.square(misses)))
        print(
            f"| {name} | {rows} of 60 | {rms:.3f} | {np.mean(held):.0%} | {np.mean(placed):.0%} |"
        )


def speed():
    print(
        "\n| 64 × 512 × 512 | rows | time over Canny's | memory over its size |\n"
        + "|---" * 4
        + "|"
    )
    rng = np.random.default_rng(0)
    centers = [(rng.uniform(20, 108), 28 + 50 * i, 28 + 50 * j) for i, j in np.ndindex(10, 10)]
    for wall in (0, 0.6):
        volume = (
            scene((64, 512, 512), centers, rng.uniform(9, 15, 100), wall)
            .counts()
            .astype(np.float32)
        )
        calls = {
            "ours": lambda volume=volume: cf.fit_volume(volume, spacing=(2, 1, 1)),
            "peer": lambda volume=volume: [canny(plane, 2) for plane in volume],
        }
        ours, peer = best_times(calls, rounds=2).values()
        tracemalloc.start()
        rows = len(calls["ours"]())
        peak = tracemalloc.get_traced_memory()[1] / volume.nbytes
        tracemalloc.stop()
        print(f"| 100 {'hollow' if wall else 'solid'} | {rows} | {ours / peer:.1f} | {peak:.1f} |")


def centroids(data, near):
    """Of the parts of the MRI above Otsu's threshold, the centres that are nearest to these."""
    image = cf.read_image(data / "volumes/nist_mri_spheres.tif")
    voxels, spacing = np.asarray(image.data), (image.z_spacing, *image.spacing)
    parts = label(voxels > threshold_otsu(voxels.ravel()), connectivity=1)
    found = np.array([part.centroid for part in regionprops(parts, spacing=spacing)])
    return found[cdist(near, found).argmin(axis=1)]


def real(data):
    print("\n| data | result |\n|---|---|")
    for name in ("sph11", "sph20"):
        fit = cf.fit_ellipsoid(np.loadtxt(data / f"clouds/{name}.ds", skiprows=1), "sphere")
        parts = fit.center, fit.equivalent_diameter
        misses = np.hstack([p.value for p in parts]) - np.loadtxt(data / f"clouds/{name}.fit")
        worst = abs(misses / np.hstack([p.std for p in parts])).max()
        print(f"| {name} | within {worst:.3f} errors |")
    scans = [1e3 * np.loadtxt(path) for path in sorted(data.glob("clouds/SPH*"))]
    radii = (f"{cf.fit_ellipsoid(scan, 'sphere', robust=True).radius.value:.2f}" for scan in scans)
    print(f"| laser scans | {', '.join(radii)} mm |")
    pet = cf.fit_volume(data / "volumes/nema_pet_1.tif")
    sizes = np.sort(pet[~pet.doubtful].equivalent_diameter.value).round(1)
    print(f"| PET | unmarked: {sizes} mm; {pet.doubtful.sum()} marked |")
    mri = cf.fit_volume(data / "volumes/nist_mri_spheres.tif")
    small = mri[abs(mri.equivalent_diameter.value - 10) < 1].center.value
    gaps, peers = (pdist(each) for each in (small, centroids(data, small)))
    gaps, peers = gaps[beside := abs(gaps - 40) < 5], peers[beside]
    span = f"{gaps.mean():.2f} mm, from {gaps.min():.2f} to {gaps.max():.2f}"
    print(f"| MRI | {len(small)} of 10 mm among {len(mri)}; {len(gaps)} gaps of {span} |")
    span = f"{peers.min():.2f} to {peers.max():.2f}, ours to {np.std(peers - gaps):.2f} mm RMS"
    print(f"| MRI, by a threshold's centroids | {span} |")
    drop = cf.fit_volume(data / "volumes/stress_droplet_4d.tif", spacing=(3.998, 2.076, 2.076))
    change = drop.volume.value.std() / drop.volume.value.mean()
    print(f"| droplet | {len(drop)} volumes, which vary by {change:.1%} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        real(Path(sys.argv[1]))
    speed()
    volumes()
    points()
