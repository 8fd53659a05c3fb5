"""What the ridge locator asks of a ring profile."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ....core.compiled import Array, Floats
from ..cells import ODD, CellGrid, RingCells
from ..polar import Polar
from ..ridges import Ridges

LEAST_HALF = 2.0  # Pixels. A narrower window has too few of them across it for four terms.


class Levelled(NamedTuple):
    """A slope of the background, or of the amplitude, adds to the odd term as a shift does."""

    terms: Floats  # As they would be under even light.
    variance: Floats  # Of the odd term.
    amplitude_slope: Floats  # With depth.


@dataclass(frozen=True, eq=False)
class RingProfile(ABC):
    """The rings of one sheet, each with a window in which it is symmetric.

    Attributes
    ----------
    power
        1 if the rings are symmetric in r, and 2 if in r², as interference fringes are.
    places, halves
        The middle and the half-width of each window, in level**power.
    detected
        False for a ring that is only implied by the others.
    """

    power: int
    places: Floats
    halves: Floats
    detected: Array

    @property
    def room(self) -> Floats:
        """The distance from each ring to its nearer neighbour."""
        gaps = np.r_[np.inf, np.diff(self.places), np.inf]
        return np.minimum(gaps[:-1], gaps[1:])

    @property
    def widest_halves(self) -> Floats:
        return np.minimum(self.halves, self.room / 2)

    def moved(self, places: Floats, seen: Array) -> Self:
        """The same rings at better places. Only those that were `seen` have moved."""
        return replace(self, places=places)

    def flattened(self, polar: Polar) -> Polar:
        """The sheet without any background that is too curved for its windows."""
        return polar

    def skewed(self, grid: CellGrid) -> bool:
        """Whether the profile leans, by an amount that changes round the ring."""
        return False

    @abstractmethod
    def first_halves(self, grid: CellGrid) -> Floats:
        """The half-width of each cell's window."""

    def next_halves(self, cells: RingCells, weights: Floats, grid: CellGrid) -> Floats:
        """The same, once the cells have been seen."""
        return self.first_halves(grid)

    @abstractmethod
    def fit(self, grid: CellGrid, middles: Floats, halves: Floats) -> RingCells:
        """The cells in these windows."""

    @abstractmethod
    def levelled(self, cells: RingCells, lit: Array, grid: CellGrid) -> Levelled:
        """Take the slopes of the light out of the `lit` cells."""

    def odd_term(
        self, cells: RingCells, even: Levelled, lit: Array, grid: CellGrid
    ) -> tuple[Floats, Floats]:
        """The term that is the amplitude times the crest's phase, and its variance."""
        return even.terms[..., ODD], even.variance

    @abstractmethod
    def blur_shift(
        self, cells: RingCells, even: Levelled, amplitude: Floats, lit: Array, grid: CellGrid
    ) -> Floats:
        """How far in, in pixels, the greatest possible blur has moved each `lit` cell's crest."""

    @abstractmethod
    def settled(self, ridges: Ridges, used: Array, polar: Polar) -> Ridges:
        """Once the family is known: measure each line, and take out what shifts a whole ring."""
