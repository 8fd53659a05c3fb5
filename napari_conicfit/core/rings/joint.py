"""The rings of one family, as one solution of the general linear model.

The design is D = (u², uv, v², u, v, e₁ … e_K), with an indicator eₖ for each ring; circles have
u² + v² in place of the first three. Eliminating the indicators is the same as taking the other
columns about each ring's weighted mean, after which ring k's constant is −g·meanₖ.

The sections of coaxial cones become concentric under the map x → x/(1 + τ·x). So a tilted family
is the same fit of the mapped points, and only the two numbers τ need a search.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..calibration import PIXELS, Calibration
from ..compiled import Array, Floats
from ..geometry.conic import Conic
from ..geometry.parameters import Geometry
from ..paper.algorithm import self_normalised_fit
from ..paper.conics import CIRCLES, CONICS, conic_design
from ..paper.parabola import discriminant
from ..points.edges.weighted import slopes_along
from ..runs import Runs
from .family import Family

#: The parts of the joint vector: τ, the coefficients that all rings share, and each one's constant.
TILT, SHARED, CONSTANTS = slice(0, 2), slice(2, 7), slice(7, None)


@dataclass(frozen=True, eq=False)
class RingPoints:
    """The points of all rings, in pixels, ring after ring and in order along each.

    `variance` is each one's, along its outward normal, from the noise of its pixels.
    """

    points: Floats
    normals: Floats
    variance: Floats
    ring: Array

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(np.bincount(self.ring))

    def centred(self, columns: Floats, weights: Floats) -> Floats:
        """Each column less its weighted mean over each ring."""
        return columns - self.runs.mean(columns, weights)[self.ring]


class Measures(NamedTuple):
    """A family's centre and tilt, and each ring's s², in the world. Each may have leading axes."""

    center: Floats
    tilt: Floats
    shape: Floats
    squares: Floats


@dataclass(frozen=True, eq=False)
class JointFit:
    """The joint `vector`, in the coordinates (world − origin)/scale, and how it follows the points.

    Attributes
    ----------
    residuals
        How far outside its ring each point lies, in pixels.
    modes
        (N, free) independent ways in which τ and the shared coefficients move the rings there.
    response
        (7, N): the change of τ and the shared coefficients as each point moves out by a pixel.
    carried
        (7 + K, 7): the whole vector's change with those seven, as each ring keeps its mean place.
    pull
        The further change of its own ring's constant, as each point moves out by a pixel.
    """

    vector: Floats
    origin: Floats
    scale: float
    residuals: Floats
    modes: Floats
    response: Floats
    carried: Floats
    pull: Floats
    runs: Runs

    @property
    def dof(self) -> int:
        return max(len(self.residuals) - len(self.runs) - self.modes.shape[1], 1)

    def moved(self, moves: Floats) -> Floats:
        """The change of the vector if the points move out by this much."""
        change = self.carried @ (self.response @ moves)
        change[CONSTANTS] += self.runs.sum(self.pull * moves)
        return change

    def root(self, variance: Floats, own: Floats) -> Floats:
        """A root of the vector's covariance. `own` is the further variance of each constant."""
        shared = np.transpose(np.linalg.qr((self.response * np.sqrt(variance)).T, mode="r"))
        constants = np.eye(len(self.vector))[:, CONSTANTS] * np.sqrt(own)
        return np.hstack([self.carried @ shared, constants])

    def conics(self, root: Floats) -> tuple[Conic, Floats]:
        """The rings of an untilted fit, and the (K, 6, 6) covariances of their coefficients."""
        index = np.arange(len(self.vector))
        rows = np.array([[*index[SHARED], constant] for constant in index[CONSTANTS]])
        origin, scale = np.tile(self.origin, (len(rows), 1)), np.full(len(rows), self.scale)
        return Conic(self.vector[rows], origin, scale), root[rows] @ root[rows].transpose(0, 2, 1)

    def measures(self, vector: Floats) -> Measures:
        """Those of any joint vectors.

        With c′ the centre of the mapped conics, H their quadratic part and L = 1/(1 − τ·c′), the
        centre is L c′, t = τ/L, M ∝ BᵀHB with B = I − c′τᵀ, and s² = L³|Z(c′)|/√|det H|.
        """
        tau, g = vector[..., TILT], vector[..., SHARED]
        first = np.moveaxis(vector[..., SHARED.start : SHARED.stop + 1], -1, 0)
        mapped = np.moveaxis(Geometry(first).center, 0, -1)
        depth = 1 / (1 - (tau * mapped).sum(axis=-1, keepdims=True))
        at_center = (conic_design(mapped)[..., :5] * g).sum(axis=-1, keepdims=True)
        norm = np.sqrt(abs(discriminant(first)))[..., None] / 2
        squares = abs((at_center + vector[..., CONSTANTS]) * depth**3) / norm
        shear = np.eye(2) - mapped[..., :, None] * tau[..., None, :]
        quadratic = g[..., [[0, 1], [1, 2]]] * [[1, 0.5], [0.5, 1]]
        shape = np.swapaxes(shear, -1, -2) @ quadratic @ shear * (depth / norm)[..., None]
        center = self.origin + self.scale * mapped * depth
        return Measures(center, tau / depth / self.scale, shape, squares * self.scale**2)

    def changes(self, root: Floats) -> Measures:
        """The first-order change of each measure with each column of `root`, on the first axis."""
        step = 1e-2  # Standard deviations.
        above, below = (self.measures(self.vector + sign * step * root.T) for sign in (1, -1))
        return Measures(*((a - b) / (2 * step) for a, b in zip(above, below, strict=True)))

    @cached_property
    def family(self) -> Family:
        with np.errstate(all="ignore"):
            found = self.measures(self.vector)
            return Family.of(found.center, found.shape, found.tilt)


