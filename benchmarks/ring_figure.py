"""Draw docs/images/rings.png from the sample of Newton's rings.

Run as ``python -m benchmarks.ring_figure``.
"""

from pathlib import Path

from matplotlib.figure import Figure

import napari_conicfit as cf
from napari_conicfit import samples


def main():
    image = samples.image("newtons_rings")
    rings = cf.fit_rings(image, feature="dark", spacing=0.01, unit="mm")
    figure = rings.order_fit().plot(Figure(figsize=(6.4, 6)))
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "rings.png", dpi=80)


if __name__ == "__main__":
    main()
