"""Other ways to fit a conic to points. Each takes (N, 2) points and gives a `Conic`, or None."""

from functools import partial

import cv2
import numpy as np
from conics.fitting import fit_nievergelt
from scipy import linalg, optimize
from skimage.measure import EllipseModel

from napari_conicfit.core.geometry.conic import Conic
from napari_conicfit.core.paper.conics import conic_design, gradient_design

_PIXELS = 1000  # OpenCV works in float32, with thresholds that suit pixel coordinates.


def scikit_image(points):
    model = EllipseModel.from_estimate(points)
    return Conic.ellipse(model.center, *model.axis_lengths, model.theta) if model else None


def _opencv(function, points):
    center, axes, degrees = function((points * _PIXELS).astype(np.float32))
    if not min(axes) > 0:
        return None
    sizes = np.array(axes) / (2 * _PIXELS)
    return Conic.ellipse(np.array(center) / _PIXELS, *sizes, np.radians(degrees))


OPENCV = {
    f"`cv2.{function.__name__}`": partial(_opencv, function)
    for function in (cv2.fitEllipse, cv2.fitEllipseAMS, cv2.fitEllipseDirect)
}


def nievergelt(points, kind):
    try:
        return Conic.of(np.ravel(fit_nievergelt(points, type=kind).coeffs_))
    except AssertionError:  # Its own check that its root finder has converged.
        return None


def hyper_renormalisation(points, iterations=10):
    """The method of Kanatani, Al-Sharadqah, Chernov and Sugaya (2015).

    It uses Sampson's weights, and a constraint matrix that cancels their second-order bias.
    """
    origin, scale = points.mean(axis=0), np.sqrt(points.var(axis=0).sum())
    design, gradient = (f((points - origin) / scale) for f in (conic_design, gradient_design))
    noise = gradient.transpose(0, 2, 1) @ gradient
    w = np.ones(len(points))
    for _ in range(iterations):
        scatter = (design.T * w) @ design
        values, vectors = np.linalg.eigh(scatter)
        influence = design @ (vectors[:, 1:] / values[1:]) @ vectors[:, 1:].T
        cross = np.outer(w @ design, (1, 0, 1, 0, 0, 0))
        cross -= (np.einsum("nij,nj->in", noise, influence) * w**2) @ design
        share = w - w**2 * (influence * design).sum(axis=1)
        values, vectors = linalg.eigh(np.tensordot(share, noise, 1) + cross + cross.T, scatter)
        g = vectors[:, np.abs(values).argmax()]
        w = 1 / ((gradient @ g) ** 2).sum(axis=1)
    return Conic(g / np.abs(g).max(), origin, scale)


def geometric(points, start):
    """The conic of least squared distances, from the `start` conic, and the (6, 6) textbook
    covariance of its local coefficients. A parabola stays one; any other kind is free."""
    g, parabola = start.local, start.kind == "parabola"
    steps = linalg.null_space(g[None])

    def conic(p):
        if not parabola:
            return Conic(g + steps @ p, start.origin, start.scale)
        cos, sin, size = np.cos(p[0]), np.sin(p[0]), g[0] + g[2]
        local = np.r_[size * np.array([sin * sin, -2 * sin * cos, cos * cos]), p[1:]]
        return Conic(local, start.origin, start.scale, start.code)

    def changes(p):
        return (
            np.array([conic(p + h).local - conic(p - h).local for h in 1e-6 * np.eye(len(p))]).T
            / 2e-6
        )

    def jacobian(p):
        curve = conic(p)
        feet = curve.to_local(curve.nearest(points))
        slope = np.linalg.norm(gradient_design(feet) @ curve.local, axis=1)
        sign = np.sign(curve.local @ curve.geometry.g)
        return sign * start.scale * conic_design(feet) @ changes(p) / slope[:, None]

    first = np.r_[start.angle, g[3:]] if parabola else np.zeros(5)
    found = optimize.least_squares(
        lambda p: conic(p).distance(points), first, jacobian, method="lm"
    )
    variance = 2 * found.cost / (len(points) - len(first))
    basis = changes(found.x)
    return conic(found.x), variance * basis @ np.linalg.pinv(found.jac.T @ found.jac) @ basis.T
