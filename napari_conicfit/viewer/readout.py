"""One fit in words: values with their errors and units, its likely kind, and its flags."""

import math
from html import escape
from typing import Any

import numpy as np

from ..core.uncertainty.estimate import round_to_error
from ..results.conic_fit import ConicFit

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
# Flags speak to scripts; in a dock, the same advice names a control.
_CONTROLS = {
    "Try kind='any'": "Set Kind to “any”",
    "Check components": "If the lines are split, set Lines per order under Options",
    "Try concentric=False": "Untick “One centre and shape” under Options",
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


def doubts(flags: dict[str, str]) -> str:
    return "".join(f"<div>⚠ {escape(for_dock(sentence))}</div>" for sentence in flags.values())


def _label(label: str, fit: ConicFit) -> str:
    """A hyperbola's "major" axis may be the shorter, so it goes by its own name."""
    if fit.kind != "hyperbola":
        return label
    return label.replace("major", "transverse").replace("minor", "conjugate")


def _percent(probability: float) -> str:
    if 0.001 <= probability <= 0.999:
        return f"{probability:.1%}"
    return ">99.9%" if probability > 0.5 else "<0.1%"


def describe(fit: ConicFit, row: dict[str, Any], title: str = "") -> str:
    """HTML for a fit. The numbers come from its row of the table, so that the two agree."""
    if not fit.ok:
        return f"<b>{escape(title)}no fit</b>{doubts(fit.flags)}"
    rejected = len(fit.points) - row["n_points"]
    heading = f"{title}{fit.kind} from {row['n_points']} points"
    heading = heading[0].upper() + heading[1:] + (f", {rejected} rejected" if rejected else "")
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
    if math.isfinite(fit.sigma):
        misfit = "" if fit.misfit is None else f", misfit {fit.misfit:.2f}"
        rows.append(("Scatter σ", f"{fit.sigma:.2g} {fit.unit}{misfit}"))
    if fit.dof > 0:
        chances = fit.kind_probabilities
        if math.isfinite(chances["ellipse"]):
            rows += [(f"P({kind})", _percent(chance)) for kind, chance in chances.items()]
    flags = fit.flags
    return f"<b>{escape(heading)}{' ⚠' * bool(flags)}</b>{pairs(rows)}{doubts(flags)}"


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