def fit_jointly(
    points: RingPoints,
    weights: Floats,
    calibration: Calibration = PIXELS,
    *,
    circle: bool = False,
    horizon: Floats | None = None,
    search: bool = True,
) -> JointFit:
    """Fit concentric rings, with `weights` of 1/variance, or zero to leave a point out.

    Given a `horizon`, the tilt is free too. It is a first guess at the line h·(y, x, 1) = 0, in
    pixels, that the map sends to infinity: (0, 0, 1) for no tilt. Without `search` it is kept.
    """
    model = _Model(points, weights, calibration, (CIRCLES if circle else CONICS)[:5, :-1])
    if horizon is None:
        return model.fit(np.zeros(2), tilted=False)
    line = np.linalg.solve(calibration.matrix.T, horizon)
    tau = line[:2] * model.scale / (line[:2] @ model.origin + line[2])
    if search:
        tau = model.best_tilt(tau)
    return model.fit(tau, tilted=True)


class _Model:
    def __init__(
        self, points: RingPoints, weights: Floats, calibration: Calibration, basis: Floats
    ) -> None:
        world = calibration.to_world(points.points)
        self.points, self.basis = points, basis
        self.weights = weights + 1e-12 * weights.mean()  # A ring of outliers keeps a constant.
        self.origin = world.mean(axis=0)
        self.scale = float(np.sqrt(((world - self.origin) ** 2).sum(axis=1).mean()))
        self.local = (world - self.origin) / self.scale
        self.outwards = points.normals @ calibration.linear.T / self.scale

    def best_tilt(self, tau: Floats) -> Floats:
        """Least squares in τ, with all else solved for at each step (variable projection)."""
        root, fits = np.sqrt(self.weights), {}

        def at(tau: Floats) -> JointFit:
            if tuple(tau) not in fits:
                fits[tuple(tau)] = self.fit(tau.copy(), tilted=True)
            return fits[tuple(tau)]

        return least_squares(
            lambda tau: root * at(tau).residuals,
            tau,
            lambda tau: root[:, None] * at(tau).modes[:, -2:],
            method="lm",
            ftol=0.01 / len(root),  # A change of χ² by a hundredth.
            max_nfev=12,
        ).x

    def fit(self, tau: Floats, *, tilted: bool) -> JointFit:
        points, runs = self.points, self.points.runs
        depth = 1 + self.local @ tau
        mapped = self.local / depth[:, None]
        outwards = (self.outwards - mapped * (self.outwards @ tau)[:, None]) / depth[:, None]
        design = conic_design(mapped)[:, :5] @ self.basis
        slopes = slopes_along(mapped, outwards)[:, :5] @ self.basis
        rise = np.hypot(*outwards.T) / depth**2  # dZ for each pixel outwards; at first a guess.
        for _ in range(2):
            w = self.weights / rise**2
            centred = points.centred(design, w)
            solution, _, inverse = self_normalised_fit(
                centred, slopes[:, None], w, 1 / self.weights
            )
            rise = slopes @ solution
            rise += 1e-9 * (rise == 0)
        g, residuals = self.basis @ solution, centred @ solution / rise

        # Each row is a change of Z; the solution undoes it by least squares.
        response = np.zeros((SHARED.stop, len(rise)))
        undo = -inverse @ (centred.T * w)
        steps = np.linalg.svd(inverse)[0][:, :-1]
        modes, means = centred @ steps, np.zeros((len(runs), SHARED.stop))
        means[:, SHARED] = runs.mean(conic_design(mapped)[:, :5], w)
        if tilted:
            # At the noisy points themselves, this would bias what short arcs fix poorly.
            feet = mapped - residuals[:, None] * outwards
            by_tilt = -(slopes_along(feet, feet)[:, :5] @ g)[:, None] * feet
            means[:, TILT] = runs.mean(by_tilt, w)
            by_tilt -= means[points.ring, TILT]
            mimicry = undo @ by_tilt
            left = by_tilt + centred @ mimicry
            response[TILT] = -np.linalg.pinv((left.T * w) @ left) @ (left.T * w)
            undo, modes = undo + mimicry @ response[TILT], np.hstack([modes, left])
        response[SHARED] = self.basis @ undo
        return JointFit(
            np.concatenate([tau, g, -means[:, SHARED] @ g]),
            self.origin,
            self.scale,
            residuals,
            modes / rise[:, None],
            response * rise,
            np.vstack([np.eye(SHARED.stop), -means]),
            -w * rise / runs.sum(w)[points.ring],
            runs,
        )
