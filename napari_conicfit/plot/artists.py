"""Lighter stand-ins for two of matplotlib's artists, for figures of large and crowded images."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from PIL import Image

from ..core.compiled import Array, Floats


class _WholeImage(AxesImage):
    """Resamples in bytes. matplotlib's own takes 60 bytes for each dot of the figure."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        if unsampled:
            return super().make_image(renderer, magnification, unsampled)
        box, picture = (
            self.get_window_extent(renderer),
            Image.fromarray(np.asarray(self.get_array())),
        )
        low, high = np.rint(np.sort(box.get_points(), axis=0) * magnification).astype(int)
        size = np.maximum(high - low, 1)
        method = (
            Image.Resampling.NEAREST if size[0] > 3 * picture.width else Image.Resampling.HAMMING
        )
        # Rows run upwards here.
        picture = picture.transpose(Image.Transpose.FLIP_TOP_BOTTOM).resize(size.tolist(), method)
        dots = np.full((size[1], size[0], 4), 255, np.uint8)
        dots[..., :3] = np.atleast_3d(np.asarray(picture))
        return dots, *(low / magnification), None


def show_image(ax: Axes, image: Array, aspect: float = 1.0) -> None:
    """Like `imshow`, for grey or RGB bytes, on axes whose view will not change."""
    shown = _WholeImage(ax, cmap="gray", origin="upper")
    shown.set(data=image, clim=(0, 255))
    ax.add_image(shown)
    shown.set_extent(shown.get_extent())
    ax.set_aspect(aspect)


class Numbers(Artist):
    """Short texts, white on dark patches, each a little above its place. They stay text in SVG."""

    zorder = 3

    def __init__(self, texts: Sequence[str], places: Floats, size: float) -> None:
        super().__init__()
        self.texts, self.places, self.font = texts, places, FontProperties(size=size)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        point = renderer.points_to_pixels(1.0)
        size = cache(
            lambda n: renderer.get_text_width_height_descent("0" * n, self.font, False)[:2]
        )
        places = self.axes.transData.transform(self.places.reshape(-1, 2))
        shown = [
            (text, x - size(len(text))[0] / 2, y + 5 * point, *size(len(text)))
            for text, (x, y) in zip(self.texts, places, strict=True)
            if self.axes.bbox.contains(x, y)
        ]
        boxes = np.array([each[1:] for each in shown]).reshape(-1, 1, 4)
        square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        corners = boxes[..., :2] - point + square * (boxes[..., 2:] + 2 * point)
        pen = renderer.new_gc()
        pen.set_linewidth(0)
        patches = Path.make_compound_path_from_polys(corners)
        renderer.draw_path(pen, patches, IdentityTransform(), (0, 0, 0, 0.55))
        pen.set_foreground("w")
        height = renderer.get_canvas_width_height()[1]
        for text, x, y, *_ in shown:
            renderer.draw_text(pen, x, height - y if renderer.flipy() else y, text, self.font, 0)
        pen.restore()
