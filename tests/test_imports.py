"""Imports run one way, and the library loads no GUI."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import napari_conicfit as cf

PACKAGE = Path(cf.__file__).parent
RANKS = {"core": 0, "viewer": 2, "cli": 2, "__main__": 2}  # All the rest lie between.
LAZY = {"core/result.py", "core/results.py"}  # For a result's to_table, save and plot.


def imports_of(path):
    """The parts of the package that a file imports, each with whether it does so at the top."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            if name.startswith("napari_conicfit.") and "__version__" not in name:
                yield name.split(".")[1], node in tree.body


def test_imports_run_one_way():
    checked, upward = 0, []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        name = path.relative_to(PACKAGE)
        rank = RANKS.get(name.parts[0].removesuffix(".py"), 1)
        for part, at_top in imports_of(path):
            checked += 1
            if RANKS.get(part, 1) > rank and (at_top or name.as_posix() not in LAZY):
                upward.append(f"{name} imports {part}")
    assert checked > 100
    assert upward == []


def test_the_library_loads_no_gui():
    script = (
        "import sys, napari_conicfit as cf\n"
        "[getattr(cf, name) for name in cf.__all__ if name != 'add_to_viewer']\n"
        "print(*{'napari', 'qtpy', 'PyQt6', 'matplotlib', 'cv2'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, "", "")
