"""One fit in words: values with their errors and units, its likely kind, and its flags."""

import math
from html import escape
from typing import Any

import numpy as np

from ....core.geometry.kinds import ANY
from ....core.uncertainty.estimate import round_to_error
from ....imaging.profiles import PROFILES
from ....io.columns import INTENSITY
from ....results.conic_fit import ConicFit
from ....results.rows import QUIET_FLAGS, records_of

# The table's column, its label, and what follows the number.
_ROWS = (
    ("center_x", "Centre x", " {}"),
    ("center_y", "Centre y", " {}"),
    ("vertex_x", "Vertex x", " {}"),
    ("vertex_y", "Vertex y", " {}"),
    ("radius", "Radius", " {}"),
    ("semi_major", "Semi-major", " {}"),
    ("semi_minor", "Semi-minor", " {}"),
    ("focal_length", "Focal length", " {}"),
    ("angle_deg", "Angle, x to y", "°"),
)
_OTHER_ROWS = (
    ("order", "Order", ""),
    ("tilt_x", "Tilt x", " fringes/{}"),
    ("tilt_y", "Tilt y", " fringes/{}"),
    ("curvature_1", "Curvature 1", " fringes/{}²"),
    ("curvature_2", "Curvature 2", " fringes/{}²"),
    *_ROWS[:2],
    ("center_z", "Centre z", " {}"),
    *_ROWS[4:6],
    ("semi_middle", "Semi-middle", " {}"),
    *_ROWS[6:],
    ("volume", "Volume", " {}³"),
)
_KIND_FLAGS = {"ambiguous_kind", "contradicts_kind"}
# Flags speak to scripts; in a dock, the same advice names a control.
_CONTROLS = {
    "Try kind='any'": "Set Kind to “any”",
    "Raise degree": "Raise Degree",
    "give a mask of their aperture": "draw their aperture and choose it under Within",
    "point to one with near, or give labels": "tick “Add objects I click”, or choose Labels",
    "try robust=True": "tick “Reject outliers” under Options",
    "Check components": "If the lines are split, set Lines per order under Options",
    "Try concentric=False": "Untick “One centre and shape” under Options",
    "order_fit(distortion=True)": "“Fit lens distortion”, under Options,",
    "give a point in a few of them as example": "select a few like them and press “Find more "
    "like this”",
    "try another feature": "change Look for under Options",
    "Try another feature, or point to one with near": "Change Look for under Options, or tick "
    "“Add objects I click”",
    "give spacing=(1, ": "set Pixel size under Options to the shape (1, ",
    "try gamma='srgb'": "set Gamma to “srgb” under Options",
    "give gamma=": "set Gamma under Options to ",
    "Give gamma if you know it": "Set Gamma under Options if you know it",
    "Give profile to choose": "Choose the Profile under Options",
    "See plot_profile": "See the plot of the profile below",
    "feature='dark'": "following the dark line",
    "feature='bright'": "following the bright line",
    "kind='any'": "Kind “any”",
    "near= with a point": "“Pattern I click” with a click",
    "give near=[[first], [second]]": "press “New curve” between them",
    "give sigma": "set Noise σ under Options",
    "Check sigma, or leave it out": "Check Noise σ under Options, or clear it",
}


def for_dock(sentence: str) -> str:
    for argument, control in _CONTROLS.items():
        sentence = sentence.replace(argument, control)
    return sentence


def pairs(rows: list[tuple[str, str]]) -> str:
    """Labels and values as an HTML table. The text is escaped, as units may be the user's."""
    cells = (f"<tr><td>{escape(a)}&nbsp;&nbsp;</td><td>{escape(b)}</td></tr>" for a, b in rows)
    return f"<table cellspacing=0>{''.join(cells)}</table>"


def grid(lines: list[list[str]]) -> str:
    """A small HTML table."""
    cell = "<td style='white-space: nowrap'>{}&nbsp;&nbsp;</td>"
    rows = ("".join(cell.format(escape(text)) for text in line) for line in lines)
    return (
        f"<table cellspacing=0 style='font-size: small'><tr>{'</tr><tr>'.join(rows)}</tr></table>"
    )


def doubts(flags: dict[str, str]) -> str:
    """A ⚠ for each flag that says the errors may be untrue, and then the others, quietly."""
    lines = {name: escape(for_dock(sentence)) for name, sentence in flags.items()}
    loud = [f"<div>⚠ {text}</div>" for name, text in lines.items() if name not in QUIET_FLAGS]
    quiet = [
        f"<div style='color: #999'>{lines[name]}</div>" for name in lines if name in QUIET_FLAGS
    ]
    return "".join(loud + quiet)


def _label(label: str, fit: ConicFit) -> str:
    """A hyperbola's "major" axis may be the shorter, so it goes by its own name."""
    if fit.kind != "hyperbola":
        return label
    return label.replace("major", "transverse").replace("minor", "conjugate")


def _percent(probability: float) -> str:
    if 0.001 <= probability <= 0.999:
        return f"{probability:.1%}"
    return ">99.9%" if probability > 0.5 else "<0.1%"


