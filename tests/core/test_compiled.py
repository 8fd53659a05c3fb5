import os
import subprocess
import sys
import threading

import numba.core.caching
import numpy as np
import pytest

import napari_conicfit as cf
from napari_conicfit.core.compiled import _Kernel, compiled, compiled_when_hot, compiling
from napari_conicfit.core.uncompiled import run_uncompiled
from napari_conicfit.fitting.warm_up import compile_all
from tests.core.cases import CASES, ellipse_points


def test_a_second_process_does_not_compile_again():
    compile_all(images=False)
    script = (
        "import napari_conicfit as cf\n"
        "from napari_conicfit.core.kernel.driver import fit_sets\n"
        "cf.fit_conic([(0, 1), (1, 0), (2, 1)], 'circle', sigma=0.1)\n"
        "cf.fit_conics([[(0, 1), (1, 0), (2, 1)]] * 2, center=(1, 1), sigma=[1, 2, 3], spacing=2)\n"
        "stats = fit_sets.dispatcher.stats\n"
        "print(len(stats.cache_hits), len(stats.cache_misses))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "0"], done.stderr


def test_an_upgrade_never_runs_the_old_machine_code(tmp_path):
    package = tmp_path / "upgraded"
    package.mkdir()
    head = "from napari_conicfit.core.compiled import compiled, internal\n"
    (package / "caller.py").write_text(
        f"{head}from .callee import callee\n@compiled\ndef caller(x):\n    return callee(x)\n"
    )
    (package / "callee.py").write_text(
        f"{head}from .constants import K\n@internal\ndef callee(x):\n    return K * x\n"
    )
    script = (
        f"import sys; sys.path.append({str(tmp_path)!r})\n"
        "from upgraded.caller import caller\n"
        "print(caller(1), len(caller.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = []
    for factor in (2, 2, 30):
        (package / "constants.py").write_text(f"K = {factor}\n")
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
        printed.append(done.stdout.decode().strip() or done.stderr)
    assert printed == ["2 0", "2 1", "30 0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_with_nowhere_to_write_a_cache_it_still_compiles(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)

    @compiled
    def double(x):
        return 2 * x

    assert double(2) == 4
    assert double.stats.cache_path is None


def test_the_first_fit_and_its_readings_compile_nothing(tmp_path):
    script = (
        "import numpy as np, napari_conicfit as cf\n"
        "t = np.linspace(0, 4, 30)\n"
        "points = np.c_[3 * np.cos(t), np.sin(t)].round(2)\n"
        "fit = cf.fit_conic(points, 'ellipse')\n"
        "fit.center.interval(), fit.distance(points), repr(fit)\n"
        "print(round(fit.semi_major.value))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert done.stdout.split() == [b"3"], done.stderr
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.fixture
def doubler(tmp_path, monkeypatch):
    """A kernel with an empty cache, whose argument is the time that it is expected to take."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @compiled_when_hot(lambda x: x)
    def double(x):
        return 2 * x

    return double


def test_a_large_job_is_compiled_at_once(doubler):
    assert (doubler(1.0), doubler.is_ready()) == (2, False)
    assert (doubler(10.0), doubler.is_ready()) == (20, True)


def test_a_loop_of_small_jobs_is_soon_compiled(doubler):
    doubler.spent = 0.999
    assert any(doubler(0.1) == 0.2 and doubler.is_ready() for _ in range(100_000))


def test_small_jobs_do_not_wait_for_a_thread_that_compiles(doubler):
    doubler.spent, results = 10.0, []
    with compiling():
        other = threading.Thread(target=lambda: results.append(doubler(0.1)))
        other.start()
        other.join()
        assert (results, doubler.is_ready()) == ([0.2], False)
        assert (doubler(0.1), doubler.is_ready()) == (0.2, True)


def readings(sets, kind, options):
    fits = cf.fit_conics(sets, kind, **options)
    table, limit = fits.to_table(), 1e-3 * fits.sigma[:, None]
    return table, fits.distance(sets[0][:5]) / limit, [list(flags) for flags in fits.flags]


@pytest.mark.parametrize(
    "options",
    [{}, {"weighting": "none", "spacing": (1, 2)}, {"sigma": 0.01, "weighting": "sampson"}],
)
@pytest.mark.parametrize("kind", ["any", "ellipse", "parabola", "hyperbola", "circle"])
def test_compiled_or_not_the_results_are_the_same(kind, options, monkeypatch):
    sets = [case.noisy(1)[0][:: 1 + len(case.points) // 100] for case in CASES.values()]
    wavy = ellipse_points(1, 0.6, 360, 60) * (1 + 0.01 * np.sin(np.arange(60) / 2))[:, None]
    line = np.arange(8.0)[:, None] * (1, 2)
    sets += [
        wavy,
        line,
        0 * line,
        line[:2],
        line + np.nan,
        line * 1e200,
        np.r_[line, line[:, ::-1]],
    ]
    with compiling():
        table, distances, flags = readings(sets, kind, options)
    monkeypatch.setattr(_Kernel, "__call__", lambda k, *args: run_uncompiled(k.dispatcher, args))
    plain_table, plain_distances, plain_flags = readings(sets, kind, options)
    assert flags == plain_flags
    assert np.allclose(distances, plain_distances, rtol=0, atol=1, equal_nan=True)
    for name in ("center_x", "semi_minor", "angle_deg", "focal_length"):
        error = table[f"{name}_err"]
        assert np.allclose(error, plain_table[f"{name}_err"], rtol=1e-3, equal_nan=True)
        assert not (abs(table[name] - plain_table[name]) > 1e-3 * error).any()
