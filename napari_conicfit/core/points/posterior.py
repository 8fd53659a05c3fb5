"""What is known of a conic: a Student's t distribution of its coefficients, perhaps truncated."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Array, Floats
from ..geometry.conic import Conic, world_basis
from ..geometry.design import rescaling
from ..geometry.kinds import ANY, ELLIPSE, HYPERBOLA, KINDS, determinant, determinant_change
from ..kernel.kind import choose_kinds
from ..kernel.layout import SOLUTION, WORK
from ..levels import mahalanobis_2d
from ..paper.conics import conic_design, z_score
from ..paper.parabola import discriminant
from .frames import Frames
from .known.measures import SHAPES, columns_of, no_known


@dataclass(frozen=True, eq=False)
class Posterior:
    """All in local coordinates, (point − origin)/scale. Each field may have a leading axis.

    Attributes
    ----------
    kind
        The kind that was asked for, as an index into `KINDS`.
    mean
        The coefficients that are reported; NaN if the fit failed.
    free
        The coefficients before the kind was imposed: the peak of the distribution.
    root
        (6, 6), with root @ root.T the scale matrix of the distribution.
    pencil
        A step of one standard deviation, straight away from the nearest parabola. If that is
        too far to matter this is zero, and the next two are lower bounds.
    separation
        The free fit's distance from that parabola, in standard deviations; positive for ellipses.
    margin
        The same distance for `mean`, always positive. For a circle it is to a straight line.
    dof
        Infinite if the noise is known; zero if nothing is known of it.
    known
        The measures that were given, as a `KNOWN` for each of the `COMPONENTS`; or None.
    """

    kind: Any
    origin: Floats
    scale: Any
    mean: Floats
    free: Floats
    root: Floats
    pencil: Floats
    separation: Any
    margin: Any
    dof: Any
    known: Array | None = None

    @classmethod
    def of(cls, solutions: Any, known: Array | None = None) -> "Posterior":
        """A view of one `SOLUTION` record, or of an array of them."""
        return cls(*[solutions[name] for name in _FIELDS] + [known])

    @classmethod
    def at(cls, solutions: Array, i: int, known: Array | None = None) -> "Posterior":
        """`of(solutions[i])`, three times as fast: NumPy is slow to read an array from a record."""
        numbers, made = np.ndarray(_NUMBERS, float, solutions, 8 * _NUMBERS * i), cls.__new__(cls)
        fields = vars(made)
        for name, place in _PLACES:
            fields[name] = numbers[place]
        fields.update(kind=solutions["kind"][i], root=fields["root"].reshape(6, 6), known=known)
        return made

    @classmethod
    def stack(cls, posteriors: Sequence["Posterior"]) -> "Posterior":
        rows = np.zeros(len(posteriors), SOLUTION)
        for name in _FIELDS if posteriors else ():
            rows[name] = [getattr(posterior, name) for posterior in posteriors]
        if all(posterior.known is None for posterior in posteriors):
            return cls.of(rows)
        nothing = no_known(1)[0]
        return cls.of(rows, np.array([nothing if p.known is None else p.known for p in posteriors]))

    def packed(self) -> Array:
        """A batch as `SOLUTION` records, for compiled code."""
        rows = np.zeros(len(self.mean), SOLUTION)
        for name in _FIELDS:
            rows[name] = getattr(self, name)
        return rows

    def __getitem__(self, index: Any) -> "Posterior":
        """Rows of a batch. Index a single posterior with None to make it a batch of one."""
        rows = {name: np.asarray(getattr(self, name))[index] for name in _FIELDS}
        return Posterior.of(rows, None if self.known is None else self.known[index])

    def rows(self) -> list["Posterior"]:
        """Each posterior of a batch."""
        columns = [getattr(self, name) for name in _FIELDS] + [self.known] * (
            self.known is not None
        )
        return [Posterior(*row) for row in zip(*columns, strict=True)]

    @property
    def ok(self) -> Any:
        return np.isfinite(self.mean[..., 0])

    @cached_property
    def code(self) -> Any:
        """The kind that the curve is; `ANY` only if the fit failed."""
        free = np.where(discriminant(self.mean.T) > 0, ELLIPSE, HYPERBOLA)
        return np.where(self.ok, np.where(self.kind == ANY, free, self.kind), ANY)[()]

    @cached_property
    def conic(self) -> Conic:
        known = int(self.code) or None if self.mean.ndim == 1 else None
        return Conic(self.mean, self.origin, self.scale, known)

    @property
    def covariance(self) -> Floats:
        return self.root @ np.swapaxes(self.root, -1, -2)

    @property
    def world_covariance(self) -> Floats:
        root = world_basis(self.origin, self.scale) @ self.root
        unknown = np.asarray(self.dof == 0)[..., None, None]
        return np.where(unknown, np.inf, root @ np.swapaxes(root, -1, -2))

    @cached_property
    def columns(self) -> tuple[Floats, Floats]:
        """`mean` and `root` with the batch's axis last, where arithmetic on them is fastest."""
        return self.mean.T.copy(), np.swapaxes(self.root, -1, -2).T.copy()

    @cached_property
    def clearance(self) -> Any:
        """How many standard deviations the conic is from where its measures become infinite."""
        g, steps = self.columns
        spread = np.sqrt((determinant_change(g, steps) ** 2).sum(axis=0))
        with np.errstate(all="ignore"):
            from_lines = np.abs(determinant(g)) / spread
        return np.where(self.margin > 0, np.minimum(self.margin, from_lines), from_lines)[()]

    @cached_property
    def elongation(self) -> Any:
        """The Mahalanobis distance from the circles, where g₁ = g₃ and g₂ = 0."""
        g, steps = self.columns
        dx, dy = steps[0] - steps[2], steps[1]
        xx, xy, yy = ((p * q).sum(axis=0) for p, q in ((dx, dx), (dx, dy), (dy, dy)))
        thin = 1e-12 * (xx + yy)  # A known angle leaves no error at all across one direction.
        distance = mahalanobis_2d(g[0] - g[2], g[1], xx + thin, xy, yy + thin)
        if self.known is None:
            return distance
        return np.where(self.is_fixed("axis_ratio"), np.inf, distance)[()]

    def is_fixed(self, name: str) -> Any:
        """Whether a measure is exact, or follows from those that are."""
        major, minor, radius = map(self.is_exact, ("semi_major", "semi_minor", "radius"))
        shape = (major & minor) | self.is_exact("axis_ratio") | self.is_exact("eccentricity")
        if name in SHAPES:
            return shape
        if name in ("semi_major", "semi_minor", "area", "perimeter", "equivalent_diameter"):
            return self.is_exact(name) | radius | (shape & (major | minor))
        return self.is_exact(name)

    def is_exact(self, name: str) -> Any:
        """Whether this measure was given with no error."""
        if self.known is None or not (columns := columns_of(name)):
            return np.zeros(np.shape(self.scale), dtype=bool)
        return self.known["error"][..., columns[0]] == 0

    def z_score(self, points: Floats) -> Floats:
        """Z/√Var Z at each point, for one conic."""
        design = conic_design((points - self.origin) / self.scale)
        z = z_score(self.mean, self.root, design)
        return z if self.dof else 0 * z


