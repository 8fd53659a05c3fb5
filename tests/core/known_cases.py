"""Curves with something known of them, and geometric least squares under the same constraint."""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from tests.core.cases import hyperbola_points, parabola_points, rotation

PLACE, ANGLE = np.array([5.0, -3.0]), 0.3


@dataclass
class KnownCase:
    """`names` are known exactly, and the keys of `errors` to within those standard errors."""

    kind: str
    points: np.ndarray
    truth: dict
    sigma: float
    names: tuple = ()
    errors: dict = field(default_factory=dict)

    def noisy(self, trials, seed=0):
        shape = (trials, *self.points.shape)
        return self.points + np.random.default_rng(seed).normal(0, self.sigma, shape)

    def known(self, rng=None):
        """A value with an error is drawn anew for each fit."""
        known = {name: self.truth[name] for name in self.names}
        return known | {
            name: (rng.normal(self.truth[name], e), e) for name, e in self.errors.items()
        }

    @property
    def unknown(self):
        """The true values of what a fit has to find."""
        truth = {name: value for name, value in self.truth.items() if name not in self.names}
        if "axis_ratio" in self.names or {"semi_major", "semi_minor"} <= set(self.names):
            truth.pop("axis_ratio", None)
        return truth

    @property
    def parameters(self):
        fixed = sum(np.size(self.truth[name]) for name in self.names)
        return {"circle": 3, "parabola": 4}.get(self.kind, 5) - fixed


def _placed(points):
    return points @ rotation(ANGLE).T + PLACE


def _axes(a, b):
    return {"center": PLACE, "semi_major": a, "semi_minor": b, "axis_ratio": a / b, "angle": ANGLE}


def ellipse(a, b, first, last, n):
    t = np.radians(np.linspace(first, last, n))
    return "ellipse", _placed(np.column_stack([a * np.cos(t), b * np.sin(t)])), _axes(a, b)


def circle(degrees, n):
    return "circle", ellipse(100, 100, 0, degrees, n)[1], {"center": PLACE, "radius": 100}


def parabola(first, last, n):
    truth = {"vertex": PLACE, "focal_length": 25, "angle": ANGLE}
    return "parabola", _placed(parabola_points(25, first, last, n)), truth


def hyperbola(n):
    return "hyperbola", _placed(hyperbola_points(30, 20, -1, 1.2, n)), _axes(30, 20)


ARC = ellipse(50, 30, -20, 70, 25)

KNOWN_CASES = {
    "25° of a circle, radius": KnownCase(*circle(25, 12), 0.15, ("radius",)),
    "25° of a circle, centre": KnownCase(*circle(25, 12), 0.15, ("center",)),
    "25° of a circle, radius ± 0.3": KnownCase(*circle(25, 8), 0.15, (), {"radius": 0.3}),
    "parabola, angle": KnownCase(*parabola(-20, 30, 25), 0.2, ("angle",)),
    "parabola of 4 points, angle": KnownCase(*parabola(-20, 30, 4), 0.2, ("angle",)),
    "parabola, vertex": KnownCase(*parabola(-20, 30, 25), 0.2, ("vertex",)),
    "parabola, focal length": KnownCase(*parabola(-30, 50, 25), 0.2, ("focal_length",)),
    "90° of an ellipse, angle": KnownCase(*ARC, 0.15, ("angle",)),
    "90° of an ellipse, axis ratio": KnownCase(*ARC, 0.15, ("axis_ratio",)),
    "90° of an ellipse, major axis": KnownCase(*ARC, 0.15, ("semi_major",)),
    "90° of an ellipse, both axes": KnownCase(*ARC, 0.15, ("semi_major", "semi_minor")),
    "90° of an ellipse, ratio, angle ± 0.02": KnownCase(
        *ARC, 0.15, ("axis_ratio",), {"angle": 0.02}
    ),
    "nearly round, angle": KnownCase(*ellipse(50, 49.7, 0, 340, 25), 0.3, ("angle",)),
    "hyperbola, angle": KnownCase(*hyperbola(25), 0.15, ("angle",)),
    "hyperbola, minor axis": KnownCase(*hyperbola(25), 0.15, ("semi_minor",)),
}


