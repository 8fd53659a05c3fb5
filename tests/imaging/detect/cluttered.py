"""Simulated pictures in which ellipses lie among other things.

Each function returns a picture, and a row (y, x, a, b, angle) for each outline that is to be found.
"""

from dataclasses import replace

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, special

from tests.imaging import scenes
from tests.imaging.profiles.objects import random_thing

SIDE, FINE = 400, 3
_LETTERS = list("0123456789" * 4 + "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPRSTUVWXYZ")
_FONTS = ("DejaVu Sans", "DejaVu Serif", "DejaVu Sans Mono", "STIXGeneral")  # Matplotlib's own.


class _Page:
    def __init__(self, rng, ground):
        self.rng, self.image = rng, Image.new("F", (FINE * SIDE,) * 2, ground)
        self.pen = ImageDraw.Draw(self.image)

    def polygon(self, points, level):
        self.pen.polygon([tuple(p) for p in (points[:, ::-1] + 0.5) * FINE], level)

    def line(self, start, stop, width, level):
        ends = (np.array([start, stop])[:, ::-1] + 0.5) * FINE
        self.pen.line([tuple(p) for p in ends], level, round(FINE * width))

    def word(self, place, size, level, is_free=lambda corners: True):
        rng = self.rng
        face = font_manager.FontProperties(family=rng.choice(_FONTS), weight=rng.choice([400, 700]))
        font = ImageFont.truetype(font_manager.findfont(face), round(FINE * size))
        text, where = "".join(rng.choice(_LETTERS, rng.integers(2, 7))), tuple(FINE * place[::-1])
        left, top, right, bottom = np.divide(self.pen.textbbox(where, text, font), FINE)
        if is_free(np.stack(np.meshgrid([top, bottom], np.linspace(left, right, 12)), axis=-1)):
            self.pen.text(where, text, level, font)

    def photograph(self, texture=0.0):
        rng = self.rng
        fine = ndimage.gaussian_filter(np.asarray(self.image), FINE * rng.uniform(0.4, 1.2))
        picture = fine.reshape(SIDE, FINE, SIDE, FINE).mean(axis=(1, 3))
        picture = scenes.noisy(picture, texture, rng, rng.uniform(1, 5))
        picture = 40 + 170 * scenes.noisy(picture, rng.uniform(0.005, 0.04), rng)
        return scenes.jpeg(picture, 85) if rng.random() < 0.5 else picture


def dial(rng):
    """Concentric rings and a disc, among lettering, tick marks and a scale bar."""
    paper = float(rng.random() < 0.7)
    page, ink = _Page(rng, paper), 1 - paper
    center, flat = SIDE / 2 + rng.uniform(-15, 15, 2), rng.choice([1, rng.uniform(0.7, 1)])
    radii = 175 - np.cumsum(rng.uniform(22, 42, 4)) + 22
    angle, width = rng.uniform(0, np.pi), rng.uniform(1.5, 3.5)
    for radius in radii:
        for side, level in ((width / 2, ink), (-width / 2, paper)):
            outline = scenes.ellipse_outline(center, radius + side, flat * radius + side, angle)
            page.polygon(outline, level)
    count = rng.choice([24, 36, 60])
    inner, outer = (
        scenes.ellipse_outline(center, r, flat * r, angle) for r in (radii[0], radii[0] + 9)
    )
    for share in np.arange(count) / count:
        ends = inner[int(share * len(inner))], outer[int(share * len(outer))]
        page.line(*ends, 1.3, ink)
    page.line((385, 15), (385, 85), 5, ink)
    taken = np.zeros((SIDE + 200, SIDE + 400), bool)

    def is_free(corners):
        (top, left), (bottom, right) = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        box = np.s_[int(top) : int(bottom) + 3, max(int(left), 0) : int(right) + 3]
        free = not taken[box].any()
        taken[box] |= free
        return free

    for _ in range(45):
        page.word(rng.uniform(0, SIDE - 20, 2), rng.uniform(10, 24), ink, is_free)
    return page.photograph(), np.array([(*center, r, flat * r, angle) for r in radii])


