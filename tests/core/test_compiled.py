import subprocess
import sys

import numba.core.caching

import napari_conicfit as cf
from napari_conicfit.core.compiled import compiled
from tests.core.cases import CASES


def test_a_second_process_does_not_compile_again():
    cf.fit_conic(CASES["arc"].points)
    script = (
        "import napari_conicfit as cf\n"
        "from napari_conicfit.core.fit.kernel.driver import fit_sets\n"
        "cf.fit_conic([(0, 1), (1, 0), (2, 1)], 'circle', sigma=0.1)\n"
        "cf.fit_conics([[(0, 1), (1, 0), (2, 1)]] * 2, center=(1, 1), sigma=[1, 2, 3], spacing=2)\n"
        "print(len(fit_sets.stats.cache_hits), len(fit_sets.stats.cache_misses))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "0"], done.stderr


def test_with_nowhere_to_write_a_cache_it_still_compiles(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)

    @compiled
    def double(x):
        return 2 * x

    assert double(2) == 4
    assert double.stats.cache_path is None