def _curve(kind, measures, t):
    """The point at each parameter t, and the curve's derivative there."""
    if kind == "parabola":
        f = measures["focal_length"]
        points, slopes = [t * t / (4 * f), t], [t / (2 * f), 1 + 0 * t]
    else:
        a, b = (measures.get(name, measures.get("radius")) for name in ("semi_major", "semi_minor"))
        x, y, sign = (
            (np.cosh(t), np.sinh(t), 1) if kind == "hyperbola" else (np.cos(t), np.sin(t), -1)
        )
        points, slopes = [a * x, b * y], [sign * a * y, b * x]
    turn, place = rotation(measures.get("angle", 0)), measures.get("center", measures.get("vertex"))
    return np.transpose(points) @ turn.T + place, np.transpose(slopes) @ turn.T


def distances(kind, measures, points):
    """Signed, from each point to the curve with these measures."""
    place = measures.get("center", measures.get("vertex"))
    x, t = ((points - place) @ rotation(measures.get("angle", 0))).T
    if kind == "hyperbola":
        t = np.arcsinh(t / measures["semi_minor"])
    elif kind != "parabola":
        t = np.arctan2(t * measures.get("axis_ratio", 1), x)
    for _ in range(4):
        feet, slopes = _curve(kind, measures, t)
        t = t + np.sum((points - feet) * slopes, axis=1) / np.sum(slopes**2, axis=1)
    return np.sum((points - feet) * slopes[:, ::-1] * (1, -1), axis=1) / np.hypot(*slopes.T)


def geometric_fit(case, points, known):
    """The measures of least squared distances. It starts from the truth, and is told the noise."""
    spare = "semi_minor" if "axis_ratio" in case.names else "axis_ratio"
    free = [name for name in case.truth if name not in (*case.names, spare)]
    cuts = np.cumsum([np.size(case.truth[name]) for name in free])[:-1]

    def measures(x):
        found = known | dict(zip(free, map(np.squeeze, np.split(x, cuts)), strict=True))
        if "axis_ratio" in case.truth:
            other = "axis_ratio" if spare == "semi_minor" else "semi_minor"
            found[spare] = found["semi_major"] / found[other]
        return found

    def residuals(x):
        found = measures(x)
        priors = [(found[name] - known[name][0]) / error for name, error in case.errors.items()]
        return np.hstack([distances(case.kind, found, points) / case.sigma, *priors])

    start = np.hstack([case.truth[name] for name in free]).astype(float)
    return measures(optimize.least_squares(residuals, start, method="lm").x)


def unequal_errors(trials, each_own, seed=0):
    """40 points whose errors are ten times larger one way: along y, or in a direction each.

    Returns the true points, the noisy sets, the covariances, and the KCR bound on the curve error.
    """
    rng, t = np.random.default_rng(seed), np.linspace(0, 4, 40)
    true = np.column_stack([30 * np.cos(t), 20 * np.sin(t)])
    roots = np.tile(np.diag([0.5, 0.05]), (40, 1, 1))
    if each_own:
        roots = np.array([rotation(angle) for angle in rng.uniform(0, np.pi, 40)]) @ roots
    noisy = true + (roots @ rng.normal(size=(trials, 40, 2, 1)))[..., 0]
    slopes = true / (30**2, 20**2)
    moves = np.column_stack([true**2, true.prod(axis=1), true]) / np.hypot(*slopes.T)[:, None]
    noise = np.linalg.norm(slopes[:, None] @ roots, axis=(1, 2)) / np.hypot(*slopes.T)
    limit = np.linalg.inv(moves.T @ (moves / noise[:, None] ** 2))
    bound = np.sqrt(np.mean(np.einsum("ni,ij,nj->n", moves, limit, moves)))
    covariances = roots @ roots.mT
    return true, noisy, covariances if each_own else covariances[0], bound