def heap(rng):
    """Ellipses on top of a heap of polygons, ragged patches, strokes and words."""
    page = _Page(rng, rng.random())
    for _ in range(rng.integers(20, 200)):
        place, size = rng.uniform(0, SIDE, 2), np.exp(rng.uniform(np.log(5), np.log(90)))
        level, sort = rng.random(), rng.integers(5)
        turns = rng.uniform(0, 7) + np.arange(4) * np.pi / 2
        if sort == 0:
            page.word(place, rng.uniform(9, 24), level)
        elif sort == 1:
            page.line(place, place + rng.normal(0, 2 * size, 2), rng.uniform(1, 6), level)
        else:
            if sort > 2:
                turns = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 8)))
            reach = size * (1 if sort == 2 else rng.uniform(0.4, 1.2, len(turns)))
            corners = reach * np.exp(1j * turns)
            corners = corners.real + 1j * corners.imag * rng.uniform(0.3, 1)
            corners *= np.exp(1j * rng.uniform(0, 7))
            page.polygon(place + np.column_stack([corners.real, corners.imag]), level)
    truths = []
    for _ in range(rng.integers(2, 12)):
        a, center = np.exp(rng.uniform(np.log(7), np.log(70))), rng.uniform(20, SIDE - 20, 2)
        room = (max(0.5 * a + each[2], a + 0.3 * each[2]) for each in truths)
        if all(
            np.hypot(*(center - each[:2])) > gap for each, gap in zip(truths, room, strict=True)
        ):
            b = a * rng.choice([1, rng.uniform(0.4, 1)])
            truths.append([*center, a, b, rng.uniform(0, 3)])
            page.polygon(scenes.ellipse_outline(center, *truths[-1][2:]), rng.choice([-0.1, 1.1]))
    for y, x, _, b, _ in truths:
        if b > 12 and rng.random() < 0.5:
            corners = np.array([0.2 - 1.2j, 2 - 1.2j, 2 + 1.2j, 0.2 + 1.2j]) + rng.uniform(0, 0.5)
            corners = y + 1j * x + b * corners * np.exp(1j * rng.uniform(0, 7))
            page.polygon(np.column_stack([corners.real, corners.imag]), rng.random())
    for _ in range(rng.integers(8)):
        page.line(*rng.uniform(0, SIDE, (2, 2)), rng.uniform(2, 8), rng.random())
    return page.photograph(rng.uniform(0, 0.06)), np.array(truths)


def cells(rng):
    """Lumpy, mottled objects of one sort, from sparse to packed. They may have rims and spots."""
    page, size, truths = (
        _Page(rng, 0.0),
        np.exp(rng.uniform(np.log(4), np.log(30))),
        np.zeros((0, 5)),
    )
    lumpiness, spread, longest = rng.uniform(0, 0.06), rng.uniform(0.05, 0.3), rng.uniform(1, 1.4)
    rim, inside = rng.uniform(1, 2.5) * (size > 6 and rng.random() < 0.5), rng.uniform(-0.2, 0.4)
    spots = rng.integers(1, 3) * (size > 14 and rng.random() < 0.6)
    for _ in range(int(np.exp(rng.uniform(np.log(0.05), np.log(2))) * (SIDE / size) ** 2 / 8) + 3):
        radius, center = max(size * np.exp(rng.normal(0, spread)), 3), rng.uniform(0, SIDE, 2)
        gaps = np.hypot(*(truths[:, :2] - center).T) - truths[:, 2:4].mean(axis=1)
        if (gaps > 0.75 * radius).all() and len(truths) < 150:
            long = rng.uniform(1, longest)
            row = *center, radius * long, radius / long, rng.uniform(0, 3)
            lumps = lumpiness * radius * rng.uniform(0.5, 1.5), rng.integers(3, 6)
            page.polygon(scenes.ellipse_outline(center, *row[2:], *lumps), rng.uniform(0.4, 1))
            if rim:
                outline = scenes.ellipse_outline(center, row[2] - rim, row[3] - rim, row[4], *lumps)
                page.polygon(outline, inside)
            for place in center + rng.uniform(-0.35, 0.35, (spots, 2)) * radius:
                spot = rng.uniform(0.12, 0.2, 2) * radius
                page.polygon(scenes.ellipse_outline(place, *spot), rng.choice([-0.3, 1.3]))
            truths = np.vstack([truths, row])
    return page.photograph(rng.uniform(0, 0.08)), truths