def describe(fit: Any, row: dict[str, Any], title: str = "") -> str:
    """HTML for a fit. The numbers come from its row of the table, so that the two agree."""
    if not fit.ok:
        return f"<b>{escape(title)}no fit</b>{doubts(fit.flags)}"
    if not isinstance(fit, ConicFit):
        return _describe_other(fit, row, title)
    missing = int(np.isnan(fit.points).any(axis=1).sum())
    left_out = {"rejected": len(fit.points) - row["n_points"] - missing, "NaN omitted": missing}
    heading = f"{title}{fit.kind} from {row['n_points']} points"
    heading = heading[0].upper() + heading[1:]
    heading += "".join(f", {count} {why}" for why, count in left_out.items() if count)
    skipped = ("semi_major", "semi_minor") if fit.kind == "circle" else ()
    rows = [
        (
            _label(label, fit),
            round_to_error(row[name], row[f"{name}_err"]).replace("inf", "∞")
            + unit.format(fit.unit),
        )
        for name, label, unit in _ROWS
        if name not in skipped and not math.isnan(row[name])
    ]
    flags, columns = fit.flags, records_of(fit)[0].columns
    if math.isfinite(columns.get("width") or math.nan):
        rows.append(("Width", f"{round_to_error(row['width'], row['width_err'])} {fit.unit}"))
    if math.isfinite(columns.get("height") or math.nan):
        rows.append(("Height", round_to_error(row["height"], row["height_err"])))
    rows += _intensities(row)
    if (columns.get("profile_err") or 0) > 0.1 * row["semi_minor_err"]:
        rows.append(("From the profile", f"± {row['profile_err']:.2g} {fit.unit} of those errors"))
    if columns.get("scale_err"):
        rows.append(("From the scale", f"± {100 * row['scale_err']:.2g}% more, on all lengths"))
    if "misfit" in flags and columns.get("roughness"):
        rows.append(("Roughness", f"{row['roughness']:.2g} {fit.unit}"))
    if math.isfinite(fit.sigma):
        rows.append(("Scatter σ", f"{fit.sigma:.2g} {fit.unit}"))
    if fit.dof > 0 and (records_of(fit)[0].posterior.kind == ANY or flags.keys() & _KIND_FLAGS):
        chances = fit.kind_probabilities
        if math.isfinite(chances["ellipse"]):
            rows += [(f"P({kind})", _percent(chance)) for kind, chance in chances.items()]
    profile = PROFILES.get(columns.get("profile") or "")
    measured = "" if profile is None else f"<div>Measured at {escape(profile)}.</div>"
    mark = " ⚠" * bool(flags.keys() - QUIET_FLAGS)
    return f"<b>{escape(heading)}{mark}</b>{measured}{pairs(rows)}{doubts(flags)}"


def _intensities(row: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    for name in filter(INTENSITY.fullmatch, row):
        if not name.endswith("_err") and math.isfinite(row[name]):
            what, channel = name.rsplit("_", 1)
            label = f"{what.replace('_', ' ').capitalize()}, channel {channel}"
            unit = f" × {row['unit']}" * (what == "rim_excess")
            rows.append((label, round_to_error(row[name], row[f"{name}_err"]) + unit))
    return rows


def _describe_other(fit: Any, row: dict[str, Any], title: str) -> str:
    """A phase, or a solid."""
    rows = [
        (label, round_to_error(row[name], row[f"{name}_err"]) + unit.format(fit.unit))
        for name, label, unit in _OTHER_ROWS
        if not math.isnan(row.get(name, math.nan))
        and not (row["kind"] == "sphere" and name.startswith("semi"))
    ]
    if isinstance(row.get("profile"), str):
        rows.append(("Measured as", "a hollow shell" if row["profile"] == "shell" else "a solid"))
        rows.append(
            ("Blur, across and in z", f"{row['blur_xy']:.2g}, {row['blur_z']:.2g} {fit.unit}")
        )
    what = f"phase of degree {fit.degree}" if "degree" in row else row["kind"]
    heading = (title + what if title else what.capitalize()) + " ⚠" * bool(
        fit.flags.keys() - QUIET_FLAGS
    )
    return f"<b>{escape(heading)}</b>{pairs(rows + _intensities(row))}{doubts(fit.flags)}"


def intervals(fit: ConicFit) -> str:
    """HTML for the 95% intervals of a fit whose errors are too skewed for ± to tell the story."""
    if "poorly_determined" not in fit.flags:
        return ""
    rows = []
    for column, label, _ in _ROWS[:-1]:
        name, axis = (column[:-2], "yx".index(column[-1])) if column[-2] == "_" else (column, ())
        estimate = getattr(fit, name)
        if estimate is not None and not (fit.kind == "circle" and name.startswith("semi")):
            low, high = (np.asarray(end)[axis] for end in estimate.interval())
            rows.append(
                (_label(label, fit), f"{low:.4g} to {high:.4g} ".replace("inf", "∞") + fit.unit)
            )
    return f"<div><b>95% intervals</b></div>{pairs(rows)}"
