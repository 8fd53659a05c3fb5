"""From points on a surface to the core's record, with all of its errors and its flags."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.calibration import Calibration
from ...core.compiled import Floats
from ...core.ellipsoids.fit import Cloud, as_record, sphere_flags
from ...core.ellipsoids.quadrics import BASES, form_of, quadric_design, quadric_of
from ...core.ellipsoids.record import EllipsoidRecord
from ...core.rings.errors import Power, if_excessive
from .surface import Surface
from .voxels import Blob

_BLURRED = 0.4  # The blur over the size along z, beyond which the model's own error grows fast.
_ROUGH = 0.06  # Of the radius, RMS.
_HALF = 0.5  # Of the surface.
_STRETCHED = 0.04


def record_of(
    surface: Surface, kind: str, steps: Floats, calibration: Calibration
) -> EllipsoidRecord:
    """The core fits in the measurement's own space, and the result then moves to the world."""
    body, cloud = surface.body, Cloud(surface.points, Calibration(np.eye(4), ""))
    everything, mean = np.ones(len(surface.points), bool), np.mean(surface.errors**2)
    relative = surface.errors**2 / mean
    g, root, variance = cloud.fit(kind, everything, relative, correct=False)
    scores = cloud.residuals(g)[0] * cloud.scale / surface.errors
    noise = _noise(scores, cloud.local, surface.errors, BASES[kind].shape[1] - 1)

    def change(moved: Blob) -> Floats:
        before, after = (
            quadric_of(
                (b.center - cloud.origin) / cloud.scale,
                np.linalg.inv(b.shape @ b.shape) * cloud.scale**2,
            )
            for b in (body.blob, moved)
        )
        return (after - before) * (g @ before) / (before @ before)

    blob, share = body.blob, body.blur[0] / body.blob.reach[0]
    swollen = [(1 + surface.unexplained / blob.radius) * blob.shape]
    # The closed form leaves out terms of the third order in the blur's excess along z.
    neglected = 0.7 * share**2 * abs(body.blur[0] ** 2 - body.blur[1] ** 2) / blob.reach[0] ** 2
    along = np.eye(3) if kind == "sphere" else np.diag([1.0, 0.3, 0.3])
    stretch = np.eye(3) + along * min(neglected, 0.2) / 2
    swollen.append(stretch @ blob.shape @ stretch)
    shared = [np.sqrt(noise.ratio) * change(each) for each in surface.shifts]
    shared += [change(Blob(blob.center, shape)) for shape in swollen]
    root = np.column_stack([root * np.sqrt(noise.ratio * mean) / cloud.scale, *shared])
    record = as_record(
        cloud, kind, g, root, noise.dof, everything, float(np.sqrt(variance) * cloud.scale)
    )

    roughness = float(np.sqrt(max(np.mean(scores**2) - 1, 0) / np.mean(surface.errors**-2.0)))
    flags = dict(record.flags) | _flags(surface, share, roughness)
    if kind == "sphere" and roughness > _ROUGH / 2 * blob.radius:
        flags |= sphere_flags(cloud, everything, relative, variance)
    lengths = {"profile_err": surface.unexplained, "roughness": roughness}
    lengths |= {"blur_xy": float(body.blur[1]), "blur_z": float(body.blur[0])}
    own = Calibration(np.diag([*steps, 1.0]), "")
    factor = calibration.pixel_size / own.pixel_size
    columns = {"profile": body.profile} | {name: x * factor for name, x in lengths.items()}
    record = replace(record, calibration=own, flags=flags, columns=columns, kind="ellipsoid")
    return replace(record.recalibrated(calibration), kind=kind)


def _noise(scores: Floats, places: Floats, errors: Floats, fitted: int) -> Power:
    """The points' scatter over their errors; or that of the surface's slow waves, if it is more."""
    spare = len(scores) - fitted
    ratio = float(scores @ scores) / spare
    plain = if_excessive(
        ratio * spare, spare, Power((ratio * spare + 1e4) / (spare + 1e4), spare + 1e4)
    )
    z, y, x = (places / np.linalg.norm(places, axis=1, keepdims=True)).T
    cubics = [
        z**i * y**j * x ** (n - i - j)
        for n in (2, 3)
        for i in range(n + 1)
        for j in range(n + 1 - i)
    ]
    waves = np.linalg.qr(np.transpose(cubics) / errors[:, None])[0].T @ scores
    return if_excessive(float(waves @ waves), len(waves) - fitted, plain)


def _flags(surface: Surface, share: float, roughness: float) -> dict[str, str]:
    flags, radius = {}, surface.body.blob.radius
    if share > _BLURRED:
        flags["blurred_in_z"] = (
            f"The blur along z is {share:.0%} of the object's radius there, which leaves its size "
            "in doubt."
        )
    if surface.seen < _HALF:
        flags["partly_seen"] = (
            f"Only {surface.seen:.0%} of the surface shows. The rest lies beyond the stack, or "
            "against other objects."
        )
    if surface.unexplained > _ROUGH / 2 * radius:
        flags["poor_profile"] = (
            "The brightness across this surface is that of neither a solid nor a thin shell, so "
            "it may be the wrong surface. Give profile to choose."
        )
    if roughness > _ROUGH * radius:
        flags["irregular"] = (
            f"The surface strays from this shape by {roughness / radius:.0%} of its radius (RMS). "
            "Look whether it is one object."
        )
    return flags


def stretch_notes(surfaces: Sequence[Surface]) -> tuple[str, ...]:
    """Whether objects that are round in their planes are all stretched alike along z."""
    logs = []
    for surface in (each for each in surfaces if each.seen > 0.7):
        design = quadric_design(surface.points - surface.body.blob.center)[:, :6]
        squares, axes = np.linalg.eigh(form_of(np.linalg.lstsq(design, np.ones(len(design)))[0]))
        logs.append((axes * np.log(np.abs(squares) + 1e-300) / -2) @ axes.T)
    if len(logs) < 2:
        return ()
    (zz, zy, zx), (_, yy, yx), (_, _, xx) = np.transpose(logs)
    usual = np.median(stretches := zz - (yy + xx) / 2)
    others = np.linalg.norm([stretches - usual, yy - xx, 2 * zy, 2 * zx, 2 * yx], axis=0)
    if abs(usual) < max(_STRETCHED, 1.5 * np.median(others)):
        return ()
    return (
        f"The objects are round in their planes, but all {np.exp(usual):.2f} times as long along "
        "z. If they are spheres, the z step is wrong, or the sample's refractive index differs "
        "from the immersion's.",
    )
