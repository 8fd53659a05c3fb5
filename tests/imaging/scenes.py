"""Simulated images whose true answers are known, and the Cramér–Rao bound on measuring them.

A shape is its outline: (T, 2) points (y, x), closely spaced. Blurring it by a Gaussian is an
integral along that outline, so these pictures are exact, with no supersampling error.
"""

import io

import numpy as np
from PIL import Image
from scipy import ndimage, special


def ellipse_outline(center, a, b=None, angle=0.0, lumps=0.0, lobes=5):
    """Points round an ellipse. `angle` runs from y towards x; `lumps` adds a wave, in pixels."""
    b = a if b is None else b
    t = np.linspace(0, 2 * np.pi, max(128, int(20 * a)), endpoint=False)
    wave = lumps * np.cos(lobes * t + 1)
    u, v = (a + wave) * np.cos(t), (b + wave) * np.sin(t)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.column_stack([center[0] + cos * u - sin * v, center[1] + sin * u + cos * v])


def fill(shape, outline, blur=1.0):
    """1 inside a smooth closed outline and 0 outside, blurred: ∮ Φ(y′ − y) φ(x′ − x) dx′.

    `blur` is the Gaussian's standard deviation in pixels: one value, or one for each axis.
    """
    blur_y, blur_x = np.broadcast_to(blur, 2)
    step_x = _steps(outline)[:, 1]
    step_x = step_x * np.sign(outline[:, 0] @ step_x)
    above = special.ndtr((outline[:, 0] - np.arange(shape[0])[:, None]) / blur_y)
    return (above * step_x) @ _bell(shape[1], outline[:, 1], blur_x).T


def stroke(shape, outline, blur=1.0):
    """A thin line along a smooth closed outline, blurred, with a height near 1."""
    lengths = np.hypot(*_steps(outline).T) * np.sqrt(2 * np.pi) * blur
    return (_bell(shape[0], outline[:, 0], blur) * lengths) @ _bell(shape[1], outline[:, 1], blur).T


def ellipse(shape, center, a, b=None, angle=0.0, blur=1.0):
    """A blurred ellipse of level 1 on a background of 0."""
    return fill(shape, ellipse_outline(center, a, b, angle), blur)


def ring(shape, center, a, b=None, angle=0.0, blur=1.0):
    """A thin, blurred, bright elliptical ring on a background of 0."""
    return stroke(shape, ellipse_outline(center, a, b, angle), blur)


def region(shape, inside, blur=1.0, fine=8):
    """Any region, from `inside(y, x)`: supersampled, blurred, then averaged over each pixel."""
    y, x = ((np.arange(side * fine) + 0.5) / fine - 0.5 for side in shape)
    picture = np.broadcast_to(inside(y[:, None], x), (len(y), len(x))).astype(float)
    picture = ndimage.gaussian_filter(picture, blur * fine, mode="nearest")
    return picture.reshape(shape[0], fine, shape[1], fine).mean(axis=(1, 3))


def inside_ellipse(center, a, b=None, angle=0.0):
    """The `inside(y, x)` of an ellipse, for `region`."""
    cos, sin = np.cos(angle), np.sin(angle)

    def inside(y, x):
        y, x = y - center[0], x - center[1]
        return ((cos * y + sin * x) / a) ** 2 + ((cos * x - sin * y) / (b or a)) ** 2 < 1

    return inside


def noisy(picture, sigma, rng, correlation=0.0):
    """Add Gaussian noise of standard deviation `sigma`, smoothed over `correlation` pixels."""
    noise = rng.standard_normal(picture.shape)
    if correlation:
        noise = ndimage.gaussian_filter(noise, correlation, mode="wrap")
        noise /= noise.std()
    return picture + sigma * noise


def jpeg(picture, quality=75):
    """A picture with levels of 0–255 after saving as an 8-bit JPEG."""
    stream = io.BytesIO()
    grey = np.clip(np.rint(picture), 0, 255).astype(np.uint8)
    Image.fromarray(grey).save(stream, "JPEG", quality=quality)
    return np.asarray(Image.open(stream))


def cramer_rao(shape, center, a, b=None, angle=0.0, blur=1.0, sigma=1.0, draw=ellipse):
    """The least standard errors of (y, x, a, b), or of (y, x, radius) if `b` is None.

    They come from every pixel of the frame, for a contrast of 1 and white noise `sigma`,
    with the angle, the blur and both levels unknown.
    """
    truth = {"y": center[0], "x": center[1], "a": a, "b": b, "angle": angle, "blur": blur}

    def picture(y, x, **rest):
        return draw(shape, (y, x), **rest).ravel()

    lengths = ["y", "x", "a"] + ([] if b is None else ["b"])
    step = 1e-4
    columns = [
        (picture(**truth | {key: truth[key] + step}) - picture(**truth | {key: truth[key] - step}))
        / (2 * step)
        for key in [*lengths, "blur"] + ([] if b in (None, a) else ["angle"])
    ]
    jacobian = np.array([*columns, picture(**truth), np.ones(shape[0] * shape[1])])
    return sigma * np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T)))[: len(lengths)]


def _steps(outline):
    """The derivative of a periodic outline with respect to the index of its points."""
    waves = 2j * np.pi * np.fft.rfftfreq(len(outline))[:, None]
    return np.fft.irfft(waves * np.fft.rfft(outline, axis=0), len(outline), axis=0)


def _bell(length, positions, blur):
    z = (positions - np.arange(length)[:, None]) / blur
    return np.exp(-np.minimum(z * z, 200) / 2) / (np.sqrt(2 * np.pi) * blur)
