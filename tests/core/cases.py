"""The standard cases, which the tests and the benchmarks share."""

from dataclasses import dataclass

import numpy as np
from scipy import stats


def ellipse_points(a, b, degrees, n):
    """Evenly spaced in the parameter t of (a cos t, b sin t), from t = 0."""
    t = np.linspace(0, np.radians(degrees), n, endpoint=degrees < 360)
    return np.column_stack([a * np.cos(t), b * np.sin(t)])


def parabola_points(focal_length, first, last, n):
    v = np.linspace(first, last, n)
    return np.column_stack([v * v / (4 * focal_length), v])


def hyperbola_points(a, b, first, last, n):
    t = np.linspace(first, last, n)
    return np.column_stack([a * np.cosh(t), b * np.sinh(t)])


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@dataclass
class Case:
    kind: str
    points: np.ndarray
    sigma: float
    truth: dict

    def noisy(self, trials, seed=0):
        rng = np.random.default_rng(seed)
        return self.points + rng.normal(0, self.sigma, (trials, *self.points.shape))

    @property
    def bound(self):
        """The KCR bound on the RMS distance of the true points from a fitted curve."""
        parameters = {"parabola": 4, "circle": 3}.get(self.kind, 5)
        return self.sigma * np.sqrt(parameters / len(self.points))


def ellipse_case(a, b, degrees, n, sigma):
    truth = {"center": (0, 0), "semi_major": a, "semi_minor": b}
    return Case("ellipse", ellipse_points(a, b, degrees, n), sigma, truth)


STANDARD = {
    "sparse quadrant": ellipse_case(1, 0.1, 90, 20, 0.001),
    "dense quadrant": ellipse_case(1, 0.1, 90, 500, 0.004),
    "arc": ellipse_case(1, 0.6, 120, 50, 0.005),
    "eight clicks": ellipse_case(1, 0.6, 270, 8, 0.01),
    "round": ellipse_case(1, 1, 360, 30, 0.02),
    "one arm": Case(
        "parabola",
        parabola_points(0.01, 0, 0.2, 20),
        0.001,
        {"vertex": (0, 0), "focal_length": 0.01},
    ),
}

OTHERS = {
    "circular arc": Case(
        "circle", ellipse_points(1, 1, 60, 15), 0.01, {"center": (0, 0), "radius": 1}
    ),
    "one branch": Case(
        "hyperbola",
        hyperbola_points(1, 0.7, -1, 1.5, 40),
        0.01,
        {"center": (0, 0), "semi_major": 1, "semi_minor": 0.7},
    ),
}

CASES = STANDARD | OTHERS

OUTLIER_CURVES = {
    "any": ellipse_points(1, 0.6, 360, 100),
    "ellipse": ellipse_points(1, 0.6, 150, 100),
    "circle": ellipse_points(1, 1, 180, 100),
    "parabola": parabola_points(0.25, -1, 1, 100),
    "hyperbola": hyperbola_points(1, 0.7, -1.2, 1.2, 100),
}


def coverage(estimate, truth, level=0.95):
    """The share of a batch's intervals that hold the truth, for each component."""
    low, high = estimate.interval(level)
    return ((low <= truth) & (truth <= high)).mean(axis=0)


def band_coverage(fits, points, level=0.95):
    """The share of the true points within the band, over all the fits."""
    limit = stats.t.ppf((1 + level) / 2, fits.dof)
    return (np.abs(fits.z_score(points)) < limit[:, None]).mean()


def curve_error(fits, points):
    return np.sqrt(np.mean(fits.distance(points) ** 2))


def sampling_error(trials, level=0.95):
    return np.sqrt(level * (1 - level) / trials)


def with_outliers(true, sigma, outliers, trials, share=0.3, seed=0):
    """Noisy sets with some points "scattered", or on a "neighbour" 10σ away; and the rest."""
    rng = np.random.default_rng(seed)
    noisy, good = true + rng.normal(0, sigma, (trials, *true.shape)), []
    tangents = np.gradient(true, axis=0)
    normals = tangents[:, ::-1] * (1, -1) / np.hypot(*tangents.T)[:, None]
    margin = 0.25 * np.ptp(true, axis=0).max()
    for points in noisy:
        bad = rng.permutation(len(true))[: round(share * len(true))]
        good.append(np.delete(points, bad, axis=0))
        if outliers == "scattered":
            points[bad] = rng.uniform(true.min(0) - margin, true.max(0) + margin, (len(bad), 2))
        else:
            points[bad] += 10 * sigma * normals[bad]
    return noisy, good


def _arc_above(radius):
    t = np.linspace(-0.5, 0.5, 30) / radius
    return np.column_stack([radius * np.sin(t), 0.6 + radius * (1 - np.cos(t))])


#: 30 points on each of some curves that touch `ellipse_points(1, 0.6, 360, 70)`.
TOUCHING = {
    "a circle outside": ellipse_points(0.3, 0.3, 360, 30) + (0, 0.9),
    "a flat arc outside": _arc_above(1.5),
    "a tangent line": _arc_above(1e6),
    "a longer ellipse": ellipse_points(1.1, 0.6, 360, 30),
    "an ellipse at most 10σ away": ellipse_points(1.025, 0.625, 360, 30) + (0.025, 0),
}


def with_touching(name, trials, seed=0):
    """The true points of the ellipse, and noisy sets of those followed by the other curve's."""
    true = ellipse_points(1, 0.6, 360, 70)
    noise = np.random.default_rng(seed).normal(0, 0.005, (trials, 100, 2))
    return true, np.concatenate([true, TOUCHING[name]]) + noise
