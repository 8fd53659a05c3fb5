"""A small plot of each point's distance from the curve, against its place along the curve.

It is painted by Qt, as a matplotlib figure is too slow to follow a drag.
"""

from typing import Any

import numpy as np
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

from ..core.compiled import Array, Floats
from ..results.conic_fit import ConicFit
from .ribbon import ORANGE, SKY, VERMILION

MOST_DRAWN = 2000


def along_curve(fit: ConicFit) -> tuple[Floats, Floats, Array]:
    """For each finite point: its place along the curve, its distance from it, and if it was used.

    The place is the length from the first point, in the order in which the curve passes them.
    """
    kept = np.flatnonzero(np.isfinite(fit.points).all(axis=1))
    kept = kept[:: 1 + len(kept) // MOST_DRAWN]
    points, conic = fit.points[kept], fit._record.posterior.conic
    feet = conic.nearest(points)
    # Seen from a point on its concave side, a branch passes each direction once.
    offsets = feet - (conic.center if conic.is_closed else feet.mean(axis=0))
    angles = np.arctan2(*offsets.T)
    order = np.argsort(angles)
    steps = np.hypot(*(feet[order] - np.roll(feet[order], 1, axis=0)).T)
    start = int(np.argmax(steps))
    order, steps = np.roll(order, -start), np.roll(steps, -start)
    return np.cumsum(steps) - steps[0], fit.distance(points[order]), fit.inliers[kept][order]


class ResidualPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.fit: ConicFit | None = None
        self.setFixedHeight(84)
        self.setToolTip(
            "Each point's distance from the curve, outwards up; the band is ±σ, and crosses were "
            "rejected.\nA wave in place of even scatter means that the outline is not this conic."
        )

    def set_fit(self, fit: ConicFit | None) -> None:
        self.fit = fit if fit is not None and fit.ok else None
        self.setVisible(self.fit is not None)
        self.update()

    def paintEvent(self, event: Any) -> None:
        if self.fit is None:
            return
        place, distance, used = along_curve(self.fit)
        sigma = float(np.nan_to_num(self.fit.sigma))
        length = max(place[-1], 1e-300)
        reach = max(1.15 * np.abs(distance[used]).max(initial=0), 2.5 * sigma, 1e-9 * length)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        line = self.fontMetrics().height()
        box = QRectF(5, line + 3, self.width() - 10, self.height() - line - 7)
        caption = f"Residuals along the curve, within ±{reach:.2g} {self.fit.unit}"
        painter.drawText(QPointF(0, line - 3), caption)
        middle, gain = box.center().y(), box.height() / 2 / reach
        painter.fillRect(box, QColor(128, 128, 128, 30))
        band = QColor(SKY)
        band.setAlpha(70)
        painter.fillRect(
            QRectF(box.left(), middle - gain * sigma, box.width(), 2 * gain * sigma), band
        )
        ink = painter.pen().color()
        painter.setPen(QColor(ORANGE))
        painter.drawLine(QLineF(box.left(), middle, box.right(), middle))
        xs = box.left() + box.width() * place / length
        ys = middle - gain * np.clip(distance, -reach, reach)
        size = 4 if len(xs) < 60 else 2.5
        painter.setPen(QPen(ink, size, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
        for x, y in zip(xs[used], ys[used], strict=True):
            painter.drawPoint(QPointF(x, y))
        painter.setPen(QPen(QColor(VERMILION), 1.5))
        for x, y in zip(xs[~used], ys[~used], strict=True):
            painter.drawLine(QLineF(x - 3, y - 3, x + 3, y + 3))
            painter.drawLine(QLineF(x - 3, y + 3, x + 3, y - 3))
        painter.end()
