"""The line of r² against order, by generalised least squares with the rings' covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.compiled import Array, Floats
from ..core.errors import FitError
from ..core.points.record import Record
from ..core.rings.lens import LensFit, fit_lens
from ..core.rings.line import Sizes, robust_line
from ..core.rings.lines import adjacent_rings, look_single, width_in_orders
from ..core.rings.numbering import ladder_design, number_rings
from ..core.rings.orders import NEGLIGIBLE, distorted_line, line_flags
from ..core.rings.pattern import RingPattern
from ..core.uncertainty.estimate import Estimate, stacked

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
    distortion_center
        The lens's axis, if the rings show that it is not at their centre. The slope is that there.
    finesse
        An order over a line's full width at half maximum, at the centre, where blur adds least.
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
    finesse: Estimate | None = None
    distortion_center: Estimate | None = None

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
            **(
                {} if (axis := self.distortion_center) is None else {"about": f"{axis} {self.unit}"}
            ),
            **({} if self.finesse is None else {"finesse": f"{self.finesse}"}),
            **self.flags,
        }
        title = (
            f"OrderFit: {len(self.orders)} rings, orders {self.orders.min()} to {self.orders.max()}"
        )
        return "\n".join([title, *(f"  {name + ':':<17} {text}" for name, text in rows.items())])


def fit_orders(
    pattern: RingPattern,
    components: int,
    unit: str,
    distortion: bool = False,
    records: Sequence[Record] = (),
) -> OrderFit:
    """Number the rings and fit their line. Their `records` add widths, heights and points."""
    _check(pattern.squares, components, distortion)
    squares, ascending = pattern.squares, np.argsort(pattern.squares)
    widths, errors, heights = (
        np.array([r.columns.get(name) for r in records] or [None] * len(squares), float)
        for name in ("width", "width_err", "height")
    )
    if components > 1 and look_single(squares[ascending], heights[ascending], components):
        return _unresolved(fit_orders(pattern, 1, unit, distortion, records), components, widths)
    adjacent = adjacent_rings(pattern, pattern.marks[ascending]) if len(pattern.marks) else None
    numbers = number_rings(squares[ascending], components, adjacent)
    orders, component = (part[np.argsort(ascending)] for part in numbers)
    ladder = ladder_design(orders, component, components)
    if np.linalg.matrix_rank(ladder) <= components:
        raise FitError(
            f"These rings are not two or more orders of {components} lines each, so they fix no "
            "slope. Check components."
        )
    sizes = Sizes(squares, pattern.covariance, pattern.blur, pattern.dof)
    design, fit = (
        distorted_line(ladder, sizes) if distortion else (ladder, robust_line(ladder, sizes))
    )
    flags = line_flags(design, sizes, fit, straight=not distortion)
    residuals: Floats = squares - design @ fit.coefficients
    dof, first = fit.dof, components + 1
    line, covariance = fit.coefficients[:first], fit.covariance[:first, :first]
    k = axis = None
    if distortion:
        factor = 1 / (2 * abs(squares).max() ** 2)
        variance = fit.covariance[first, first] * factor**2
        k = Estimate.symmetric(fit.coefficients[first] * factor, variance, dof)
    if distortion and (lens := _off_axis(pattern, records, ladder, line)):
        line, covariance = lens.values[:first], lens.covariance[:first, :first]
        residuals, dof, flags = lens.misses, lens.dof, {}
        k = Estimate.symmetric(lens.values[first], lens.covariance[first, first], dof)
        axis = Estimate.symmetric(lens.values[-2:], lens.covariance[-2:, -2:], dof)
    width = width_in_orders(squares, line[0], widths, errors)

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
        None if width is None else _inverse(width),
        axis,
    )


def _inverse(width: Estimate) -> Estimate:
    def interval(level: float) -> tuple[float, float]:
        low, high = width.interval(level)
        return 1 / high, 1 / low if low > 0 else np.inf

    return Estimate(1 / width.value, 1 / width.value, width.covariance / width.value**4, interval)


def _off_axis(
    pattern: RingPattern, records: Sequence[Record], ladder: Floats, line: Floats
) -> LensFit | None:
    edges = [record.edges for record in records if record.edges is not None]
    if len(edges) < max(len(records), 4) or pattern.horizon is None or np.isnan(pattern.center[0]):
        return None
    return fit_lens(edges, ladder, line, pattern.center, records[0].options.get("kind") == "circle")


def _unresolved(single: OrderFit, components: int, widths: Floats) -> OrderFit:
    """Every component lies within the one line, so its width bounds the splitting."""
    in_orders = 2 * np.sqrt(abs(single._pattern.squares)) * widths / single.slope.value
    bound = float(np.fmin(np.fmin.reduce(in_orders), 0.5))
    sentence = (
        f"The rings are evenly spaced and alike, so they were taken for single lines. A splitting "
        f"is not resolved: it is under their width, {bound:.2g} of an order. (Lines of equal "
        f"height that are exactly 1/{components} of an order apart would look the same.)"
    )

    def repeated(one: Estimate) -> Estimate:
        return Estimate(
            np.full(components, one.value),
            np.full(components, one.raw),
            np.full((components,) * 2, one.covariance),
            stacked([one] * components).interval,
        )

    return replace(
        single,
        intercept=repeated(single.intercept),
        fractional_order=repeated(single.fractional_order),
        splitting=Estimate(0.0, 0.0, bound**2 / 4, lambda level: (0.0, bound)),
        component=single.component + components // 2,
        flags={"unresolved": sentence, **single.flags},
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
