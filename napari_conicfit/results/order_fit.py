"""The line of r² against order, by generalised least squares with the rings' covariance."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..core.compiled import Array, Floats
from ..core.errors import FitError
from ..core.rings.line import Sizes, robust_line
from ..core.rings.numbering import ladder_design, number_rings
from ..core.rings.orders import NEGLIGIBLE, distorted_line, line_flags
from ..core.rings.pattern import RingPattern
from ..core.uncertainty.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class OrderFit:
    """r² = slope·order + intercept. `RingFits.order_fit` makes one.

    Attributes
    ----------
    slope
        The growth of r² from one order to the next; with distortion, that at the centre.
    intercept, fractional_order
        r² at order 0, and that over the slope; one for each component if there are several.
        Orders are counted from the centre, so the fraction (the components' mean) is from 0 to 1.
        One that is a whole number within its error is given as near 0, not near 1.
    splitting
        The mean step between neighbouring components, in orders; None for a single line.
    distortion
        The k with which a true radius ρ appears at ρ(1 + kρ²); None unless it was asked for.
    orders, component, residuals
        For each ring: its order, its component from the inside, and its r² less the line's.
    flags
        The reasons for doubt: a sentence under each name.
    """

    slope: Estimate
    intercept: Estimate
    fractional_order: Estimate
    splitting: Estimate | None
    distortion: Estimate | None
    orders: Array
    component: Array
    residuals: Floats
    flags: dict[str, str]
    unit: str
    _pattern: RingPattern = field(compare=False)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the line, its residuals and the radial profile, on `figure` or on a new one."""
        from ..plot.rings import plot_orders

        return plot_orders(self, figure)

    def __repr__(self) -> str:
        rows = {
            "slope": f"{self.slope} {self.unit}²",
            "intercept": f"{self.intercept} {self.unit}²",
            "fractional_order": f"{self.fractional_order}",
            **({} if self.splitting is None else {"splitting": f"{self.splitting} orders"}),
            **(
                {}
                if self.distortion is None
                else {"distortion": f"{self.distortion} /{self.unit}²"}
            ),
            **self.flags,
        }
        title = (
            f"OrderFit: {len(self.orders)} rings, orders {self.orders.min()} to {self.orders.max()}"
        )
        return "\n".join([title, *(f"  {name + ':':<17} {text}" for name, text in rows.items())])


def fit_orders(
    pattern: RingPattern, components: int, unit: str, distortion: bool = False
) -> OrderFit:
    """Number the rings and fit their line."""
    _check(pattern.squares, components, distortion)
    squares, ascending = pattern.squares, np.argsort(pattern.squares)
    numbers = number_rings(squares[ascending], components)
    orders, component = (part[np.argsort(ascending)] for part in numbers)
    design = ladder_design(orders, component, components)
    if np.linalg.matrix_rank(design) <= components:
        raise FitError(
            f"These rings are not two or more orders of {components} lines each, so they fix no "
            "slope. Check components."
        )
    sizes = Sizes(squares, pattern.covariance, pattern.blur, pattern.dof)
    design, fit = (
        distorted_line(design, sizes) if distortion else (design, robust_line(design, sizes))
    )
    flags = line_flags(design, sizes, fit, straight=not distortion)
    residuals, dof, first = squares - design @ fit.coefficients, fit.dof, components + 1
    line, covariance = fit.coefficients[:first], fit.covariance[:first, :first]
    k = None
    if distortion:
        factor = 1 / (2 * abs(squares).max() ** 2)
        variance = fit.covariance[first, first] * factor**2
        k = Estimate.symmetric(fit.coefficients[first] * factor, variance, dof)

    def fractions(line: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        change = np.c_[-line[1:] / line[0], np.eye(components)] / line[0]
        return line[1:] / line[0], change @ covariance @ change.T

    fraction, spread = fractions(line, covariance)
    whole = int(np.floor(fraction.mean() + min(3 * np.sqrt(spread.mean()) + NEGLIGIBLE, 0.1)))
    recount = np.eye(components + 1)
    recount[1:, 0] = -whole
    line, covariance = recount @ line, recount @ covariance @ recount.T
    fraction, spread = fractions(line, covariance)

    def each(values: Floats, covariance: Floats) -> Estimate:
        if components == 1:
            return Estimate.symmetric(values[0], covariance[0, 0], dof)
        return Estimate.symmetric(values, covariance, dof)

    splitting = None
    if components > 1:
        step = (np.eye(components)[-1] - np.eye(components)[0]) / (components - 1)
        splitting = Estimate.symmetric(step @ fraction, step @ spread @ step, dof)
    slope = Estimate.symmetric(line[0], covariance[0, 0], dof)
    intercept = each(line[1:], covariance[1:, 1:])
    return OrderFit(
        slope,
        intercept,
        each(fraction, spread),
        splitting,
        k,
        orders + whole,
        component,
        residuals,
        flags,
        unit,
        pattern,
    )


def _check(squares: Floats, components: int, distortion: bool) -> None:
    if not isinstance(distortion, bool | np.bool_):
        raise FitError(f"distortion must be True or False, not {distortion!r}.")
    if (
        isinstance(components, bool)
        or not isinstance(components, int | np.integer)
        or components < 1
    ):
        raise FitError(f"components must be a whole number from 1 up, not {components!r}.")
    if np.isnan(squares).any():
        raise FitError(
            "Some rings are open curves, which have no radius. Leave them out first, with "
            "rings[np.isfinite(rings.radii.value)]."
        )
    if len(np.unique(squares)) < len(squares):
        raise FitError("The same ring is there twice. Give each ring once.")
    if len(squares) <= components + distortion:
        raise FitError(
            f"A line through the orders needs at least {components + distortion + 1} rings, "
            f"but there are {len(squares)}."
        )
