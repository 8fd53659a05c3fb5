"""Draw the simulated sample images, and write their true answers beside them.

Run ``python sample_images/draw.py [FOLDER]``. Each scene is a function of position. It is sampled
on a grid eight times finer than the pixels, blurred by a Gaussian, averaged over each pixel, given
seeded Gaussian noise and rounded to 8 bits. Positions are (y, x) in pixels, and angles run from
the y axis towards the x axis, as in the library.
"""

import json
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

FINE = 8
MARGIN = 8  # Pixels drawn beyond the frame, so that the blur meets no border.


def photograph(scene, shape, *, blur, noise, seed):
    """The 8-bit image that a camera would take of ``scene(y, x)``."""
    y, x = ((np.arange((n + 2 * MARGIN) * FINE) + 0.5) / FINE - 0.5 - MARGIN for n in shape)
    fine = gaussian_filter(scene(y[:, None], x[None, :]).astype(float), blur * FINE)
    pixels = fine.reshape(len(y) // FINE, FINE, len(x) // FINE, FINE).mean(axis=(1, 3))
    pixels = pixels[MARGIN:-MARGIN, MARGIN:-MARGIN]
    pixels += np.random.default_rng(seed).normal(0, noise, shape)
    return np.clip(np.rint(pixels), 0, 255).astype(np.uint8)


def along_and_across(y, x, origin, angle):
    """Coordinates along an axis through `origin` at `angle`, and across it."""
    dy, dx = y - origin[0], x - origin[1]
    return dy * np.cos(angle) + dx * np.sin(angle), dx * np.cos(angle) - dy * np.sin(angle)


def inside(y, x, center, semi_major, semi_minor, angle):
    u, v = along_and_across(y, x, center, angle)
    return (u / semi_major) ** 2 + (v / semi_minor) ** 2 < 1


def beads():
    """Twelve bright beads, every other one round."""
    rng = np.random.default_rng(1)
    curves = []
    for index, cell in enumerate(np.ndindex(3, 4)):
        center = 48 + 80 * np.array(cell) + rng.uniform(-10, 10, 2)
        semi_major = round(rng.uniform(14, 26), 2)
        ratio, angle = (rng.uniform(0.6, 0.85), rng.uniform(-1.5, 1.5)) if index % 2 else (1, 0)
        curves.append(
            {
                "center": center.round(2).tolist(),
                "semi_major": semi_major,
                "semi_minor": round(semi_major * ratio, 2),
                "angle": round(angle, 2),
            }
        )

    def scene(y, x):
        return 40 + 150 * sum(inside(y, x, **curve) for curve in curves)

    image = photograph(scene, (256, 336), blur=1.2, noise=8, seed=1)
    return image, {"kind": "ellipse", "curves": curves}


def partial_arc():
    """One end of an ellipse whose centre is outside the frame."""
    curve = {"center": [232.4, 290.7], "semi_major": 250.0, "semi_minor": 140.0, "angle": 1.05}

    def scene(y, x):
        return 60 + 110 * inside(y, x, **curve)

    image = photograph(scene, (224, 256), blur=1.5, noise=12, seed=2)
    near = [[62, 232], [63, 140], [94, 80], [160, 64], [208, 75]]
    return image, {"kind": "ellipse", "curves": [curve], "near": near}


def newtons_rings():
    """Newton's rings in reflection, seen at a slight slant and lit unevenly.

    With r² = ab, the dark ring of order m has r² = λRm, and the bright rings lie half way between.
    """
    center, ratio, angle = [196.3, 203.6], 1.04, 0.6
    wavelength_um, lens_radius_um, pixel_um = 0.5893, 500_000.0, 10.0
    slope = wavelength_um * lens_radius_um / pixel_um**2

    def scene(y, x):
        u, v = along_and_across(y, x, center, angle)
        r2 = u**2 / ratio + v**2 * ratio
        light = 1 - 0.15 * (x - 200) / 200
        return light * (115 - 70 * np.exp(-r2 / 300**2) * np.cos(2 * np.pi * r2 / slope))

    return photograph(scene, (400, 400), blur=0.5, noise=7, seed=3), {
        "kind": "ellipse",
        "center": center,
        "axis_ratio": ratio,
        "angle": angle,
        "slope": slope,
        "wavelength_um": wavelength_um,
        "lens_radius_um": lens_radius_um,
        "pixel_um": pixel_um,
    }


def hyperbolic_fringes():
    """Saddle fringes, bright where (u/a)² − (v/b)² is a whole number and a half."""
    center, a, b, angle = [157.4, 163.8], 62.0, 54.0, 0.35

    def scene(y, x):
        u, v = along_and_across(y, x, center, angle)
        return 120 - 70 * np.cos(2 * np.pi * ((u / a) ** 2 - (v / b) ** 2))

    image = photograph(scene, (320, 320), blur=0.5, noise=7, seed=4)
    return image, {"kind": "hyperbola", "center": center, "a": a, "b": b, "angle": angle}


def parabolic_edge():
    """The surface of a spinning liquid, seen by a camera that is not quite level."""
    curve = {"vertex": [181.6, 158.3], "focal_length": 32.0, "angle": 3.05}

    def scene(y, x):
        u, v = along_and_across(y, x, curve["vertex"], curve["angle"])
        return 60 + 120 * (v**2 < 4 * curve["focal_length"] * u)

    image = photograph(scene, (224, 320), blur=1.2, noise=10, seed=5)
    near = [[50, 45], [140, 90], [182, 158], [150, 226], [60, 298]]
    return image, {"kind": "parabola", "curves": [curve], "near": near}


def thickness(y, x, center, radius):
    """How far a ray travels within a sphere."""
    return 2 * np.sqrt(np.maximum(radius**2 - (y - center[0]) ** 2 - (x - center[1]) ** 2, 0))


def vesicles():
    """Fluorescent membranes in wide field, one cut by the frame, and a scale bar."""
    rng, membrane, curves = np.random.default_rng(6), 0.5, []
    for cell in list(np.ndindex(4, 5))[:-2]:
        center = 44 + 78 * np.array(cell) + rng.uniform(-7, 7, 2)
        radius = round(rng.normal(22, 3.5), 2)
        curves.append({"center": center.round(2).tolist(), "radius": radius})
    curves[4]["center"][1] = 392.0
    bar = {"ends": [[300.0, 300.0], [300.0, 380.0]], "length_um": 10.0}

    def scene(y, x):
        light = 25 + 200 * ((abs(y - 300) < 2) & (abs(x - 340) < 40))
        for curve in curves:
            center, radius = curve["center"], curve["radius"]
            outer, inner = (thickness(y, x, center, radius + d * membrane) for d in (0.5, -0.5))
            light = light + 28 * (outer - inner)
        return light

    image = photograph(scene, (320, 400), blur=1.2, noise=5, seed=6)
    return image, {"kind": "circle", "profile": "shell", "curves": curves, "scale_bar": bar}


def droplets():
    """Twenty frames of two fluorescent droplets. One grows by diffusion, so its r² is linear."""
    frames, images = [], []
    for t in range(20):
        growing = {
            "center": [48.3, round(46.6 + 0.3 * t, 2)],
            "radius": round((120 + 32 * t) ** 0.5, 3),
        }
        curves = [growing, {"center": [round(40.2 + 0.8 * t, 2), 116.4], "radius": 14.0}]

        def scene(y, x, curves=curves):
            return 25 + 3.5 * sum(thickness(y, x, **curve) for curve in curves)

        frames.append(curves)
        images.append(photograph(scene, (96, 144), blur=1.1, noise=4, seed=100 + t))
    return np.array(images), {"kind": "circle", "profile": "ball", "frames": frames}


def main(folder):
    truth = {}
    for draw in (beads, partial_arc, newtons_rings, hyperbolic_fringes, parabolic_edge, vesicles):
        image, truth[draw.__name__] = draw()
        iio.imwrite(folder / f"{draw.__name__}.png", image, optimize=True)
    stack, truth["droplets"] = droplets()
    tifffile.imwrite(folder / "droplets.tif", stack, compression="zlib", metadata={"axes": "TYX"})
    (folder / "truth.json").write_text(json.dumps(truth, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
