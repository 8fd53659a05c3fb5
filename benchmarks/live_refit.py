"""How long "Fit points" takes to follow one move of a dragged point, painting aside.

Run ``python -m benchmarks.live_refit`` (under ``xvfb-run -a`` if there is no display). A move is
what napari does during a drag: it changes the layer's array in place and refreshes the layer.
The time covers that, the refit, the curve, shading and centre layers and the dock's numbers; the
centres' features and the ring for the next click wait until a drag ends. The refit is the median
less that of a move with no dock. The last column is the ratio to one plain update of a Shapes layer
that holds only the curve.
"""

import time

import napari
import numpy as np
from napari.settings import get_settings
from qtpy.QtWidgets import QApplication

MOVES = 60
CASES = [  # Name, kind, degrees of arc, points.
    ("whole ellipse", "ellipse", 360, 50),
    ("90° arc, whose bands flare", "ellipse", 90, 50),
    ("90° arc, free conic", "any", 90, 50),
    ("whole ellipse", "ellipse", 360, 500),
]


def ellipse(degrees, count, noise=0.0):
    t = np.radians(np.linspace(0, degrees, count, endpoint=False))
    points = np.column_stack([256 + 110 * np.sin(t), 256 + 180 * np.cos(t)])
    return points + np.random.default_rng(0).normal(0, noise, points.shape)


def wait(dock):
    while dock.busy:
        time.sleep(0.01)
        QApplication.processEvents()


def milliseconds(action, moves=MOVES):
    """The processor time of each of many moves. Painting happens between them."""
    times = []
    for move in range(moves):
        start = time.thread_time()
        action(move)
        times.append(1e3 * (time.thread_time() - start))
        if move % 10 == 0:
            QApplication.processEvents()
    return np.array(times)


def time_drag(kind, degrees, count):
    viewer = napari.Viewer()
    viewer.add_image(np.zeros((512, 512), np.uint8))
    points = viewer.add_points(ellipse(degrees, count, 0.5))
    _, dock = viewer.window.add_plugin_dock_widget("napari-conicfit", "Fit points")
    dock.kind.value = kind
    wait(dock)
    seen = []

    def drag(move):
        points.data[count // 2] += 0.05 * (-1) ** (move // 10)
        points.refresh()
        seen.append(dock.fits)

    times = milliseconds(drag)
    assert len({id(fits) for fits in seen}) == MOVES, "Some moves were not refitted at once."
    viewer.close()
    return times


def time_move(degrees, count):
    """What napari itself takes over the move, with no dock."""
    viewer = napari.Viewer()
    viewer.add_image(np.zeros((512, 512), np.uint8))
    points = viewer.add_points(ellipse(degrees, count, 0.5))
    times = milliseconds(lambda move: points.refresh())
    viewer.close()
    return np.median(times)


def time_shapes():
    viewer = napari.Viewer()
    viewer.add_image(np.zeros((512, 512), np.uint8))
    curve = ellipse(360, 256)
    shapes = viewer.add_shapes([curve], shape_type="path")
    times = milliseconds(lambda move: setattr(shapes, "data", [(curve + move / 10, "path")]))
    viewer.close()
    return np.median(times)


def time_edits(count=5000):
    """Milliseconds for a delete and for a filter, among this many fits in "Fit image"."""
    side = int(np.ceil(count**0.5))
    y, x = np.indices((24 * side, 24 * side))
    radius = 6 + (y // 24 + x // 24) % 3
    image = np.tanh(radius - np.hypot(y % 24 - 11.7, x % 24 - 11.4))
    viewer = napari.Viewer()
    viewer.add_image(image + np.random.default_rng(0).normal(0, 0.05, image.shape))
    _, dock = viewer.window.add_plugin_dock_widget("napari-conicfit", "Fit image")
    wait(dock)
    dock.fit()
    wait(dock)
    found = len(dock.fits)

    def delete(move):
        dock.panel.table.selectRow(move)
        dock.corrections.delete_button.native.click()

    deleting = np.median(milliseconds(delete, 9))
    assert len(dock.fits) == found - 9
    slider = dock.filters.size.slider
    least, most = slider.value()
    steps = least + (most - least) * np.linspace(0.1, 0.3, 9)
    filtering = np.median(milliseconds(lambda move: slider.setValue((steps[move], most)), 9))
    assert len(dock.fits) < found - 9
    viewer.close()
    return found, deleting, filtering


def main():
    get_settings(path=None)  # napari's defaults; the user's own are neither read nor changed.
    plain = time_shapes()
    columns = "median (ms) | 95th percentile (ms) | the refit (ms) | over one Shapes update"
    print(f"| curve | points | {columns} |\n{'|---' * 6}|")
    for name, kind, degrees, count in CASES:
        median, slow = np.percentile(time_drag(kind, degrees, count), [50, 95])
        times = f"{median:.1f} | {slow:.1f} | {median - time_move(degrees, count):.1f}"
        print(f"| {name} | {count} | {times} | {median / plain:.1f} |")
    print("\nAmong {} fits, a delete takes {:.0f} ms and a filter {:.0f} ms.".format(*time_edits()))


if __name__ == "__main__":
    main()
