"""Error and coverage of `fit_image` on simulated images, with no hint of any kind.

python -m benchmarks.image_accuracy [clean|stress|limits] [TRIALS]
"""

import sys

import numpy as np

import napari_conicfit as cf
from tests.imaging import scenes
from tests.imaging.trials import STRESSES, Scene, exposures, score, unaided

from .image_peers import PEERS

CLEAN = [
    Scene(8, None, 0.5, 0.02),
    Scene(8, None, 2.6, 0.2, dark=True),
    Scene(12, 8, 0.5, 0.2),
    Scene(12, 8, 1.7, 0.05, dark=True),
    Scene(30, None, 1, 0.1),
    Scene(36, 18, 3, 0.02),
    Scene(36, 18, 3, 0.2),
    Scene(60, 12, 0.8, 0.05, dark=True),
    Scene(80, 50, 1.5, 0.1),
    Scene(200, None, 0.5, 0.02),
    Scene(200, 120, 3, 0.2),
]
STRESSED = [(30, 20, 1.2, 0.05), (14, None, 1.0, 0.1)]


def _ratios(rms, bound, digits=2):
    """The centre's, and the worse of the axes'."""
    center, axes = np.hypot(*rms[:2]) / np.hypot(*bound[:2]), (rms / bound)[2:].max()
    return f"{center:.{digits}f} / {axes:.{digits}f}"


def _range(values, form):
    return f"{values.min():{form}}–{values.max():{form}}"


def _peer(peer, scene, trials, bound):
    answers = [(peer(image, shot), shot.truth) for shot, image in exposures(scene, trials)]
    errors = np.array([answer - truth for answer, truth in answers if answer is not None])
    if len(errors) < trials / 2:
        return "not found"
    missed = f" ({1 - len(errors) / trials:.0%} missed)" if len(errors) < 0.99 * trials else ""
    rms = np.sqrt((errors**2).mean(axis=0))
    return _ratios(rms, bound, 1) + missed


def clean(trials):
    columns = "a, b | blur | noise | bound on a | coverage | missed | `fit_image`"
    print(f"| {columns} | {' | '.join(PEERS)} |")
    print("|---" * (7 + len(PEERS)) + "|")
    for scene in CLEAN:
        count = trials // 2 if scene.a > 100 else trials
        result = score(scene, unaided, count, poses=10, bound=True)
        cells = [
            f"{scene.a}, {scene.b or 'circle'}" + " (dark)" * scene.dark,
            f"{scene.blur:g}",
            f"{scene.noise:.0%}",
            f"{result.bound[2]:.2g}",
            _range(100 * result.coverage, ".0f") + "%",
            str(result.missed),
            f"**{_ratios(result.rms, result.bound)}**",
            *(_peer(peer, scene, count // 5, result.bound) for peer in PEERS.values()),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def stress(trials):
    columns = "RMS error of a | coverage | width | missed"
    print(f"| stress | ellipse: {columns} | circle: {columns} |")
    print("|---" * 9 + "|")
    for name in STRESSES:
        cells = [name]
        for sizes in STRESSED:
            result = score(Scene(*sizes, name), unaided, trials)
            cells += [
                f"{result.rms[2]:.3f}",
                _range(100 * result.coverage, ".0f") + "%",
                _range(result.width, ".2f"),
                str(result.missed),
            ]
        print(f"| {' | '.join(cells)} |", flush=True)


def limits(trials):
    shape, center, radius = (72, 72), (35.3, 36.1), 20

    def disc(radius, blur=1.0):
        return scenes.ellipse(shape, center, radius, blur=blur)

    def lumpy(height):
        return scenes.fill(shape, scenes.ellipse_outline(center, radius, lumps=height))

    def band(width):
        return disc(radius + width / 2) - disc(radius - width / 2)

    cases = [
        ("a clean disc", disc(radius), radius, np.inf, "edge"),
        ("lumps of ±0.2 px", lumpy(0.2), radius, np.inf, "edge"),
        ("lumps of ±1 px", lumpy(1.0), radius, np.inf, "edge"),
        ("saturated at 80% of the step", disc(radius), radius, 0.8, "edge"),
        ("a second step 3 px inside", disc(radius) + disc(radius - 3), radius, np.inf, "edge"),
        ("radius 4 px, blur 2 px", disc(4, 2.0), 4, np.inf, "edge"),
        ("a bright line 1 px thick", band(1) * 2.5, radius, np.inf, "bright"),
        ("a bright line 3 px thick", band(3), radius, np.inf, "bright"),
    ]
    print("| case | mean error of the radius | reported error | `misfit` | flags |")
    print("|---" * 5 + "|")
    rng = np.random.default_rng(0)
    for name, picture, truth, ceiling, feature in cases:
        fits = []
        for _ in range(trials // 5):
            image = np.minimum(scenes.noisy(picture, 0.05, rng), ceiling)
            found = cf.fit_image(image, "circle", feature=feature)
            fits += [max(found, key=lambda fit: fit.radius.value)] if len(found) else []
        flags = [flag for fit in fits for flag in fit.flags]
        shares = [f"`{flag}` {flags.count(flag) / len(fits):.0%}" for flag in sorted(set(flags))]
        cells = [
            name,
            f"{np.mean([fit.radius.value for fit in fits]) - truth:+.3f}",
            f"{np.median([fit.radius.std for fit in fits]):.3f}",
            f"{np.median([fit.misfit or np.nan for fit in fits]):.1f}",
            ", ".join(shares) or "none",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def main():
    tables = {"clean": clean, "stress": stress, "limits": limits}
    trials = next((int(word) for word in sys.argv[1:] if word.isdigit()), 400)
    for name in [word for word in sys.argv[1:] if word in tables] or tables:
        tables[name](trials)
        print()


if __name__ == "__main__":
    main()