_FIELDS = tuple(field.name for field in fields(Posterior) if field.name != "known")


def blank_out(solutions: Array, failed: Any) -> None:
    """Set the posterior of the failed rows to NaN."""
    for name in (*_FIELDS[1:], "sigma", "scatter"):
        solutions[name][failed] = np.nan


def no_posterior() -> Posterior:
    rows = np.zeros(1, SOLUTION)
    blank_out(rows, 0)
    return Posterior.of(rows[0])


def condition(
    kind: str, conic: Conic, covariance: ArrayLike, dof: ArrayLike, points: Any
) -> Posterior:
    """The posterior of the kind asked for, from any estimate of a conic with Gaussian or t errors.

    `covariance` is that of `conic.local`, whose scale and sign do not matter. `points`, (N, 2),
    are those that were fitted: they set the local coordinates and the scale of the coefficients.
    For a batch of conics, give a sequence of such arrays.
    """
    single = conic.local.ndim == 1
    if not len(points):
        return Posterior.of(np.zeros(0, SOLUTION))
    frames = Frames.of_sets([points] if single else points)
    posterior = condition_in(frames, kind, conic, covariance, dof)
    return posterior.rows()[0] if single else posterior


def condition_in(
    frames: Frames, kind: str, conic: Conic, covariance: ArrayLike, dof: ArrayLike
) -> Posterior:
    """`condition` for a batch, given the local coordinates of its points."""
    rows = np.zeros(len(frames.scale), SOLUTION)
    rows["mean"], rows["root"] = in_frames(frames, conic, covariance)
    rows["origin"], rows["scale"] = frames.origin, frames.scale
    rows["kind"], rows["dof"] = KINDS.index(kind), dof
    truncate_to_kinds(rows, frames)
    return Posterior.of(rows)


def in_frames(frames: Frames, conic: Conic, covariance: ArrayLike) -> tuple[Floats, Floats]:
    """The conics, and the roots of their covariances, in these local coordinates."""
    shift = ((frames.origin - conic.origin).T / conic.scale).T
    change = rescaling(frames.scale / conic.scale, shift)
    covariance = np.reshape(covariance, (-1, 6, 6))
    std = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))[..., None] + 1e-150
    correlation = covariance / (std * std.mT)
    lost = ~np.isfinite(correlation).all(axis=(1, 2))
    correlation[lost], std[lost] = 0.0, np.nan
    variances, directions = np.linalg.eigh(correlation)
    root = change @ (std * directions * np.sqrt(variances.clip(0))[:, None])
    mean = (change @ conic.local[..., None])[..., 0]
    return np.where(lost[:, None], np.nan, mean), root


def truncate_to_kinds(solutions: Array, frames: Frames) -> None:
    """Take each solution from the Gaussian in its `mean` and `root` to its `kind`."""
    work = np.zeros(len(solutions), WORK)
    work["moments"] = frames.moments
    choose_kinds(solutions, work)


def _place(name: str) -> int | slice:
    """Where a field lies in a `SOLUTION` that is read as plain numbers."""
    assert SOLUTION.fields is not None
    dtype, offset = SOLUTION.fields[name][:2]
    return slice(offset // 8, (offset + dtype.itemsize) // 8) if dtype.shape else offset // 8


_NUMBERS = SOLUTION.itemsize // 8
_PLACES = tuple((name, _place(name)) for name in _FIELDS)
