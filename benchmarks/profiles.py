"""Bias and coverage of the size, for each profile, on scenes that are drawn without the models.

python -m benchmarks.profiles [modelled|optics|crowds|unmodelled|steps|real] [TRIALS]
"""

import sys
from collections import Counter

import imageio.v3 as iio
import numpy as np

import napari_conicfit as cf
from tests.imaging.profiles import trials

from .common import print_table
from .image_data import DATA

PROFILES = ("step", "ball", "shell", "band", "halo", "relief", "spot")
UNMODELLED = (
    *("absorbing ball", "limb-darkened disc", "thick shell", "bowl", "skirted step"),
    *("shadowed disc", "stained rim", "ball with a core", "cone", "paraboloid", "double rim"),
    *("lens", "dimpled ball", "bevelled disc", "coated ball"),
)


def _bias(found):
    return "{:+.3f} ± {:.3f}".format(*found.bias)


def modelled(count):
    rows = []
    for name in PROFILES:
        auto, named = (trials.single_objects(name, count, each) for each in ("auto", name))
        rows.append([f"`{name}`", f"{np.mean(auto.profiles == name):.0%}"])
        for found in (auto, named):
            rows[-1] += [len(found.errors), _bias(found), f"{found.covered.mean():.0%}"]
    each = ["found", "bias, px", "intervals hold"]
    print_table(["profile", "chosen", "auto: found", *each[1:], "named: found", *each[1:]], rows)


def optics(count):
    rows = []
    for name in PROFILES[:-1]:
        rows.append([f"`{name}`"])
        for psf in ("airy", "defocus"):
            found = trials.single_objects(name, count, psf=psf)
            rows[-1] += [_bias(found), f"{found.covered.mean():.0%}", f"{found.safe:.0%}"]
    each = ["intervals hold", "or a flag"]
    print_table(["profile", "Airy: bias, px", *each, "defocus: bias, px", *each], rows)


def crowds(count):
    rows = []
    for name in PROFILES:
        found = trials.crowds(name, count // 10)
        shares = len(found.errors) / (count // 10 * 30), np.mean(found.profiles == name)
        rows.append([f"`{name}`", *(f"{s:.0%}" for s in shares), f"{found.bias[0]:+.3f}"])
        rows[-1].append(f"{found.covered.mean():.0%}")
    print_table(["profile", "found", "chosen", "bias, px", "intervals hold"], rows)


def unmodelled(count):
    rows = []
    for name in UNMODELLED:
        found = trials.single_objects(name, count)
        shares = found.covered.mean(), found.flagged.mean(), found.safe
        rows.append([name, len(found.errors), _bias(found), *(f"{s:.0%}" for s in shares)])
    print_table(["object", "found", "bias, px", "intervals hold", "flagged", "either"], rows)


def steps(count):
    auto, named = (trials.single_objects("step", count, each, 1) for each in ("auto", "step"))
    rms, stated = (
        np.sqrt(np.mean(getattr(auto, name) ** 2) / np.mean(getattr(named, name) ** 2))
        for name in ("errors", "stds")
    )
    other = np.mean((auto.profiles != "step") | auto.flagged)
    print(
        f"Of true steps, {other:.1%} get another profile or a flag. Their RMS error is {rms:.2f} "
        f"and their stated error {stated:.2f} times that of the named profile.\n"
    )


def real(_):
    rows = []
    for name in ("vesicles_membrane.tif", "beads_fluorescent.bmp", "beads_small.bmp"):
        image = iio.imread(DATA / "objects" / name)
        rows.append(
            [
                name.split(".")[0],
                _tally(cf.fit_image(image if image.ndim == 2 else image[0])),
                "",
                "",
            ]
        )
    for folder in ("objects/bead_series", "microscopy/colloids_brightfield"):
        fits = cf.fit_stack(DATA / folder, follow=True, unit="px")
        fits = fits[fits.ok]
        table = fits.to_table()
        table = table[table.groupby("track").frame.transform("size") == table.frame.nunique()]
        own = np.sqrt(table.equivalent_diameter_err**2 / 4 - table.profile_err**2)
        by_track = (table.equivalent_diameter / 2).groupby(table.track)
        scatter = np.sqrt(by_track.var().mean()), np.sqrt((by_track.diff() ** 2).mean() / 2)
        ratios = (f"{each / np.sqrt(np.mean(own**2)):.2f}" for each in scatter)
        rows.append([folder.split("/")[1], _tally(fits), *ratios])
    print_table(["image", "profiles", "scatter of the size over its own error", "in steps"], rows)


def _tally(fits):
    return ", ".join(f"{n} {name or 'none'}" for name, n in Counter(fits.profile).most_common())


def main():
    tables = {each.__name__: each for each in (modelled, optics, crowds, unmodelled, steps, real)}
    count = next((int(word) for word in sys.argv[1:] if word.isdigit()), 200)
    for name in [word for word in sys.argv[1:] if word in tables] or tables:
        tables[name](count)


if __name__ == "__main__":
    main()
