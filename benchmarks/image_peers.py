"""The usual ways to measure one ellipse in an image. Each returns (y, x, a, b), or None.

They are given what `fit_image` is not: the two levels, the blur, and the true outline, with which
to pick their own edge points or their best answer. So this is about the best that they can do.
"""

import numpy as np
from scipy import ndimage, spatial
from skimage import feature, measure


def _near_outline(points, shot):
    return spatial.KDTree(shot.outline).query(points)[0] < 3 + shot.scene.blur


def _fit(points, shot):
    if len(points) < 8:
        return None
    if shot.scene.b is None:
        model = measure.CircleModel.from_estimate(points)
        return np.array([*model.center, model.radius, model.radius]) if model else None
    model = measure.EllipseModel.from_estimate(points)
    return np.array([*model.center, *sorted(model.axis_lengths)[::-1]]) if model else None


def _bright(image, shot):
    return 1 - image if shot.scene.dark else image


def _smoothed(image, shot):
    """Smoothed only where noise would break up the outline."""
    image = _bright(image, shot)
    return ndimage.gaussian_filter(image, 1) if shot.scene.noise > 0.1 else image


def canny(image, shot):
    sigma = max(1.5, shot.scene.blur)
    slope = 8 / np.sqrt(2 * np.pi * (sigma**2 + shot.scene.blur**2))  # Sobel's gain is 8.
    points = np.argwhere(feature.canny(image, sigma, 0.3 * slope, 0.6 * slope)).astype(float)
    return _fit(points[_near_outline(points, shot)], shot)


def contour(image, shot):
    return _fit(max(measure.find_contours(_smoothed(image, shot), 0.5), key=len), shot)


def regionprops(image, shot):
    labels = measure.label(ndimage.binary_fill_holes(_smoothed(image, shot) > 0.5))
    region = max(measure.regionprops(labels), key=lambda region: region.area)
    axes = region.axis_major_length / 2, region.axis_minor_length / 2
    if shot.scene.b is None:
        axes = (region.equivalent_diameter_area / 2,) * 2
    return np.array([*region.centroid, *axes])


def edge_drawing(image, shot):
    import cv2

    detector = cv2.ximgproc.createEdgeDrawing()
    detector.detectEdges(np.clip(np.rint(64 + 128 * image), 0, 255).astype(np.uint8))
    found = detector.detectEllipses()
    if found is None or not len(found):
        return None
    x, y, radius, a, b, _ = np.reshape(found, (-1, 6)).T
    rows = np.column_stack([y, x, radius + np.maximum(a, b), radius + np.minimum(a, b)])
    if shot.scene.b is None:
        rows[:, 2:] = rows[:, 2:].mean(axis=1, keepdims=True)
    misses = np.abs(rows - shot.truth).max(axis=1)
    return rows[np.argmin(misses)] if misses.min() < 0.5 * shot.scene.a else None


PEERS = {
    "Canny": canny,
    "contour": contour,
    "regionprops": regionprops,
    "EdgeDrawing": edge_drawing,
}
