"""The small plots of one fit: its residuals along the curve, and its brightness across it.

They are painted by Qt, as a matplotlib figure is too slow to follow a drag. A click enlarges one.
"""

from typing import Any

import numpy as np
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ....core.compiled import Array, Floats
from ....core.errors import FitError
from ....results.conic_fit import ConicFit
from ....results.rows import records_of
from ...layers.ribbon import ORANGE, SKY, VERMILION

MOST_DRAWN = 2000


def along_curve(fit: ConicFit) -> tuple[Floats, Floats, Array]:
    """For each finite point: its place along the curve, its distance from it, and if it was used.

    The place is the length from the first point, in the order in which the curve passes them.
    """
    kept = np.flatnonzero(np.isfinite(fit.points).all(axis=1))
    kept = kept[:: 1 + len(kept) // MOST_DRAWN]
    points, conic = fit.points[kept], records_of(fit)[0].posterior.conic
    feet = conic.nearest(points)
    # Seen from a point on its concave side, a branch passes each direction once.
    offsets = feet - (conic.center if conic.is_closed else feet.mean(axis=0))
    angles = np.arctan2(*offsets.T)
    order = np.argsort(angles)
    steps = np.hypot(*(feet[order] - np.roll(feet[order], 1, axis=0)).T)
    start = int(np.argmax(steps))
    order, steps = np.roll(order, -start), np.roll(steps, -start)
    return np.cumsum(steps) - steps[0], fit.distance(points[order]), fit.inliers[kept][order]


class SmallPlot(QWidget):
    """A caption over a box. `draw` makes the same plot, large, on a matplotlib figure."""

    clicked = Signal()
    TITLE = TOOLTIP = ""

    def __init__(self) -> None:
        super().__init__()
        self.fit: Any = None
        self.setFixedHeight(74)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip(f"{self.TOOLTIP}\nClick to enlarge or save it.")

    def set_fit(self, fit: ConicFit | None) -> None:
        self.fit = fit if isinstance(fit, ConicFit) and self._suits(fit) else None
        self.setVisible(self.fit is not None)
        self.update()

    def _suits(self, fit: ConicFit) -> bool:
        return fit.ok

    def draw(self, figure: Any) -> None:
        if self.fit is None:
            raise FitError("The selected fit has nothing to plot here.")
        self._plot(figure.add_subplot())

    def mouseReleaseEvent(self, event: Any) -> None:
        self.clicked.emit()

    def paintEvent(self, event: Any) -> None:
        if self.fit is None:
            return
        painter, line = QPainter(self), self.fontMetrics().height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        box, ink = QRectF(3, line + 3, self.width() - 6, self.height() - line - 7), painter.pen()
        painter.fillRect(box, QColor(128, 128, 128, 30))
        caption = self._paint(painter, box, ink.color())
        painter.setPen(ink)
        painter.drawText(QPointF(0, line - 3), caption)
        painter.end()

    def _paint(self, painter: QPainter, box: QRectF, ink: QColor) -> str:
        """Fill the box, and return the caption."""
        raise NotImplementedError

    def _plot(self, ax: Any) -> None:
        raise NotImplementedError


def _polygon(xs: Floats, ys: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in zip(xs, ys, strict=True) if np.isfinite(y)])


def _dots(painter: QPainter, ink: QColor, xs: Floats, ys: Floats) -> None:
    size = 4 if len(xs) < 30 else 2.5
    painter.setPen(QPen(ink, size, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
    painter.drawPoints(_polygon(xs, ys))


class ResidualPlot(SmallPlot):
    TITLE = "Residuals"
    TOOLTIP = (
        "Each point's distance from the curve, outwards up; the band is ±σ, and crosses were "
        "rejected.\nA wave in place of even scatter means that the outline is not this conic."
    )

    def _paint(self, painter: QPainter, box: QRectF, ink: QColor) -> str:
        place, distance, used = along_curve(self.fit)
        sigma = float(np.nan_to_num(self.fit.sigma))
        length = max(place[-1], 1e-300)
        reach = max(1.15 * np.abs(distance[used]).max(initial=0), 2.5 * sigma, 1e-9 * length)
        middle, gain = box.center().y(), box.height() / 2 / reach
        band = QColor(SKY)
        band.setAlpha(70)
        painter.fillRect(
            QRectF(box.left(), middle - gain * sigma, box.width(), 2 * gain * sigma), band
        )
        painter.setPen(QColor(ORANGE))
        painter.drawLine(QLineF(box.left(), middle, box.right(), middle))
        xs = box.left() + box.width() * place / length
        ys = middle - gain * np.clip(distance, -reach, reach)
        _dots(painter, ink, xs[used], ys[used])
        painter.setPen(QPen(QColor(VERMILION), 1.5))
        for x, y in zip(xs[~used], ys[~used], strict=True):
            painter.drawLine(QLineF(x - 3, y - 3, x + 3, y + 3))
            painter.drawLine(QLineF(x - 3, y + 3, x + 3, y - 3))
        return f"Residuals, ±{reach:.2g} {self.fit.unit}"

    def _plot(self, ax: Any) -> None:
        place, distance, used = along_curve(self.fit)
        sigma = float(np.nan_to_num(self.fit.sigma))
        ax.axhspan(-sigma, sigma, color=SKY, alpha=0.3, linewidth=0)
        ax.axhline(0, color=ORANGE)
        ax.plot(place[used], distance[used], "k.")
        ax.plot(place[~used], distance[~used], "x", color=VERMILION)
        ax.set_xlabel(f"distance along the curve ({self.fit.unit})", parse_math=False)
        ax.set_ylabel(f"distance outside the curve ({self.fit.unit})", parse_math=False)


class ProfilePlot(SmallPlot):
    TITLE = "Profile"
    TOOLTIP = (
        "The brightness across the outline, from inside to outside, with its model in orange.\n"
        "The blue line is the outline that is reported."
    )

    def _suits(self, fit: ConicFit) -> bool:
        return fit.edges is not None and fit.edges.section is not None

    def _paint(self, painter: QPainter, box: QRectF, ink: QColor) -> str:
        section = self.fit.edges.section
        both, across = np.array([section.brightness, section.model]), [*section.distance, 0.0]
        ys = np.interp(both, [np.nanmin(both), np.nanmax(both)], [box.bottom(), box.top()])
        xs = np.interp(across, [min(across), max(across)], [box.left(), box.right()])
        painter.setPen(QColor(SKY))
        painter.drawLine(QLineF(xs[-1], box.top(), xs[-1], box.bottom()))
        _dots(painter, ink, xs[:-1], ys[0])
        painter.setPen(QPen(QColor(ORANGE), 1.5))
        painter.drawPolyline(_polygon(xs[:-1], ys[1]))
        return f"Profile: {self.fit.profile or 'across the outline'}"

    def _plot(self, ax: Any) -> None:
        self.fit.plot_profile(ax)
