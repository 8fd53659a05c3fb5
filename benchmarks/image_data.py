"""The labelled real images in ../shared/data, and how found ellipses are scored against them.

An ellipse is the row (y, x, semi-major, semi-minor, angle from y towards x).
"""

import sys
from pathlib import Path
from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
from skimage.measure import label, regionprops

import napari_conicfit as cf

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def data_folder():
    """The folder named on the command line, or else the one beside the checkout."""
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else DATA
    if not (folder / "boards").is_dir():
        sys.exit(f"{folder} does not hold the real images. Name their folder as an argument.")
    return folder


def boards(folder):
    for path in sorted((folder / "boards").glob("*.pgm")):
        lines = path.with_suffix(".txt").read_text().replace(",", " ").splitlines()
        x, y, a, b, angle = np.array([r for r in map(str.split, lines) if len(r) == 5], float).T
        yield iio.imread(path), np.column_stack([y, x, a, b, np.pi / 2 - angle])


def circles(folder):
    for path in sorted((folder / "circles").glob("*.png")):
        x, y, radius = np.loadtxt(path.with_suffix(".txt"), skiprows=1).T
        yield iio.imread(path), np.column_stack([y, x, radius, radius, 0 * radius])


def nuclei_labels(folder):
    return iio.imread(folder / "microscopy" / "nuclei_dsb2018_labels.tif")


def moment_ellipses(labels):
    return np.array(
        [
            (*r.centroid, r.axis_major_length / 2, r.axis_minor_length / 2, r.orientation)
            for r in regionprops(labels)
        ]
    )


def nuclei(folder):
    image = iio.imread(folder / "microscopy" / "nuclei_dsb2018.tif")
    yield image, moment_ellipses(nuclei_labels(folder))


def axons(folder):
    for path in sorted((folder / "objects").glob("axons_?.*")):
        mask = np.atleast_3d(iio.imread(next(path.parent.glob(f"{path.stem}_mask.*"))))[..., 0]
        ellipses = moment_ellipses(label(mask > 0))
        yield np.atleast_3d(iio.imread(path))[..., 0], ellipses[ellipses[:, 2] >= 3]


def blood(folder):
    for path in sorted((folder / "objects").glob("blood_?.xml")):
        cells = (o for o in ElementTree.parse(path).iter("object") if o.findtext("name") == "RBC")
        corners = ("ymin", "xmin", "ymax", "xmax")
        boxes = np.array([[float(o.findtext(f"bndbox/{c}")) for c in corners] for o in cells])
        centers, halves = (boxes[:, :2] + boxes[:, 2:]) / 2, (boxes[:, 2:] - boxes[:, :2]) / 2
        yield iio.imread(path.with_suffix(".jpg")), np.c_[centers, halves, np.zeros(len(boxes))]


def ours(image, **options):
    fits = cf.fit_image(image, **options)
    if not len(fits):
        return np.empty((0, 5))
    measures = (fits.center, fits.semi_major, fits.semi_minor, fits.angle)
    return np.column_stack([measure.value for measure in measures])


def edge_drawing(image):
    """OpenCV's EdgeDrawing, with its default settings."""
    import cv2

    grey = cv2.cvtColor(image[..., :3], cv2.COLOR_RGB2GRAY) if image.ndim == 3 else image
    detector = cv2.ximgproc.createEdgeDrawing()
    detector.detectEdges(grey.astype(np.uint8))
    found = detector.detectEllipses()
    x, y, radius, a, b, degrees = np.reshape([] if found is None else found, (-1, 6)).T
    return np.column_stack([y, x, radius + a, radius + b, np.pi / 2 - np.radians(degrees)])


def overlap(first, second):
    """Intersection over union, on a grid of 200×200 points."""
    reach = max(*first[2:4], *second[2:4])
    low, high = np.minimum(first[:2], second[:2]) - reach, np.maximum(first[:2], second[:2]) + reach
    y, x = np.linspace(low, high, 200).T

    def inside(ellipse):
        dy, dx = y[:, None] - ellipse[0], x - ellipse[1]
        cos, sin = np.cos(ellipse[4]), np.sin(ellipse[4])
        return np.hypot((dy * cos + dx * sin) / ellipse[2], (dx * cos - dy * sin) / ellipse[3]) < 1

    a, b = inside(first), inside(second)
    return (a & b).sum() / max((a | b).sum(), 1)


def count_matches(found, labelled, least, *, align=False):
    """How many pair off one to one, best first. `align` removes the labels' median offset."""
    if not len(found):
        return 0
    gaps = np.linalg.norm(found[:, None, :2] - labelled[:, :2], axis=2)
    if align:
        labelled = labelled.copy()
        labelled[:, :2] += np.median(found[:, :2] - labelled[gaps.argmin(axis=1), :2], axis=0)
    near = np.argwhere(gaps < labelled[:, 2:4].max(axis=1))
    scored = sorted(((overlap(found[i], labelled[j]), i, j) for i, j in near), reverse=True)
    used, matched = set(), set()
    for score, i, j in scored:
        if score >= least and i not in used and j not in matched:
            used.add(i)
            matched.add(j)
    return len(matched)
