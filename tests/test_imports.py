"""Imports run one way and form no cycle, lazy ones included; and the library loads no GUI."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import napari_conicfit as cf
from napari_conicfit.core.cache import sources_of

PACKAGE = Path(cf.__file__).parent
RANKS = {"core": 0, "imaging": 1, "io": 2, "plot": 2, "samples": 2, "results": 3, "fitting": 4}
RANKS |= {"viewer": 5, "cli": 5}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports_of(path):
    """The package's own modules that a file imports, anywhere in it."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                homes = f"{module}.{alias.name}", module
                if module == cf.__name__ and alias.name in cf._HOMES:
                    homes = (f"{module}.{cf._HOMES[alias.name]}",)
                yield from [home for home in homes if home in MODULES][:1]


GRAPH = {name: set(imports_of(path)) for name, path in MODULES.items()}


def test_imports_run_one_way():
    pairs = [(name, other) for name, others in GRAPH.items() for other in others]
    assert len(pairs) > 100
    assert [p for p in pairs if RANKS[p[1].split(".")[1]] > RANKS[p[0].split(".")[1]]] == []


def test_so_do_those_within_the_core():
    order = ["paper", "geometry", "kernel", "points", "uncertainty", "rings"]
    folders = {name: name.split(".")[2:3] for name in MODULES if ".core." in name}
    ranks = {name: order.index(f) for name, (f,) in folders.items() if f in order}
    pairs = [(name, other) for name in ranks for other in GRAPH[name] if other in ranks]
    assert len(pairs) > 100
    assert [(name, other) for name, other in pairs if ranks[other] > ranks[name]] == []


def test_and_those_within_the_viewer():
    order = ["state", "layers", "tools", "docks", "plugin"]
    ranks = {n: order.index(n.split(".")[2]) for n in MODULES if ".viewer." in n}
    pairs = [(name, other) for name in ranks for other in GRAPH[name] if other in ranks]
    assert len(pairs) > 100
    assert [(name, other) for name, other in pairs if ranks[other] > ranks[name]] == []
    state = [MODULES[name].read_text("utf-8") for name, rank in ranks.items() if rank == 0]
    assert not any("qtpy" in text or "magicgui" in text for text in state)


def test_the_cache_sees_every_import_of_a_compiled_file():
    compiled = [name for name in MODULES if "\n@compiled" in MODULES[name].read_text("utf-8")]
    assert len(compiled) > 10
    for name in compiled:
        reached = [name]
        for each in reached:
            reached += GRAPH[each] - set(reached)
        assert {MODULES[each] for each in reached} <= set(sources_of(MODULES[name])), name


def test_imports_form_no_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(MODULES)


def test_the_library_loads_no_gui():
    script = (
        "import sys, skimage.morphology, napari_conicfit as cf\n"
        "before = set(sys.modules)  # An old scikit-image loads matplotlib itself.\n"
        "[getattr(cf, name) for name in cf.__all__ if name != 'add_to_viewer']\n"
        "print(*{'napari', 'qtpy', 'PyQt6', 'matplotlib', 'cv2'} & set(sys.modules) - before)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, "", "")