def raft(rng):
    """A patch of small spheres that touch."""
    radius, picture = rng.uniform(2.7, 4), np.zeros((FINE * 100, FINE * 100))
    bed = rng.uniform(0, 1)  # A map of heights shows a sphere on a column.
    rows, columns = np.indices((14, 14)).reshape(2, -1)
    places = 8 + 2 * radius * np.c_[0.87 * rows, columns + rows % 2 / 2]
    places = places[(places < 94).all(axis=1) & (rng.random(len(places)) < rng.uniform(0.5, 1))]
    y, x = (np.indices(picture.shape) + 0.5) / FINE - 0.5
    for place in (places := places + rng.normal(0, 0.2, places.shape)):
        depth = np.sqrt((1 - ((y - place[0]) ** 2 + (x - place[1]) ** 2) / radius**2).clip(0))
        picture = np.maximum(picture, rng.uniform(0.8, 1.2) * (depth + bed * (depth > 0)))
    picture = ndimage.gaussian_filter(picture, FINE * rng.uniform(0.4, 0.7))[1::FINE, 1::FINE]
    shapes = np.tile([0.75 * radius, 0.75 * radius, 0], (len(places), 1))  # As they appear.
    return scenes.noisy(picture, rng.uniform(0.01, 0.05), rng), np.hstack([places, shapes])


def texture(rng):
    """Clouds of some grain, which may be thresholded into patches. Nothing is to be found."""
    field = sum(
        scenes.noisy(np.zeros((SIDE, SIDE)), scale ** rng.uniform(0, 1), rng, scale)
        for scale in np.exp(rng.uniform(0, np.log(10), rng.integers(1, 4)))
    )
    field = np.tanh(field / field.std() * rng.choice([0.1, 0.1, 1]))
    return scenes.noisy(field / field.std(), rng.uniform(0.01, 0.3), rng), np.zeros((0, 5))


def lone(rng):
    """One object of any profile, size and noise, a part of which may be hidden."""
    drawing = rng.choice(["step"] * 4 + ["ball", "shell", "band", "halo", "spot"])
    thing = random_thing(
        drawing, rng, ({"step": 2.5, "spot": 10}.get(drawing, 7), 40), (0.01, 0.25)
    )
    picture = replace(thing, blur=min(thing.blur, thing.b / 3)).picture()
    if thing.b > 15 and drawing != "spot" and rng.random() < 0.5:
        cover = np.arange(thing.side) - thing.center[1] - thing.b * rng.uniform(-0.2, 0.7)
        picture += special.ndtr(cover / thing.blur) * (rng.choice([picture[0, 0], 0.5]) - picture)
    axes = thing.truth[2:] / (2 if drawing == "spot" else 1)  # A spot is steepest half-way out.
    return scenes.noisy(picture, thing.noise, rng), np.array([[*thing.center, *axes, thing.angle]])


def faint(rng):
    """A small disc in noise of a fifth of its contrast; or a few that overlap, at a low dose."""
    if rng.random() < 0.8:
        truth = np.array([[*rng.uniform(28, 32, 2), 8, 8, 0]])
        return scenes.noisy(
            scenes.ellipse((60, 60), truth[0, :2], 8, blur=rng.uniform(0.7, 2.5)), 0.2, rng
        ), truth
    places = 70 + 70j + rng.uniform(20, 28) * np.exp(1j * (rng.uniform(0, 7) + 2.1 * np.arange(3)))
    truths = np.array([[place.real, place.imag, 27, 27, 0] for place in places])
    return rng.poisson(0.3 + 3 * sum(scenes.ellipse((140, 140), t[:2], 27) for t in truths)), truths


def slope(rng):
    """An edge along an open conic, or a swell of the light. There is no ellipse."""
    y, x = np.indices((150, 190)) - rng.uniform((15, 75), (60, 115))[:, None, None]
    if rng.random() < 0.3:
        picture = np.exp(-((y - 30) ** 2 + x**2) / rng.uniform(70, 130) ** 2)
    else:
        inside = (
            2 * rng.uniform(15, 80) * y + rng.choice([0, rng.uniform(0, 1)]) * y * abs(y) > x**2
        )
        picture = ndimage.gaussian_filter(1.0 * inside, 1.2)
    return scenes.noisy(picture, rng.uniform(0.002, 0.05), rng), np.zeros((0, 5))


def polygon(rng):
    """One triangle, rectangle or bar. Nothing is to be found."""
    y, x = np.indices((100, 100)) - 50.0
    size, sides = np.exp(rng.uniform(np.log(5), np.log(30))), rng.choice([3, 4, 4])
    turns = rng.uniform(0, 7) + 2 * np.pi * np.arange(sides) / sides
    reaches = size * np.resize([1, rng.choice([1, rng.uniform(0.25, 1)])], sides)
    outside = np.max(
        [y * np.cos(t) + x * np.sin(t) - r for t, r in zip(turns, reaches, strict=True)], axis=0
    )
    picture = ndimage.gaussian_filter(np.clip(0.5 - outside, 0, 1), rng.uniform(0.5, 1.2))
    return scenes.noisy(picture, rng.uniform(0.005, 0.08), rng), np.zeros((0, 5))
